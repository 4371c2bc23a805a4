// This module shows a query's result as a table or as a chart.

import { chart, maxSeries } from "./chart.js";
import { byID, html } from "./dom.js";
import { count } from "./format.js";
import { seriesOf, shapeOf } from "./series.js";
import { isNumber, isState } from "./sql.js";

/** @import {Column, Result, Row} from "./sql.js" */
/** @import {Shape} from "./series.js" */

// A table shows pageRows rows at a time, which a browser can lay out without a visible pause.
const pageRows = 200;
const maxCell = 2000;
const maxRaw = 200_000;

/** @param {string} text @param {number} most */
const clipped = (text, most) => (text.length > most ? `${text.slice(0, most)}… (${count(text.length - most)} more characters)` : text);

/** @param {Column} column */
const alignment = (column) => (isNumber(column.type) ? "number" : "");

/** @param {string | null} value @param {Column} column */
function cell(value, column) {
  const note = isState(column.type) ? `a state: read it with ${column.type.split(/[(,)]/)[1]}Merge` : "NULL";
  const plain = value !== null && !isState(column.type);
  return html("td", { class: `${alignment(column)} ${plain ? "" : "note"}` }, html("div", {}, plain ? clipped(value, maxCell) : note));
}

/** @param {Row} row @param {Column[]} columns */
const tableRow = (row, columns) => html("tr", {}, ...columns.map((column, i) => cell(row[i], column)));

/** @param {Node} content */
const scrolling = (content) => html("div", { class: "scroll", tabindex: 0, role: "group", "aria-label": "Result" }, content);

/** @param {Result} result */
function asTable({ columns, rows }) {
  const head = html("tr", {}, ...columns.map((c) => html("th", { scope: "col", class: alignment(c) }, c.name, html("small", {}, c.type))));
  const [body, more] = [html("tbody"), html("button", { type: "button" })];
  const table = scrolling(html("table", {}, html("thead", {}, head), body));
  const addPage = () => {
    body.append(...rows.slice(body.rows.length, body.rows.length + pageRows).map((row) => tableRow(row, columns)));
    more.textContent = `Show more than these ${count(body.rows.length)} rows`;
    if (body.rows.length === rows.length && document.activeElement === more) table.focus();
    more.hidden = body.rows.length === rows.length;
  };
  more.onclick = addPage;
  addPage();
  return [table, more];
}

/** @param {Result} result @param {Shape} shape */
function plotted(result, shape) {
  const series = seriesOf(result, shape);
  if (series.length === 0) return [html("p", { class: "note" }, "There are no finite values to draw.")];
  const title = `${shape.measures.map((i) => result.columns[i].name).join(", ")} over ${result.columns[shape.time].name}`;
  const note = series.length > maxSeries ? `The ${maxSeries} largest of ${count(series.length)} series. The table has them all.` : "";
  return [chart(series.slice(0, maxSeries), title), html("p", { class: "note" }, note)];
}

/** Returns the result as a chart. If the result has label columns, the chart shows one measure at a time. @param {Result} result @param {Shape} shape */
function asChart(result, shape) {
  if (shape.labels.length === 0 || shape.measures.length === 1) return plotted(result, shape);
  const choice = html("select", {}, ...shape.measures.map((i) => html("option", { value: i }, result.columns[i].name)));
  const holder = html("div");
  const draw = () => holder.replaceChildren(...plotted(result, { ...shape, measures: [Number(choice.value)] }));
  choice.onchange = draw;
  draw();
  return [html("label", { class: "row" }, "Draw", choice), holder];
}

/** @param {Result | null} result */
export function showResult(result) {
  const [holder, shape] = [byID("result"), result && shapeOf(result)];
  byID("views").hidden = !shape;
  if (result?.raw) return holder.replaceChildren(scrolling(html("pre", { class: "raw" }, clipped(result.raw, maxRaw))));
  if (!result?.columns.length) return holder.replaceChildren();
  /** @param {Shape | null} drawn */
  const view = (drawn) => {
    byID("as-chart").ariaPressed = String(drawn !== null);
    byID("as-table").ariaPressed = String(drawn === null);
    holder.replaceChildren(...(drawn ? asChart(result, drawn) : asTable(result)));
  };
  byID("as-chart").onclick = () => view(shape);
  byID("as-table").onclick = () => view(null);
  view(result.rows.length > 1 ? shape : null);
}
