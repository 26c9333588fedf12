// The review pages. An edit is posted, and the page is drawn again from the server in the same place.

import { isShortcut, post, request } from "../ui/request.js";
import { watchPlots } from "./plots.js";
import { onUndo } from "./undo.js";

const MANY_BEATS = 200;
const outcome = document.getElementById("outcome");
const review = () => document.getElementById("review");
const tiles = () => [...document.querySelectorAll(".tile")];
const box = (tile) => tile.querySelector("input");
let place = 0;
let anchor = 0;
let waiting;

function say(text, tone = "ok") {
  Object.assign(outcome, { className: tone, textContent: text, title: text });
}

function focus(index, extending = false) {
  const all = tiles();
  place = Math.max(0, Math.min(all.length - 1, index));
  if (!extending) anchor = place;
  else all.forEach((tile, at) => { box(tile).checked = at >= Math.min(anchor, place) && at <= Math.max(anchor, place); });
  all.forEach((tile, at) => { tile.tabIndex = at === place ? 0 : -1; });
  all[place]?.focus();
}

async function show(address, index) {
  const page = new DOMParser().parseFromString(await (await request(address)).text(), "text/html");
  review().replaceWith(page.getElementById("review"));
  history.replaceState(null, "", review().dataset.here);
  settle(index);
}

function settle(index) {
  focus(index);
  clearTimeout(waiting);
  // A worker is still at it. A selection or a field in use is not disturbed.
  if (!("waiting" in review().dataset)) return;
  waiting = setTimeout(function again() {
    if (review().querySelector(".tile :checked, input:focus, select:focus")) waiting = setTimeout(again, 1000);
    else inTurn(() => show(review().dataset.here, place), false);
  }, 700);
}

// Keys act in the order typed, each on the page that the one before has left.
let turn = Promise.resolve();
let pending = 0;
function inTurn(action, isBusy = true) {
  pending += isBusy;
  document.body.ariaBusy = pending > 0;
  turn = turn.then(action).catch((error) => say(error.message, "error")).then(() => {
    pending -= isBusy;
    document.body.ariaBusy = pending > 0;
  });
}

async function send(form, button) {
  const body = new FormData(form, button);
  const { rest, then } = button.dataset;
  let next = place;
  if (form.id === "deciding") {
    const all = tiles();
    const ticked = all.filter((tile) => box(tile).checked);
    const undecided = all.filter((tile) => !tile.matches(".confirmed, .rejected"));
    const chosen = then ? undecided : ticked.length ? ticked : [all[place]];
    const beats = chosen.reduce((sum, tile) => sum + Number(tile.dataset.beats ?? 0), 0);
    if (button.value === "X" && beats > MANY_BEATS && !confirm(`Remove ${beats.toLocaleString("en")} beats?`)) return;
    if (then && !rest && !chosen.length) return show(then, 0);
    for (const tile of chosen) body.append("chosen", tile.dataset.value);
    if (rest) body.set("rest_of", rest);
    // An episode that is given another kind leaves the list, and the next takes its place.
    const stays = "stays" in button.dataset || (body.get("kind") && button.value === "confirmed");
    next = stays ? all.indexOf(chosen[0]) : all.indexOf(chosen.at(-1)) + 1;
  }
  try {
    say((await post(form, button, body)).done);
  } catch (error) {
    say(`Not saved. ${error.message}`, "error");
    return show(review().dataset.here, place);
  }
  return then ? show(then, 0) : show(review().dataset.here, next);
}

function press(key, shift) {
  const all = tiles();
  const columns = all.filter((tile) => tile.offsetTop === all[0].offsetTop).length;
  const step = { ArrowLeft: -1, K: -1, ArrowRight: 1, J: 1, ArrowUp: -columns, ArrowDown: columns }[key];
  const link = review().querySelector(`[rel=${key === "PageDown" ? "next" : "prev"}]`);
  const control = review().querySelector(`[data-key="${shift ? "Shift+" : ""}${CSS.escape(key)}"]`);
  if (step) focus(place + step, shift);
  else if (key === "Home" || key === "End") focus(key === "End" ? Infinity : 0, shift);
  else if (key.startsWith("Page")) return link && show(link.href, 0);
  else if (key === " ") box(all[place]).click();
  else if (key === "Escape") for (const tile of all) box(tile).checked = false;
  else if (key === "Enter") all[place].querySelector("a").click();
  else if (control?.matches("select")) control.focus();
  else if (control) return send(control.form, control);
  return null;
}

addEventListener("keydown", (event) => {
  const key = event.key.length === 1 ? event.key.toUpperCase() : event.key;
  if (event.target.matches("#deciding select") && ["Enter", "Escape"].includes(key)) {
    event.preventDefault();
    focus(place);
  }
  const isPaging = key.startsWith("Page") && review().querySelector("[rel=next], [rel=prev]");
  const isOurs = key.length === 1 || /^(Arrow|Home|End|Escape|Enter)/.test(key);
  const isControls = [" ", "Enter"].includes(key) && event.target.matches("a, button, summary");
  if (!isShortcut(event) || isControls || !(isPaging || (isOurs && tiles().length))) return;
  event.preventDefault();
  // A verdict on a whole screen is for the one that was seen, so it never waits its turn.
  const isSweeping = review().querySelector(`[data-then][data-key="${event.shiftKey ? "Shift+" : ""}${CSS.escape(key)}"]`);
  if ((isSweeping && pending) || (event.repeat && !key.startsWith("Arrow"))) return;
  inTurn(() => press(key, event.shiftKey));
});

addEventListener("submit", (event) => {
  if (!event.target.matches("#deciding, [data-edits]")) return;
  event.preventDefault();
  if (!pending) inTurn(() => send(event.target, event.submitter));
});

addEventListener("click", (event) => {
  const line = event.target.closest(".disclosure svg")?.parentElement;
  if (line) {
    const { left, width } = line.querySelector("svg").getBoundingClientRect();
    const address = new URL(line.href);
    address.searchParams.set("t", Number(address.searchParams.get("t")) + ((event.clientX - left) / width) * line.dataset.lengthS);
    event.preventDefault();
    location.assign(address);
  }
  const tile = event.target.closest(".tile");
  if (!tile || event.target.matches("a") || !event.isTrusted) return;
  if ((event.ctrlKey || event.metaKey) && event.target !== box(tile)) box(tile).checked = !box(tile).checked;
  focus(tiles().indexOf(tile), event.shiftKey);
});

onUndo((form, button) => inTurn(() => send(form, button)));
watchPlots();
settle(Math.max(0, tiles().findIndex((tile) => "first" in tile.dataset)));
document.body.ariaBusy = false;
