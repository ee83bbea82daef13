// Scales, and ticks at round values. `place(value)` runs from 0 to 1 along an axis.

import { DAY, HOUR, MINUTE, SECOND, figure, timeText } from "../common/format.js";
import { timesAt, wallTime } from "../common/zone.js";

const VALUE_TICKS = 4; // At most, roughly.
const MARGIN = 0.08; // Of the range, above and below.
const LOG_FROM = 20; // Times the limit. On a linear axis, the limit would lie on the floor.
const LOG_FLOOR = 30; // The limit over the lowest score that a log axis tells apart.
const TIME_STEPS = [
  ...[1, 2, 5, 10, 20, 50, 100, 200, 500],
  ...[SECOND, MINUTE].flatMap((unit) => [1, 2, 5, 10, 15, 30].map((n) => n * unit)),
  ...[1, 2, 3, 6, 12].map((n) => n * HOUR),
  ...[1, 2, 4, 7, 14, 28].map((n) => n * DAY),
];

/** Null if there is no value. */
function extent(columns) {
  let [low, high] = [Infinity, -Infinity];
  for (const column of columns) {
    for (let i = 0; i < column.length; i++) {
      if (column[i] < low) low = column[i];
      if (column[i] > high) high = column[i];
    }
  }
  return low <= high ? { low, high } : null;
}

export function valueAxis(columns) {
  const range = extent(columns);
  if (!range) return null;
  const size = Math.max(Math.abs(range.low), Math.abs(range.high));
  const isFlat = range.high - range.low <= size * 1e-9;
  const margin = isFlat ? size * 0.01 || 1 : (range.high - range.low) * MARGIN;
  const [low, high] = [range.low - margin, range.high + margin];
  const step = roundStep((high - low) / VALUE_TICKS);
  const digits = Math.max(Math.ceil(Math.log10((size + margin) / step)) + 1, 1);
  const ticks = multiples(step, low, high).map((value) => ({ value, label: figure(value, digits) }));
  return { ticks, place: (value) => (value - low) / (high - low) };
}

export function scoreAxis(scores, limits) {
  const [range, limit] = [extent([scores, limits]), extent([limits])?.low];
  if (!range || !(limit > 0) || range.high < LOG_FROM * limit) {
    return range && valueAxis([scores, limits, [0]]);
  }
  const floor = limit / LOG_FLOOR;
  const low = Math.log10(floor);
  const high = low + (Math.log10(range.high) - low) * (1 + MARGIN);
  const powers = multiples(Math.ceil((high - low) / VALUE_TICKS), low, high);
  return {
    isLog: true,
    ticks: powers.map((n) => ({ value: 10 ** n, label: n > 5 ? `1e${n}` : figure(10 ** n) })),
    place: (value) => (Math.log10(Math.max(value, floor)) - low) / (high - low),
  };
}

export function timeTicks({ start, end }, most) {
  const least = (end - start) / most;
  const step = TIME_STEPS.find((x) => x >= least) ?? roundStep(least / DAY) * DAY;
  const times = step > HOUR ? wallMultiples(step, start, end) : evenMultiples(step, start, end);
  return times.map((value) => ({ value, label: tickLabel(value, step) }));
}

function wallMultiples(step, start, end) {
  return multiples(step, wallTime(start), wallTime(end)).flatMap(timesAt);
}

/** These stay evenly spaced through a change of the clocks. */
function evenMultiples(step, start, end) {
  const offset = wallTime(start) - start;
  return multiples(step, start + offset, end + offset).map((wall) => wall - offset);
}

function tickLabel(time, step) {
  if (wallTime(time) % DAY === 0) return timeText(time, "date");
  if (step < SECOND) return timeText(time, "exact").slice("YYYY-MM-DD ".length);
  return timeText(time, step < MINUTE ? "clock" : "minute");
}

function roundStep(least) {
  const power = 10 ** Math.floor(Math.log10(least));
  return [1, 2, 2.5, 5, 10].find((n) => n * power >= least) * power;
}

function multiples(step, low, high) {
  const first = Math.ceil(low / step);
  const count = Math.floor(high / step) - first + 1;
  return Array.from({ length: count }, (_, i) => (first + i) * step);
}
