// This module shows dead letters: their counts to every user, and their reasons and payloads to an admin.

import { byID, html, keyedList, setText } from "./dom.js";
import { count, messageOf, plural } from "./format.js";
import { select } from "./sql.js";

/** @import {Status} from "./service.js" */

// These limits keep the query cheap, and the list short enough to read.
const maxLetters = 500;
const maxReasons = 12;
const maxExamples = 3;
const maxText = 1000;

const latest = `SELECT pipeline, substring(reason, 1, ${maxText}), time, source, partition, offset, substring(payload, 1, ${maxText}), length(payload)
FROM system.dead_letters ORDER BY time DESC LIMIT ${maxLetters}`;

/** @param {string[]} letter */
function example([, , time, source, partition, offset, payload, length]) {
  const place = source ? ` · ${source}, partition ${partition}, offset ${offset}` : "";
  const cut = Number(length) > maxText ? ` · the first ${count(maxText)} of ${count(Number(length))} bytes` : "";
  return [html("p", { class: "note" }, `${time} UTC${place}${cut}`), html("pre", {}, payload)];
}

function reasonView() {
  const [tally, reason, examples] = [html("span", { class: "note" }), html("span"), html("div")];
  const element = html("details", {}, html("summary", {}, tally, reason), examples);
  return {
    element,
    /** @param {string[][]} letters */
    update(letters) {
      setText(tally, `${count(letters.length)} × ${letters[0][0]}`);
      setText(reason, letters[0][1]);
      if (!element.open) examples.replaceChildren(...letters.slice(0, maxExamples).flatMap(example)); // Open examples stay as they are, as the user may be reading them.
    },
  };
}

const showReasons = keyedList(byID("letter-list"), reasonView);

/** @param {string[][]} letters */
function show(letters) {
  /** @type {Map<string, string[][]>} */
  const groups = new Map();
  for (const letter of letters) {
    const key = JSON.stringify(letter.slice(0, 2));
    groups.set(key, [...(groups.get(key) ?? []), letter]);
  }
  const commonest = [...groups].sort(([, a], [, b]) => b.length - a.length).slice(0, maxReasons);
  showReasons(commonest.sort(([a], [b]) => a.localeCompare(b))); // Sorting by name keeps the list from jumping as counts change.
  const which = groups.size > maxReasons ? `The ${maxReasons} commonest of ${groups.size} reasons` : "The reasons";
  setText(byID("letter-note"), letters.length ? `${which} for the latest ${plural(letters.length, "letter")}. Open one for its payloads.` : "");
}

let [shownVersion, nextLook] = ["", 0];

/** Fetches the dead letters if they have changed. It pauses between queries, so that they take at most a twentieth of the time. @param {string} version */
async function refresh(version) {
  if (version === shownVersion || performance.now() < nextLook) return;
  const start = performance.now();
  nextLook = Infinity;
  try {
    show(await select(latest));
    shownVersion = version;
  } catch (error) {
    setText(byID("letter-note"), `The letters cannot be read: ${messageOf(error)}`);
  }
  nextLook = performance.now() + 20 * (performance.now() - start);
}

/** @param {Status} status @param {boolean} admin */
export function showLetters(status, admin) {
  const counts = Object.entries(status.pipelines).filter(([, p]) => p.dead_lettered > 0)
    .map(([name, p]) => `${count(p.dead_lettered)} from ${name}`).join(", ");
  setText(byID("letter-counts"), counts ? `Rejected so far: ${counts}.` : "No event has been rejected.");
  if (admin) {
    refresh(`${counts} ${status.tables["system.dead_letters"]?.rows}`);
  } else {
    setText(byID("letter-note"), counts && "Reasons and payloads need the admin role.");
  }
}
