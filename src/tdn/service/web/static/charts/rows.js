// The rows that an asset's charts show. Once a period is loaded, only newer rows are asked for.

import { assetPath } from "../common/api.js";
import { SECOND } from "../common/format.js";
import { periodQuery } from "../common/period.js";

// What the service gives at once.
const MOST_ROWS = 20_000;
const MOST_CELLS = 2_000_000;
const OTHER_COLUMNS = 4; // Besides two for each tag.

/** A missing value becomes NaN. */
export function numbers(list) {
  const array = new Float64Array(list.length);
  for (let i = 0; i < list.length; i++) array[i] = list[i] ?? NaN;
  return array;
}

/** Milliseconds between rows: the asset's period, or else the median. */
export function usualStep(asset, time = []) {
  if (asset.period) return asset.period * SECOND;
  const steps = numbers(time.slice(1).map((later, i) => later - time[i])).sort();
  return steps[steps.length >> 1] || SECOND;
}

/** The position of the first of the sorted `times` that is not before `time`. */
export function firstFrom(times, time) {
  let [low, high] = [0, times.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (times[middle] < time) low = middle + 1;
    else high = middle;
  }
  return low;
}

export function mostRows(asset) {
  return Math.min(MOST_ROWS, Math.floor(MOST_CELLS / (2 * asset.tags.length + OTHER_COLUMNS)));
}

/** The rows of `period`. `held` is an earlier result for the same period, or one that it follows. */
export async function loadRows(reader, asset, period, held) {
  const most = mostRows(asset);
  const ask = async (part, limit) => {
    const query = { ...periodQuery(part), limit };
    return columns(await reader.get(assetPath(asset.name, "/readings"), query));
  };
  const start = held?.time.length ? Math.max(held.time.at(-1) + 1, period.start) : period.start;
  let rows = held;
  if (start < period.end) {
    const fresh = await ask({ start, end: period.end }, most);
    if (held && tagNames(held) !== tagNames(fresh)) return loadRows(reader, asset, period, null);
    rows = held ? joined(held, fresh) : fresh;
  }
  const first = Math.max(firstFrom(rows.time, period.start), rows.time.length - most);
  rows = mapped(rows, (column) => column.slice(first));
  const before = { start: period.start, end: rows.time[0] };
  const isFull = rows.time.length === most && before.start < before.end;
  const isCut = isFull && (await ask(before, 1)).time.length > 0;
  return { ...rows, isCut, step: usualStep(asset, rows.time) };
}

function columns({ time, state, score, threshold, tags }) {
  return {
    time: time.map(Date.parse),
    state,
    score: numbers(score),
    threshold: numbers(threshold),
    tags: tags.map(({ name, reading, expected }) => ({
      name,
      reading: numbers(reading),
      expected: numbers(expected),
    })),
  };
}

function tagNames(rows) {
  return JSON.stringify(rows.tags.map((tag) => tag.name));
}

/** Each column becomes `change(column, pick)`, where `pick` finds that column in other rows. */
function mapped(rows, change) {
  const changed = (pick) => change(pick(rows), pick);
  return {
    time: changed((x) => x.time),
    state: changed((x) => x.state),
    score: changed((x) => x.score),
    threshold: changed((x) => x.threshold),
    tags: rows.tags.map(({ name }, j) => ({
      name,
      reading: changed((x) => x.tags[j].reading),
      expected: changed((x) => x.tags[j].expected),
    })),
  };
}

function joined(earlier, later) {
  return mapped(earlier, (column, pick) => {
    if (Array.isArray(column)) return column.concat(pick(later));
    const both = new Float64Array(column.length + later.time.length);
    both.set(column);
    both.set(pick(later), column.length);
    return both;
  });
}
