// Starts the viewer, and joins the keyboard, the pointer and the controls to it.

import { isShortcut } from "../ui/request.js";
import { onUndo } from "./undo.js";
import { Viewer } from "./viewer.js";

const root = document.getElementById("viewer");
const viewer = new Viewer(root);
const { paper, part, settings } = viewer;
const DRAG_PX = 5;
const NUDGE_S = 0.01;
// Inversion and the lead are not kept: on another patient's ECG they would mislead.
const KEPT = ["speed", "gain"];

function rescale() {
  const { hereS, cursorS, startS } = viewer;
  viewer.layout();
  viewer.draw();
  for (const name of KEPT) sessionStorage.setItem(`viewer.${name}`, settings[name].value);
  if (hereS === cursorS && hereS >= startS + paper.lengthS) viewer.showAround(hereS);
  else viewer.show(startS);
}

function stepChoice(select, step) {
  select.selectedIndex = Math.max(0, Math.min(select.length - 1, select.selectedIndex + step));
  rescale();
}

/** Wait until the panel describes the cursor's place, so that a quick hand never labels the beat before. */
async function pressInPanel(key) {
  const ofStretch = !part("calipers").hidden && part("calipers").querySelector(`[data-key="${key}"]`);
  if (ofStretch) return viewer.correct(ofStretch.form, ofStretch);
  const { cursorS } = viewer;
  while (part("selection").inert) await viewer.selected;
  const button = viewer.hereS === cursorS && part("selection").querySelector(`[data-key="${key}"]`);
  return button && viewer.correct(button.form, button);
}

const KEYS = {
  ArrowLeft: (shift) => (shift ? viewer.select(viewer.hereS - NUDGE_S) : viewer.stepBeat(-1)),
  ArrowRight: (shift) => (shift ? viewer.select(viewer.hereS + NUDGE_S) : viewer.stepBeat(1)),
  ArrowUp: () => viewer.move(-paper.rowS),
  ArrowDown: () => viewer.move(paper.rowS),
  PageUp: () => viewer.move(-paper.lengthS),
  PageDown: () => viewer.move(paper.lengthS),
  Home: () => viewer.move(-Infinity),
  End: () => viewer.move(Infinity),
  Escape: () => viewer.setCalipers({}),
  "[": () => viewer.caliperAtCursor("from"),
  "]": () => viewer.caliperAtCursor("to"),
  "+": () => stepChoice(settings.gain, 1),
  "-": () => stepChoice(settings.gain, -1),
  ">": () => stepChoice(settings.speed, 1),
  "<": () => stepChoice(settings.speed, -1),
  "?": () => { part("keys").open = !part("keys").open; },
  I: () => settings.invert.click(),
  L: () => viewer.follow(!viewer.following),
  G: () => part("at").focus(),
  E: (shift) => part(shift ? "previous-episode" : "next-episode").click(),
};
const PANEL_KEYS = new Set("NSVFQXCRMZP");

// Keys act in the order typed: one that moves the cursor waits for a label that was typed before it.
let typed = Promise.resolve();
root.addEventListener("keydown", (event) => {
  const key = event.key.length === 1 ? event.key.toUpperCase() : event.key;
  if (!isShortcut(event) || !(key in KEYS || PANEL_KEYS.has(key))) return;
  event.preventDefault();
  if (key in KEYS) typed = typed.then(() => { KEYS[key](event.shiftKey); });
  else if (!event.repeat) typed = typed.then(() => pressInPanel(key));
});

onUndo((form, button) => { typed = typed.then(() => viewer.correct(form, button)); });

// A click selects; a drag measures.
let press = null;
paper.canvas.addEventListener("pointerdown", (event) => {
  if (event.button !== 0) return;
  press = { x: event.clientX, y: event.clientY, from: paper.placeOf(event), dragged: false };
  paper.canvas.setPointerCapture(event.pointerId);
});
paper.canvas.addEventListener("pointermove", (event) => {
  if (!press) return;
  press.dragged ||= Math.hypot(event.clientX - press.x, event.clientY - press.y) > DRAG_PX;
  if (press.dragged) {
    viewer.follow(false);
    viewer.setCalipers({ from: press.from, to: paper.placeOf(event) });
  }
});
paper.canvas.addEventListener("pointerup", () => {
  if (press && !press.dragged) viewer.selectNear(press.from.timeS);
  press = null;
});
paper.canvas.addEventListener("pointercancel", () => {
  if (press?.dragged) viewer.setCalipers({});
  press = null;
});

part("settings").addEventListener("change", rescale);
part("earlier").addEventListener("click", KEYS.PageUp);
part("later").addEventListener("click", KEYS.PageDown);
part("clear-calipers").addEventListener("click", KEYS.Escape);
part("follow")?.addEventListener("click", KEYS.L);
part("position").addEventListener("input", (event) => viewer.move(event.target.valueAsNumber - viewer.startS));
part("panel").addEventListener("submit", (event) => {
  event.preventDefault();
  viewer.correct(event.target, event.submitter);
});
let widthPx = innerWidth;
addEventListener("resize", () => {
  // A phone's address bar changes the height at every scroll.
  if (innerWidth !== widthPx) rescale();
  widthPx = innerWidth;
});

for (const name of KEPT) settings[name].value = sessionStorage.getItem(`viewer.${name}`) ?? settings[name].value;
viewer.layout();
viewer.showAround(Number(root.dataset.openingS));
if (root.dataset.cursorS) viewer.select(Number(root.dataset.cursorS));
if (new URLSearchParams(location.search).has("live")) viewer.follow(true);
paper.canvas.focus({ preventScroll: true });
