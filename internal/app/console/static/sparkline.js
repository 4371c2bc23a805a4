// This module shows a number with a small chart of its last few minutes.

import { html, setText, svg } from "./dom.js";

// The chart spans the time of its samples, within these bounds in milliseconds. So it fills soon, and old spikes scroll away.
const shortestSpan = 15_000;
const longestSpan = 300_000;
// Samples more than longestStep milliseconds apart are not joined, since nothing is known between them.
const longestStep = 5000;

/**
 * @param {string} label @param {number} series The number of the line's colour.
 * @param {(value: number) => string} write
 * @param {number} least The lowest top of the scale, so that jitter does not look like trouble.
 */
export function sparkline(label, series, write, least) {
  /** @type {{time: number, value: number}[]} */
  let samples = [];
  const figure = html("span", { class: "value" });
  const [area, line] = [svg("path", { class: "area" }), svg("path", { class: "line" })];
  const chart = svg("svg", { class: "spark", role: "img", viewBox: "0 0 100 100", preserveAspectRatio: "none" }, area, line);
  chart.style.color = `var(--series-${series})`;

  /** @param {number} now */
  function draw(now) {
    const span = Math.max(shortestSpan, now - (samples[0]?.time ?? now));
    const peak = Math.max(0, ...samples.map((s) => s.value));
    /** @type {number[][][]} */
    const runs = [];
    samples.forEach(({ time, value }, i) => {
      if (i === 0 || time - samples[i - 1].time > longestStep) runs.push([]);
      runs[runs.length - 1].push([100 - (100 * (now - time)) / span, 100 - (90 * value) / Math.max(peak, least)]);
    });
    line.setAttribute("d", runs.map((run) => `M${run.join("L")}h0`).join(""));
    area.setAttribute("d", runs.map((run) => `M${run.join("L")}V100H${run[0][0]}Z`).join(""));
    chart.setAttribute("aria-label", `${label}: at most ${write(peak)} in the last ${Math.round(span / 1000)} seconds`);
  }

  return {
    element: html("div", {}, html("dt", {}, label), html("dd", {}, figure, chart)),
    /**
     * @param {number} time
     * @param {number} value NaN if it is not known.
     * @param {string} unknown The text to show if the value is NaN.
     */
    add(time, value, unknown = "–") {
      samples = samples.filter((s) => s.time < time && time - s.time <= longestSpan);
      if (!Number.isNaN(value)) samples.push({ time, value });
      setText(figure, Number.isNaN(value) ? unknown : write(value));
      draw(time);
    },
  };
}
