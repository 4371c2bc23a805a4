// This module shows one row for each table.

import { byID, html, keyedList, setText } from "./dom.js";
import { bytes, compact, count } from "./format.js";

/** @import {Status, Table} from "./service.js" */

/** Describes how far a table has folded its events into rows, if the number of events is known exactly. @param {Table} t */
function folding(t) {
  if (!t.events_in || t.events_in_at_most || !t.rows) return null;
  const ratio = t.events_in / t.rows;
  return { kept: Math.min(1, 1 / ratio), text: `${compact(ratio)} to 1` };
}

/** onCluster is true if the tables are on a ClickHouse cluster, whose merges the service does not see. */
let onCluster = false;

/** @param {Table} t */
function merges(t) {
  const running = t.merges_running ? `${t.merges_running} running` : onCluster ? "by ClickHouse" : "idle";
  return t.level ? `${running} · depth ${t.level}` : running;
}

/** @param {string} name */
function row(name) {
  const [events, rows, parts, merging, size] = ["Events in", "Rows kept", "Parts", "Merges", "On disk"]
    .map((label) => html("td", { class: "number", "data-label": label }));
  const [about, ratio, kept] = [html("div", { class: "note" }), html("div"), html("div")];
  const bar = html("div", { class: "bar" }, kept);
  return {
    element: html("tr", {}, html("th", { scope: "row" }, name, about),
      events, rows, html("td", { "data-label": "Folding" }, ratio, bar), parts, merging, size),
    /** @param {Table} t */
    update(t) {
      const fold = folding(t);
      setText(about, [t.engine, t.pipelines && `from ${t.pipelines.join(", ")}`].filter(Boolean).join(" · "));
      setText(events, t.pipelines ? `${t.events_in_at_most ? "at most " : ""}${count(t.events_in ?? 0)}` : "–");
      setText(rows, count(t.rows));
      setText(ratio, fold?.text ?? "–");
      setText(parts, count(t.parts));
      setText(merging, merges(t));
      setText(size, bytes(t.bytes));
      bar.hidden = !fold;
      kept.style.width = `${100 * (fold?.kept ?? 0)}%`;
    },
  };
}

const showRows = keyedList(byID("table-list"), row);

/** @param {Status} status */
export function showTables(status) {
  const tables = Object.entries(status.tables).filter(([name]) => !name.startsWith("system."));
  onCluster = Object.values(status.pipelines).some((p) => p.owned);
  showRows(tables);
  setText(byID("no-tables"), status.tables_error ? `The tables cannot be shown: ${status.tables_error}` : "There are no tables yet.");
  byID("no-tables").hidden = tables.length > 0;
}
