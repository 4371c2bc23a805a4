// This module runs a statement and reads a bounded part of its result. Values stay text, so none is rounded.

import { request } from "./service.js";

/**
 * @typedef {{name: string, type: string}} Column
 * @typedef {(string | null)[]} Row
 * @typedef {object} Result
 * @property {Column[]} columns
 * @property {Row[]} rows
 * @property {boolean} cut The result was longer than the limits, so only its start is here.
 * @property {string} [raw] The reply, if the statement chose its own FORMAT.
 */

// These limits bound a result. A larger one would slow the page, and is more than anyone reads or a chart can show.
const maxRows = 10_000;
const maxCharacters = 8 << 20;

const format = "TabSeparatedWithNamesAndTypes";

/** @type {Record<string, string>} */
const escapes = { b: "\b", f: "\f", n: "\n", r: "\r", t: "\t", 0: "\0" };

/** @param {string} cell */
const unescaped = (cell) => cell.replace(/\\(.)/g, (_, c) => escapes[c] ?? c);

/** Decodes a TSV cell. Arrays, maps and tuples are SQL literals, so they keep their escapes. @param {string} cell @param {Column} [column] */
function parseCell(cell, column) {
  if (cell === "\\N") return null;
  return /^(Array|Map|Tuple)/.test(bare(column?.type ?? "")) ? cell : unescaped(cell);
}

/** Reads a response up to the limits. Stopping early cancels the statement. @param {Response} response */
async function readBounded(response) {
  const reader = response.body?.pipeThrough(new TextDecoderStream()).getReader();
  let text = "";
  for (let lines = 0; reader; ) {
    const { value, done } = await reader.read();
    if (done) break;
    text += value;
    lines += value.split("\n").length - 1;
    if (lines > maxRows + 2 || text.length > maxCharacters) {
      await reader.cancel();
      return { text, cut: true };
    }
  }
  return { text, cut: false };
}

/** @param {string} text */
function parse(text) {
  const lines = text.split("\n").slice(0, -1);
  const [names = [], types = []] = lines.splice(0, 2).map((line) => line.split("\t").map(unescaped));
  const columns = names.map((name, i) => ({ name, type: types[i] ?? "" }));
  return { columns, rows: lines.slice(0, maxRows).map((line) => line.split("\t").map((cell, i) => parseCell(cell, columns[i]))) };
}

/** @param {string} statement @param {AbortSignal} [signal] @returns {Promise<Result>} */
export async function run(statement, signal) {
  const response = await request(`?default_format=${format}`, { method: "POST", body: statement, signal });
  const { text, cut } = await readBounded(response);
  if (text && response.headers.get("X-ClickHouse-Format") !== format) return { columns: [], rows: [], cut, raw: text };
  return { ...parse(text), cut };
}

/** Runs one of the console's own statements, which have no NULLs. @param {string} statement */
export const select = async (statement) => /** @type {string[][]} */ ((await run(statement, AbortSignal.timeout(30_000))).rows);

/** Removes leading wrappers, such as Nullable(, from a type's name. @param {string} type */
const bare = (type) => type.replace(/^(LowCardinality\(|Nullable\(|SimpleAggregateFunction\(\w+, )+/, "");

/** @param {string} type */
export const isTime = (type) => bare(type).startsWith("Date");

/** @param {string} type */
export const isNumber = (type) => /^(U?Int\d|Float|Decimal)/.test(bare(type));

/** Reports whether a type is an aggregate state, whose bytes mean nothing to a reader. @param {string} type */
export const isState = (type) => type.startsWith("AggregateFunction(");

/** @param {string} type */
export const isText = (type) => /^(String|FixedString|Enum)/.test(bare(type));
