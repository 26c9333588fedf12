// A click on the timeline opens the ECG at that time, or at the mark that was aimed at.

const timeline = document.querySelector(".timeline");
const REACH_PX = 8;

timeline?.addEventListener("click", (event) => {
  const plot = event.target.closest("[data-kind]");
  if (!plot) return;
  const box = plot.getBoundingClientRect();
  const startMs = Date.parse(timeline.dataset.start);
  const msPerPx = (Date.parse(timeline.dataset.end) - startMs) / box.width;
  const at = new Date(startMs + (event.clientX - box.left) * msPerPx).toISOString();
  const parameters = { at, kind: plot.dataset.kind, reach_s: Math.min(86_400, (REACH_PX * msPerPx) / 1000) };
  location.assign(`${timeline.dataset.viewer}?${new URLSearchParams(parameters)}`);
});
