// fetch() that fails with a sentence for the user.

export async function request(address, options = {}) {
  let response;
  try {
    response = await fetch(address, {
      headers: { Accept: "application/json" },
      cache: "no-store",
      signal: AbortSignal.timeout(options.method === "POST" ? 30_000 : 10_000),
      ...options,
    });
  } catch {
    throw new Error("The server cannot be reached.");
  }
  if (response.ok) return response;
  if (response.status === 401) throw new Error("You were logged out. Reload the page to log in again.");
  const { error } = await response.json().catch(() => ({}));
  throw new Error(typeof error === "string" ? error : `The server refused (${response.status}). Reload the page.`);
}

export async function post(form, submitter, body = new FormData(form, submitter)) {
  // A button named "action" hides the form's own property.
  const address = submitter?.getAttribute("formaction") ?? form.getAttribute("action") ?? location.href;
  return (await request(address, { method: "POST", body })).json();
}

/** A key press that is meant for the page, not for a field or the browser. */
export function isShortcut(event) {
  const altGraph = event.getModifierState("AltGraph");
  const modified = event.metaKey || (!altGraph && (event.ctrlKey || (event.altKey && !"[]".includes(event.key))));
  return !modified && !event.target.matches("input, select, textarea");
}
