// Signs this browser up for Web Push.

const button = document.getElementById("subscribe");
const problem = document.getElementById("subscribe-problem");

function deviceName() {
  const first = (names) => names.find(([word]) => navigator.userAgent.includes(word))?.[1];
  const browser = first([["Edg", "Edge"], ["Firefox", "Firefox"], ["Chrome", "Chrome"], ["Safari", "Safari"]]);
  const system = first([["iPhone", "iPhone"], ["iPad", "iPad"], ["Android", "Android"], ["Windows", "Windows"], ["Mac", "Mac"], ["Linux", "Linux"]]);
  return `${browser ?? "Browser"} on ${system ?? "a device"}`;
}

async function subscribe() {
  if (!isSecureContext) throw new Error("Notifications need the portal to have an https:// address. Tell the clinic.");
  if (!window.PushManager || !navigator.serviceWorker) {
    throw new Error("This browser cannot show notifications. On an iPhone, open Holterline from the Home Screen.");
  }
  if ((await Notification.requestPermission()) !== "granted") {
    throw new Error("Notifications are blocked. Allow them for this site in the browser’s settings, and try again.");
  }
  await navigator.serviceWorker.register(document.getElementById("watch").dataset.worker);
  const { pushManager } = await navigator.serviceWorker.ready;
  // The one that the browser holds may be dead, or made for another server key.
  const old = await pushManager.getSubscription();
  await old?.unsubscribe();
  const options = { userVisibleOnly: true, applicationServerKey: button.dataset.key };
  const { endpoint, keys } = (await pushManager.subscribe(options)).toJSON();
  const body = new FormData(document.getElementById("post"));
  const fields = { endpoint, ...keys, label: deviceName(), replaces: old?.endpoint ?? "" };
  for (const [name, value] of Object.entries(fields)) body.set(name, value);
  const response = await fetch(button.dataset.url, { method: "POST", body, headers: { Accept: "application/json" } });
  if (!response.ok) throw new Error((await response.json().catch(() => null))?.error?.message ?? "The server refused it.");
  location.assign(document.getElementById("live-channels").dataset.live);
}

button.addEventListener("click", async () => {
  button.disabled = problem.hidden = true;
  try {
    await subscribe();
  } catch (error) {
    problem.textContent = `This device was not set up. ${error.message}`;
    button.disabled = problem.hidden = false;
  }
});

const zones = document.querySelector("[data-guess-zone] select");
const here = Intl.DateTimeFormat().resolvedOptions().timeZone;
if (zones && [...zones.options].some((option) => option.value === here)) zones.value = here;
