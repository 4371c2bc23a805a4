// This module chooses round ticks for a chart's axes.

const [second, minute, hour, day] = [1000, 60_000, 3_600_000, 86_400_000];
const timeSteps = [
  ...[1, 5, 15, 30].flatMap((n) => [n * second, n * minute]), 2 * minute, 10 * minute,
  ...[1, 3, 6, 12].map((n) => n * hour), ...[1, 2, 7, 14, 30, 91].map((n) => n * day),
].sort((a, b) => a - b);

/** @param {number} first @param {number} last @param {number} step */
const multiples = (first, last, step) => Array.from({ length: last - first + 1 }, (_, i) => (first + i) * step);

/** Returns ticks that cover zero and the values. @param {number} low @param {number} high */
export function valueTicks(low, high) {
  [low, high] = [Math.min(0, low), Math.max(0, high)];
  if (high - low < 1e-300) high = 1;
  const rough = high / 5 - low / 5;
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * ([1, 2, 5].find((n) => n * power >= rough) ?? 10);
  return multiples(Math.floor(low / step), Math.ceil(high / step), step);
}

/** @param {number} time */
export const timeText = (time) => new Date(time).toISOString().replace("T", " ").replace(/(\.000)?Z$/, "");

/** Returns time ticks that are no closer together than the data's points. @param {number[]} data The times, sorted. @param {number} most */
export function timeTicks(data, most) {
  const [from, to] = [data[0], data[data.length - 1]];
  const rough = (to - from) / Math.max(1, Math.min(most, data.length));
  const step = timeSteps.find((s) => s >= rough) ?? Math.ceil(rough / (365 * day)) * 365 * day;
  const times = multiples(Math.ceil(from / step), Math.floor(to / step), step);
  return (times.length ? times : [from]).map((time) => ({
    time, text: time % day === 0 ? timeText(time).slice(0, 10) : timeText(time).slice(11, step < minute ? 19 : 16),
  }));
}
