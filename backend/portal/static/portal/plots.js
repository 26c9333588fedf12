// Dragging over a plot opens the beats in that part of it.

const SMALLEST_PX = 5;

function limits(axis, fromShare, toShare) {
  const [name, low, high] = axis.split(" ");
  const at = (share) => (Number(low) + share * (high - low)).toFixed(0);
  // The edge also holds whatever lies beyond the scale.
  return name ? [[`${name}_from`, at(Math.max(fromShare, 0))], [`${name}_to`, toShare > 0.985 ? "" : at(toShare)]] : [];
}

export function watchPlots() {
  let drag = null;
  const brushed = (event) => {
    const span = (a, b) => [Math.min(a, b) - SMALLEST_PX / 2, Math.max(a, b) + SMALLEST_PX / 2];
    const { left, top, height } = drag.frame;
    const across = span(drag.x - left, event.clientX - left);
    return [across, drag.plot.dataset.y.startsWith(" ") ? [0, height] : span(drag.y - top, event.clientY - top)];
  };
  addEventListener("pointerdown", (event) => {
    const plot = event.target.closest(".axes");
    if (!plot || event.button !== 0) return;
    event.preventDefault();
    drag = { plot, frame: plot.getBoundingClientRect(), x: event.clientX, y: event.clientY };
  });
  addEventListener("pointermove", (event) => {
    if (!drag) return;
    const [[x, right], [y, bottom]] = brushed(event);
    const sides = { x, y, width: right - x, height: bottom - y };
    for (const name in sides) drag.plot.querySelector(".brush").setAttribute(name, sides[name]);
  });
  addEventListener("pointercancel", () => { drag = null; });
  addEventListener("pointerup", (event) => {
    if (!drag) return;
    const [[left, right], [top, bottom]] = brushed(event);
    const { plot, frame: { width, height } } = drag;
    const form = document.getElementById("selecting");
    const query = new URLSearchParams([
      ...["recording", "t"].map((name) => [name, form.elements[name].value]),
      ...limits(plot.dataset.x, left / width, right / width),
      ...limits(plot.dataset.y, 1 - bottom / height, 1 - top / height),
    ]);
    drag = null;
    location.assign(`${form.action}?${query}`);
  });
}
