// Sends files in parts, so that no request is large, and keeps the rows of running imports current.

const TRIES = 5;
const POLL_MS = 1000;
const form = document.querySelector("#upload");
const imports = document.querySelector("#imports");
const pause = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

async function post(url, body, tries) {
  const headers = { Accept: "application/json", "X-CSRFToken": form.elements.csrfmiddlewaretoken.value };
  for (let attempt = 1; ; attempt++) {
    const response = await fetch(url, { method: "POST", body, headers }).catch(() => null);
    if (response?.ok) return response;
    if (response && response.status < 500) {
      const reply = await response.json().catch(() => null);
      throw new Error(reply?.error?.message ?? "The server refused the upload. Reload the page and try again.");
    }
    if (attempt === tries) throw new Error("The server cannot be reached. Check the connection and try again.");
    await pause(1000 * 2 ** attempt);
  }
}

async function upload(bar) {
  const files = [...form.elements.ecg_files.files];
  const fields = new FormData(form);
  fields.delete("ecg_files");
  fields.set("announced", JSON.stringify(files.map((file) => [file.name, file.size])));
  const { urls, part_bytes: partBytes } = await (await post(form.action, fields, 1)).json();
  bar.max = files.reduce((sum, file) => sum + file.size, 0) || 1;
  for (const [place, file] of files.entries()) {
    for (let index = 0; index * partBytes < file.size; index++) {
      const part = file.slice(index * partBytes, (index + 1) * partBytes);
      await post(`${urls[place]}?index=${index}`, part, TRIES);
      bar.value += part.size;
    }
  }
}

form.addEventListener("submit", async (event) => {
  event.preventDefault();
  const [bar, button, problem] = ["progress", "button", "[role=alert]"].map((each) => form.querySelector(each));
  const warn = (leaving) => leaving.preventDefault();
  bar.value = 0;
  bar.parentElement.hidden = false;
  button.disabled = problem.hidden = true;
  addEventListener("beforeunload", warn);
  const error = await upload(bar).catch((reason) => reason);
  removeEventListener("beforeunload", warn);
  if (!error) return location.assign(imports.dataset.url);
  problem.textContent = error.message;
  bar.parentElement.hidden = true;
  button.disabled = problem.hidden = false;
});

async function fetchPage(url) {
  const response = await fetch(url, { headers: { Accept: "application/json, text/html" } }).catch(() => null);
  if (response?.status === 401) location.reload();
  return response?.ok ? new DOMParser().parseFromString(await response.text(), "text/html") : null;
}

// Only running rows are replaced, so that an answer being typed into another is left alone.
async function follow() {
  while (imports.querySelector("[data-busy]")) {
    await pause(POLL_MS);
    const fresh = document.hidden ? null : await fetchPage(imports.dataset.url + location.search);
    if (!fresh) continue;
    for (const row of imports.querySelectorAll("[data-busy]")) {
      const next = fresh.getElementById(row.id);
      if (!next) row.remove();
      else if (next.textContent !== row.textContent) row.replaceWith(next);
      else row.querySelector("progress").value = next.querySelector("progress").value;
    }
    const [shown, latest] = [document, fresh].map((page) => page.querySelector("#export"));
    const count = (section) => section.querySelectorAll("option").length;
    if (count(shown) !== count(latest) && !shown.contains(document.activeElement)) shown.replaceWith(latest);
  }
}

follow();
