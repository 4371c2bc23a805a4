// This module draws series as lines, with a cursor that the pointer or the arrow keys move.

import { timeText, timeTicks, valueTicks } from "./axes.js";
import { html, setText, svg } from "./dom.js";
import { compact } from "./format.js";

/** @import {Series} from "./series.js" */
/** @typedef {{x: (time: number) => number, y: (value: number) => number}} Scales */

/** A chart draws at most maxSeries lines, as no more colours can be told apart. */
export const maxSeries = 8;

const margin = { top: 10, right: 12, bottom: 24, left: 46 };
const tickWidth = 90;

/** @template {HTMLElement | SVGElement} E @param {E} element @param {number} i */
function coloured(element, i) {
  element.style.color = `var(--series-${i})`;
  return element;
}

/** @param {number[]} times @param {number[]} ticks @param {DOMRect} box @returns {Scales} */
function scales(times, ticks, { width, height }) {
  const [span, range] = [times[times.length - 1] - times[0], ticks[ticks.length - 1] - ticks[0]];
  return {
    x: (time) => margin.left + (width - margin.left - margin.right) * (span ? (time - times[0]) / span : 0.5),
    y: (value) => height - margin.bottom - (height - margin.top - margin.bottom) * ((value - ticks[0]) / range),
  };
}

/** @param {number[]} times @param {number[]} ticks @param {DOMRect} box @param {Scales} scales */
function axes(times, ticks, { width, height }, { x, y }) {
  const across = timeTicks(times, Math.max(2, (width - margin.left) / tickWidth));
  return [
    ...ticks.flatMap((value) => [
      svg("line", { class: "rule", x1: margin.left, x2: width - margin.right, y1: y(value), y2: y(value) }),
      svg("text", { x: margin.left - 8, y: y(value) + 4, "text-anchor": "end" }, compact(value)),
    ]),
    ...across.map(({ time, text }) =>
      svg("text", { x: x(time), y: height - 6, "text-anchor": x(time) > width - 36 ? "end" : "middle" }, text)),
  ];
}

/** @param {Series} series @param {number} open The time whose interval has not ended, so that its value is still growing. @param {Scales} scales */
function lines({ points }, open, { x, y }) {
  const path = [...points].sort(([a], [b]) => a - b).map(([time, value]) => [x(time), y(Number(value))]);
  if (path.length === 1) return [svg("circle", { class: "dot", cx: path[0][0], cy: path[0][1], r: 3 })];
  if (!points.has(open)) return [svg("path", { class: "line", d: `M${path.join("L")}` })];
  return [
    svg("path", { class: "line", d: `M${path.slice(0, -1).join("L")}` }),
    svg("path", { class: "line open", d: `M${path.slice(-2).join("L")}` }),
  ];
}

/** Returns the last of the times if its interval has not ended yet, and otherwise NaN. @param {number[]} times */
function openTime(times) {
  const [before, last] = times.slice(-2);
  return Date.now() >= last && Date.now() < last + (last - before) ? last : NaN;
}

/** @param {Series[]} series */
function legend(series) {
  const [when, values] = [html("span", { class: "note" }), series.map(() => html("b"))];
  const entries = series.map((s, i) => html("span", {}, coloured(html("i"), i), s.name, values[i]));
  return {
    element: html("figcaption", { class: "row legend", "aria-live": "polite", "aria-atomic": "true" }, when, ...entries),
    /** @param {number} time */
    show(time) {
      setText(when, timeText(time));
      series.forEach((s, i) => setText(values[i], s.points.get(time) ?? "–"));
    },
  };
}

/** Returns a line chart. @param {Series[]} series There must be at least one. @param {string} title */
export function chart(series, title) {
  const times = [...new Set(series.flatMap((s) => [...s.points.keys()]))].sort((a, b) => a - b);
  const values = series.flatMap((s) => [...s.points.values()].map(Number));
  const ticks = valueTicks(values.reduce((a, b) => Math.min(a, b)), values.reduce((a, b) => Math.max(a, b)));
  const plot = svg("svg", { class: "plot", role: "img", tabindex: 0, "aria-label": `Chart of ${title}. The arrow keys read its values.` });
  const [cursor, key, open] = [svg("g"), legend(series), openTime(times)];
  let at = times.length - (Number.isNaN(open) ? 1 : 2);

  /** @param {number} index */
  function point(index) {
    at = Math.max(0, Math.min(times.length - 1, index));
    const [time, { x, y }] = [times[at], scales(times, ticks, plot.getBoundingClientRect())];
    const dots = series.flatMap(({ points }, i) =>
      points.has(time) ? [coloured(svg("circle", { class: "dot", cx: x(time), cy: y(Number(points.get(time))), r: 3.5 }), i)] : []);
    cursor.replaceChildren(svg("line", { class: "cursor", x1: x(time), x2: x(time), y1: margin.top, y2: y(ticks[0]) }), ...dots);
    key.show(time);
  }

  new ResizeObserver(() => {
    const box = plot.getBoundingClientRect();
    const to = scales(times, ticks, box);
    plot.replaceChildren(...axes(times, ticks, box, to), ...series.map((s, i) => coloured(svg("g", {}, ...lines(s, open, to)), i)), cursor);
    point(at);
  }).observe(plot);

  plot.addEventListener("pointermove", (event) => {
    const box = plot.getBoundingClientRect();
    const { x } = scales(times, ticks, box);
    const distance = (/** @type {number} */ i) => Math.abs(x(times[i]) - (event.clientX - box.left));
    point(times.reduce((best, _, i) => (distance(i) < distance(best) ? i : best), 0));
  });
  plot.addEventListener("keydown", (event) => {
    const next = { ArrowLeft: at - 1, ArrowRight: at + 1, Home: 0, End: times.length }[event.key];
    if (next === undefined) return;
    event.preventDefault();
    point(next);
  });
  key.show(times[at]);
  return html("figure", {}, plot, key.element);
}
