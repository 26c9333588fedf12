// A one-time link carries its token after the "#", where no server sees it. Hand it over in a POST.
const linkForm = document.querySelector("form[data-link]");
if (linkForm && location.hash.length > 1) {
  linkForm.elements.token.value = location.hash.slice(1);
  history.replaceState(null, "", location.pathname);
  linkForm.submit();
}
// A second link opened in the same tab differs only after the "#", so the browser loads nothing by itself.
if (document.querySelector("[data-link], [data-link-step]")) {
  addEventListener("hashchange", () => {
    if (location.hash.length > 20) location.replace(`${location.pathname}?${Date.now()}${location.hash}`);
  });
}

// A double click would enrol a patient twice, or replace a link or a code before anyone has seen it.
for (const form of document.querySelectorAll('main form[method="post"]')) {
  let sentAt = -Infinity;
  form.addEventListener("submit", (event) => {
    if (event.timeStamp - sentAt < 3000) event.preventDefault();
    else sentAt = event.timeStamp;
  });
}

for (const button of document.querySelectorAll("button[data-copy]")) {
  // Browsers offer the clipboard only over TLS and on localhost.
  button.hidden = !navigator.clipboard;
  button.addEventListener("click", async () => {
    await navigator.clipboard.writeText(document.getElementById(button.dataset.copy).innerText);
    button.textContent = "Copied";
  });
}

const zoneList = document.querySelector("select[data-guess-zone]");
const zone = Intl.DateTimeFormat().resolvedOptions().timeZone;
if (zoneList && [...zoneList.options].some((option) => option.value === zone)) zoneList.value = zone;
