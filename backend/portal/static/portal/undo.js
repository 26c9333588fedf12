// The Undo and Redo buttons, and their keys.

/** `send` gets the form and the button that was meant. */
export function onUndo(send) {
  const form = document.getElementById("undo");
  if (!form) return;
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    send(form, event.submitter);
  });
  addEventListener("keydown", (event) => {
    const key = event.key.toUpperCase();
    const isTyping = event.target.matches("textarea, input:not([type=checkbox], [type=range])");
    if (!(event.ctrlKey || event.metaKey) || event.altKey || !["Y", "Z"].includes(key) || isTyping) return;
    event.preventDefault();
    if (!event.repeat) send(form, form.querySelector(`[value=${key === "Y" || event.shiftKey ? "redo" : "undo"}]`));
  });
}
