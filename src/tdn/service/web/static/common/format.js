// Times and numbers as text. Times are milliseconds since 1970, and are always shown in UTC.

export const SECOND = 1_000;
export const MINUTE = 60 * SECOND;
export const HOUR = 60 * MINUTE;
export const DAY = 24 * HOUR;

const TYPED_TIME = /^(\d{4}-\d\d-\d\d)(?:[ T](\d\d:\d\d)(:\d\d)?(\.\d{1,3})?)? ?(?:Z|UTC|\+00:00)?$/;
const PARTS = { second: [0, 19], exact: [0, 23], date: [0, 10], clock: [11, 19], minute: [11, 16] };

export function iso(time) {
  return new Date(time).toISOString();
}

/** `time` may also be the service's ISO text. */
export function timeText(time, part = "second") {
  return iso(time).replace("T", " ").slice(...PARTS[part]);
}

/** With milliseconds only if it has any. */
export function exactText(time) {
  return timeText(time, time % SECOND ? "exact" : "second");
}

/** What `Date.parse` would take for local time, or roll over into March, is refused. */
export function typedTime(text) {
  const [, date, minute = "00:00", second = ":00", fraction = ""] =
    TYPED_TIME.exec(text.trim()) ?? [];
  const time = date ? Date.parse(`${date}T${minute}${second}${fraction}Z`) : NaN;
  if (Number.isNaN(time) || timeText(time, "date") !== date) {
    throw new Error(`"${text}" is not a time in UTC. Write it like 2025-03-14 22:00:00.`);
  }
  return time;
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
