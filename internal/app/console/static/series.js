// This module finds the time series in a query's result.

import { isNumber, isState, isTime } from "./sql.js";

/** @import {Result, Row} from "./sql.js" */
/**
 * @typedef {{name: string, points: Map<number, string>, weight: number}} Series One line of a chart. Its points map times to values as text.
 * @typedef {{time: number, labels: number[], measures: number[]}} Shape The positions of the columns that hold the time, the labels and the measures.
 */

/** Reads a time as UTC whatever its zone, so that the axis shows what the table does. @param {string | null} text */
const parseTime = (text) => Date.parse(text?.includes(" ") ? `${text.replace(" ", "T")}Z` : (text ?? ""));

/** @param {Row[]} rows @param {number[]} key */
const unique = (rows, key) => new Set(rows.map((row) => JSON.stringify(key.map((i) => row[i])))).size === rows.length;

/**
 * Decides which columns are the time, the labels and the measures, or returns null if the result is no time series.
 * Numeric columns, such as IDs, become labels from left to right until no two rows have the same time and labels.
 * @param {Result} result @returns {Shape | null}
 */
export function shapeOf({ columns, rows }) {
  const time = columns.findIndex((c) => isTime(c.type));
  if (time < 0 || !rows.some((row) => Number.isFinite(parseTime(row[time])))) return null;
  const others = [...columns.keys()].filter((i) => !isTime(columns[i].type) && !isState(columns[i].type));
  const labels = others.filter((i) => !isNumber(columns[i].type));
  const measures = others.filter((i) => isNumber(columns[i].type));
  while (measures.length > 0 && !unique(rows, [time, ...labels])) labels.push(...measures.splice(0, 1));
  return measures.length > 0 ? { time, labels, measures } : null;
}

/** Returns the series, largest first. @param {Result} result @param {Shape} shape */
export function seriesOf({ columns, rows }, { time, labels, measures }) {
  /** @type {Map<string, Series>} */
  const all = new Map();
  for (const row of rows) {
    const [at, label] = [parseTime(row[time]), labels.map((i) => row[i])];
    for (const i of measures) {
      const value = row[i];
      if (value === null || !Number.isFinite(Number(value) + at)) continue;
      const key = JSON.stringify([i, label]);
      const name = label.map((part) => (part === "" ? "(empty)" : (part ?? "NULL"))).join(", ") || columns[i].name;
      const series = all.get(key) ?? { name, points: new Map(), weight: 0 };
      series.points.set(at, value);
      series.weight += Math.abs(Number(value));
      all.set(key, series);
    }
  }
  return [...all.values()].sort((a, b) => b.weight - a.weight);
}
