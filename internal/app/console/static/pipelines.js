// This module shows one card for each pipeline.

import { byID, html, keyedList, setState, setText } from "./dom.js";
import { compact, count, duration, plural } from "./format.js";
import { sparkline } from "./sparkline.js";

/** @import {Pipeline, Status} from "./service.js" */

// A pipeline's rate is averaged over rateSamples polls. With fewer, the rate would jump with each commit.
const rateSamples = 4;

/** Returns a function that takes each sample of a pipeline's event count, and gives its recent events a second. */
function rateMeter() {
  /** @type {{time: number, consumed: number}[]} */
  let recent = [];
  /** @param {number} time @param {number} consumed */
  return (time, consumed) => {
    recent = [...recent.filter((s) => s.consumed <= consumed && s.time < time), { time, consumed }].slice(-rateSamples);
    return (1000 * (consumed - recent[0].consumed)) / (time - recent[0].time);
  };
}

/** Describes what became of a pipeline's events. @param {Pipeline} p */
function accounts(p) {
  const parts = [`${count(p.applied)} applied`, `${count(p.skipped)} skipped`, `${count(p.dead_lettered)} dead-lettered`];
  if (p.forwarding?.pending) parts.push(`${count(p.forwarding.pending)} to forward`);
  if (p.gaps) parts.push(`${plural(p.gaps.length, "gap")} in the source`);
  return parts.join(" · ");
}

/** @param {string} name */
function card(name) {
  const [state, into] = [html("span", { class: "state" }), html("span", { class: "note grow" })];
  const [error, totals] = [html("p", { class: "problem" }), html("p", { class: "note" })];
  const rate = sparkline("Events a second", 0, compact, 1);
  const lag = sparkline("Lag", 2, compact, 20);
  const freshness = sparkline("Freshness", 1, duration, 1);
  lag.element.title = "Messages in the source that are not yet committed";
  freshness.element.title = "The age of the newest committed message";
  const measure = rateMeter();
  return {
    element: html("article", { class: "card", "aria-label": name },
      html("div", { class: "row" }, html("h3", {}, name), into, state), error,
      html("dl", { class: "gauges" }, rate.element, lag.element, freshness.element), totals),
    /** @param {{p: Pipeline, now: number}} sample */
    update({ p, now }) {
      setState(state, p.state);
      setText(into, p.tables ? `→ ${p.tables.join(", ")}` : "");
      setText(error, [p.error, p.behind && `Not ready: ${p.behind}`, p.forwarding?.error].filter(Boolean).join("\n"));
      setText(totals, accounts(p));
      rate.add(now, measure(now, p.consumed));
      lag.add(now, p.lag_unknown ? NaN : p.lag, p.lag > 0 ? `${compact(p.lag)} or more` : "unknown");
      freshness.add(now, Math.max(0, now - Date.parse(p.newest_message ?? p.last_commit ?? "")) / 1000);
    },
  };
}

const showCards = keyedList(byID("pipeline-list"), card);

/** @param {Status} status */
export function showPipelines(status) {
  const now = Date.parse(status.time); // Use the service's clock, since the browser's may differ.
  const pipelines = Object.entries(status.pipelines);
  showCards(pipelines.map(([name, p]) => [name, { p, now }]));
  byID("no-pipelines").hidden = pipelines.length > 0;
}
