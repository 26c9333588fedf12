// The screen's numbers and charts, from the server's latest word.

import { clock, drawBeat, drawTrends } from "./charts.js";

const STAGES = { baseline: "Baseline", running: "Running", stopped: "STOP", wash_out: "Wash-out", finished: "Finished" };
const NEAR_RATIO = 1.2;
const NOTHING = "–";

export const element = (id) => document.getElementById(id);
export const settings = JSON.parse(element("challenge-settings").textContent);

export function setText(id, text) {
  // A screen reader announces each change.
  if (element(id).textContent !== text) element(id).textContent = text;
}

function notice(id, text, tone) {
  setText(id, text);
  element(id).hidden = !text;
  if (tone) element(id).className = `notice ${tone}`;
}

function tile(id, value, note, tone = "") {
  setText(id, value);
  setText(`${id}-note`, note);
  if (element(`${id}-tile`)) element(`${id}-tile`).className = tone;
}

/** `known` holds what changes seldom, `news` the last reply, and `reading` is empty unless it is current. */
export function showFigures(known, news, reading) {
  const { baseline } = known;
  const elapsed = clock(news.now_s - (known.started_s ?? 0));
  const since = { baseline: `${elapsed} recorded`, finished: `Last figures, at ${elapsed}` }[news.stage];
  tile("stage", STAGES[news.stage], since ?? `${elapsed} from the start`);
  tile("rate", reading.heart_rate_bpm ? `${reading.heart_rate_bpm} bpm` : NOTHING, baseline ? `${baseline.heart_rate_bpm} at baseline` : "");
  setText("dose", `${known.given_mg} mg`);
  element("dose-tile").className = known.given_mg >= settings.planned_mg ? "over" : "";

  const ratio = reading.qrs_ratio;
  if (!baseline) tile("qrs", reading.verdict?.qrs_ms ? `${reading.verdict.qrs_ms} ms` : NOTHING, "");
  else {
    const limit = `STOP at ${Math.round(settings.width_limit * baseline.qrs_ms)} ms`;
    const tone = ratio >= settings.width_limit ? "over" : ratio >= NEAR_RATIO ? "near" : "";
    if (ratio) tile("qrs", `${Math.round(ratio * baseline.qrs_ms)} ms`, `× ${ratio.toFixed(2)} · ${limit}`, tone);
    else tile("qrs", NOTHING, limit);
  }
  settings.leads.forEach((_, index) => {
    const lead = reading.leads?.[index];
    const judged = baseline ? baseline.leads[index].st_limit_mv : !news.unjudged[index];
    const measured = lead && lead.st_mv !== null;
    const note = !judged ? "Pattern can't be judged" : measured ? settings.pattern_names[lead.pattern] : "";
    const tone = { brugada_type1: "over", brugada_type2: "near" }[lead?.pattern];
    tile(`st-${index}`, measured ? `${(Math.round(100 * lead.st_mv) / 100 + 0).toFixed(2)} mV` : NOTHING, note, tone);
  });
  notice("unjudged", [...new Set(news.unjudged)].join(" ").trim());

  const verdict = reading.verdict ?? { refusal: "Waiting for the ECG." };
  const ready = !verdict.refusal && !news.trouble;
  const accepted = `Ready: ${verdict.beat_count} clean beats, with a QRS of ${verdict.qrs_ms} ms.`;
  notice("verdict", verdict.refusal ?? (news.trouble || accepted), ready ? "success" : "warning");
  notice("present", verdict.present?.length ? `Seen already, and would stop the test: ${verdict.present.join("; ")}.` : "");
  element("start").disabled = !ready;
  const [recovered, recovery] = (reading.leads && news.recovery) || [false, "Recovery can't be judged without the ECG."];
  notice("recovery", recovery, recovered ? "success" : "warning");
  setText("dose-title", news.stage === "running" ? "Drug" : "A dose not yet logged");
  element("log-dose").classList.toggle("primary", news.stage === "running");
}

export function showCharts(known, news, points) {
  const { baseline } = known;
  const finished = news.stage === "finished";
  const beats = (finished ? known.stop_reading : news.reading).leads;
  setText("beat-now", finished ? "At STOP" : "Now");
  [...element("beats").children].forEach((svg, index) => {
    drawBeat(svg, settings.leads[index], baseline?.leads[index], beats?.[index]);
  });
  const width = { title: "QRS width, times baseline", value: (point) => point[1], usual: [0.9, 1.4], limits: [["STOP", settings.width_limit]] };
  const levels = settings.leads.map((name, index) => {
    const limit = baseline?.leads[index].st_limit_mv;
    return {
      title: `ST level in ${name}, mV`,
      value: (point) => point[2][index],
      usual: [0, (limit ?? settings.j_mv) + 0.05],
      limits: limit ? [["If coved", settings.j_mv], ["If type 2", limit]] : [],
    };
  });
  drawTrends(element("trends"), [width, ...levels.filter((_, index) => baseline?.leads[index].st_mv !== null)], {
    points,
    fromS: known.started_s ?? 0,
    toS: news.now_s,
    everyS: settings.point_every_s,
    dosesS: known.doses_s,
    stopS: known.stop_s,
  });
}
