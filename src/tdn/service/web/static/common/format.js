// Times and numbers as text. Times are milliseconds since 1970, and are shown in the chosen zone.

import { timesAt, wallTime, zoneName } from "./zone.js";

export { zoneName };

export const SECOND = 1_000;
export const MINUTE = 60 * SECOND;
export const HOUR = 60 * MINUTE;
export const DAY = 24 * HOUR;

const TYPED_TIME =
  /^(\d{4}-\d\d-\d\d)(?:[ T](\d\d:\d\d)(:\d\d)?(\.\d{1,3})?)? ?(Z|UTC|[+-]\d\d:\d\d)?$/;
const MONTHS = [
  ...["January", "February", "March", "April", "May", "June", "July"],
  ...["August", "September", "October", "November", "December"],
];
const DATE = String.raw`\d{4}-\d\d-\d\d|\d\d? (?:${MONTHS.join("|")}) \d{4}`;
const CLOCK = String.raw`\d\d:\d\d(?::\d\d(?:\.\d+)?)?`;
// A stretch that ends on the day of its start gives only the clock for its end.
const WRITTEN_TIME = new RegExp(
  String.raw`(${DATE})[ T](${CLOCK})(?: UTC|Z|\+00:00)(?: to (${CLOCK}) UTC)?`,
  "g",
);
const PARTS = { second: [0, 19], exact: [0, 23], date: [0, 10], clock: [11, 19], minute: [11, 16] };

export function iso(time) {
  return new Date(time).toISOString();
}

/** `time` may also be the service's ISO text. */
export function timeText(time, part = "second") {
  const wall = wallTime(new Date(time).getTime());
  return iso(wall).replace("T", " ").slice(...PARTS[part]);
}

/** With milliseconds only if it has any, and with its offset only if the clocks show it twice. */
export function exactText(time) {
  const moment = new Date(time).getTime();
  const [text, wall] = [timeText(moment, moment % SECOND ? "exact" : "second"), wallTime(moment)];
  if (timesAt(wall).length < 2) return text;
  const offset = wall - moment;
  return `${text} ${offset < 0 ? "-" : "+"}${iso(Math.abs(offset)).slice(11, 16)}`;
}

/** One of the service's sentences, with its times written like all others on the page. */
export function withPageTimes(sentence) {
  return sentence.replace(WRITTEN_TIME, (written, date, ...rest) => {
    const clocks = rest.slice(0, 2).filter(Boolean);
    const times = clocks.map((clock) => Date.parse(`${isoDate(date)}T${clock}Z`));
    return times.some(Number.isNaN) ? written : times.map(exactText).join(" to ");
  });
}

function isoDate(date) {
  const [day, month, year] = date.split(" ");
  const padded = (number) => String(number).padStart(2, "0");
  return month ? `${year}-${padded(MONTHS.indexOf(month) + 1)}-${padded(day)}` : date;
}

/** It is in the chosen zone unless it names its own. What would roll over into March is refused. */
export function typedTime(text) {
  const [, date, minute = "00:00", second = ":00", fraction = "", offset] =
    TYPED_TIME.exec(text.trim()) ?? [];
  const parsed = (zone) => Date.parse(`${date}T${minute}${second}${fraction}${zone}`);
  const [wall, withOffset] = [parsed("Z"), parsed(offset?.replace("UTC", "Z") ?? "Z")];
  if (!date || Number.isNaN(withOffset) || !iso(wall).startsWith(date)) {
    throw new Error(`"${text}" is not a time in ${zoneName()}. Write it like 2025-03-14 22:00:00.`);
  }
  const times = offset ? [withOffset] : timesAt(wall);
  if (times.length === 1) return times[0];
  if (times.length === 0) {
    throw new Error(`The clocks of ${zoneName()} skip "${text}". Give a time an hour later.`);
  }
  const both = times.map(exactText).join(" or ");
  throw new Error(`The clocks of ${zoneName()} show "${text}" twice. Write ${both}.`);
}

export function figure(number, digits = 3) {
  if (!Number.isFinite(number)) return "–";
  const size = Math.abs(number);
  if (size >= 1e12 || (size > 0 && size < 1e-4)) return number.toExponential(2);
  return String(size >= 10 ** digits ? Math.round(number) : Number(number.toPrecision(digits)));
}

export function whole(count) {
  return count.toLocaleString("en");
}

export function counted(count, noun) {
  return `${whole(count)} ${noun}${count === 1 ? "" : "s"}`;
}
