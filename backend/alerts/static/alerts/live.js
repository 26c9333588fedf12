// Keeps the parts of a page that are marked data-live up to date, without moving the reader's place.

const parts = [...document.querySelectorAll("[data-live]")];
const shown = new Map(parts.map((part) => [part, part.innerHTML]));
let pressing = false;

// A button that is replaced under a finger loses the tap.
addEventListener("pointerdown", () => (pressing = true), { capture: true });
for (const end of ["pointerup", "pointercancel", "blur"]) {
  addEventListener(end, () => setTimeout(() => (pressing = false), 100), { capture: true });
}

export const hasLiveParts = parts.length > 0;

/** Fetch the page again. Returns false if it should be tried again soon. */
export async function refresh(get) {
  const response = await get(parts[0].dataset.live || location.href);
  const page = new DOMParser().parseFromString(await response.text(), "text/html");
  if (pressing) return false;
  for (const part of parts) {
    const fresh = page.getElementById(part.id);
    if (!fresh) throw new Error("That was not the page.");
    if (fresh.innerHTML === shown.get(part)) continue;
    shown.set(part, fresh.innerHTML);
    const focusable = () => [...part.querySelectorAll("a, button, summary")];
    const name = (element) => element.id || element.getAttribute("href") || element.tagName;
    const focused = focusable().find((element) => element === document.activeElement);
    const opened = [...part.querySelectorAll("details[open]")].map((details) => details.id);
    part.replaceChildren(...fresh.childNodes);
    for (const id of opened) document.getElementById(id)?.setAttribute("open", "");
    if (focused) focusable().find((element) => name(element) === name(focused))?.focus({ preventScroll: true });
  }
  return true;
}
