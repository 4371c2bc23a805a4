// This module runs the SQL editor and its suggested queries.

import { byID, field, html, setText } from "./dom.js";
import { duration, messageOf, plural } from "./format.js";
import { showResult } from "./result.js";
import { Refusal } from "./service.js";
import { run } from "./sql.js";
import { suggest } from "./suggest.js";

/** @import {Status} from "./service.js" */
/** @import {Result} from "./sql.js" */

// The first suggested query runs by itself only if its table has few enough rows to be cheap to read.
const maxUnaskedRows = 5_000_000;

const box = field("sql");

/** @type {AbortController | null} */
let running = null;

/** @param {Result} result */
function summary({ columns, rows, cut, raw }) {
  if (raw || columns.length === 0) return cut ? "The start of a longer result" : "Done";
  return cut ? `The first ${plural(rows.length, "row")} of a longer result` : plural(rows.length, "row");
}

/** @param {AbortController | null} controller @param {string} outcome @param {string} [error] */
function setRunning(controller, outcome, error = "") {
  running = controller;
  if (!running && document.activeElement === byID("cancel")) box.focus();
  byID("cancel").hidden = !running;
  byID("result").ariaBusy = String(running !== null);
  setText(byID("query-outcome"), outcome);
  setText(byID("query-error"), error);
}

async function submit() {
  if (!box.value.trim()) return box.focus();
  running?.abort();
  const [controller, start] = [new AbortController(), performance.now()];
  setRunning(controller, "Running…");
  try {
    const result = await run(box.value, controller.signal);
    if (controller.signal.aborted) return;
    setRunning(null, `${summary(result)} in ${duration((performance.now() - start) / 1000)}`);
    showResult(result);
  } catch (error) {
    if (controller.signal.aborted) return;
    setRunning(null, "Failed", error instanceof Refusal ? error.message : `No whole reply came from the service: ${messageOf(error)}`);
    showResult(null);
  }
}

function cancel() {
  if (!running) return;
  running.abort();
  setRunning(null, "Cancelled");
  showResult(null);
}

/** Returns a button that runs a suggested query. @param {{title: string, sql: string}} suggestion */
function chip({ title, sql }) {
  const button = html("button", { type: "button", class: "chip" }, title);
  button.onclick = () => {
    box.value = sql;
    submit();
  };
  return button;
}

/** @type {string | null} The names of the tables that the suggestions are for. */
let suggestedFor = null;

/** @param {Status} status */
export async function showSuggestions(status) {
  const [names, first] = [JSON.stringify(Object.keys(status.tables)), suggestedFor === null];
  if (names === suggestedFor) return;
  suggestedFor = names;
  try {
    const suggestions = await suggest();
    byID("suggestions").replaceChildren(...suggestions.map(chip));
    if (!first || box.value || suggestions.length === 0) return;
    box.value = suggestions[0].sql;
    if (status.tables[suggestions[0].table]?.rows <= maxUnaskedRows) submit();
  } catch {
    suggestedFor = null; // The next poll of the status then fetches the suggestions again.
  }
}

byID("run").onclick = submit;
byID("cancel").onclick = cancel;
byID("query").addEventListener("keydown", (event) => {
  if (event.key === "Escape") cancel();
  if (event.key === "Enter" && (event.ctrlKey || event.metaKey)) {
    event.preventDefault();
    submit();
  }
});
