// Periods are `{start, end}`, from `start` up to, but without, `end`.

import { el, field } from "./dom.js";
import { SECOND, exactText, iso, timeText, typedTime, zoneName } from "./format.js";

export function periodText({ start, end }) {
  return `${exactText(start)} to ${exactText(end)} ${zoneName()}`;
}

export function periodQuery({ start, end }) {
  return { start: iso(start), end: iso(end) };
}

/** With its last row, and without the next one. `step` is the usual time between rows. */
export function periodOfEvent(event, step) {
  const beyond = step >= 2 * SECOND || step === SECOND ? SECOND : 1;
  return { start: Date.parse(event.start), end: Date.parse(event.end) + beyond };
}

/** Empty unless the period is still to come, as when it was typed in another zone's time. */
export function futureText({ start }, asset) {
  if (start <= Date.now() || start <= Date.parse(asset.time)) return "";
  const last = asset.time ? `The last row is from ${timeText(asset.time)}` : "No rows have come yet";
  return `This period is in the future. ${last}, and times here are in ${zoneName()}.`;
}

export class PeriodFields {
  #start = timeInput();
  #end = timeInput();
  node = el(
    "div.period",
    {},
    field(`From (${zoneName()})`, this.#start),
    field(`Up to (${zoneName()})`, this.#end),
  );

  /** With an `asset`, a period that begins after its last row and in the future is refused. */
  constructor(period, asset = null) {
    this.asset = asset;
    if (!period) return;
    this.#start.value = exactText(period.start);
    this.#end.value = exactText(period.end);
  }

  /** Throws what is wrong with it. */
  read() {
    const period = { start: typedTime(this.#start.value), end: typedTime(this.#end.value) };
    if (period.end <= period.start) throw new Error("Give an end that is later than the start.");
    const future = this.asset && futureText(period, this.asset);
    if (future) throw new Error(future);
    return period;
  }
}

function timeInput() {
  return el("input", { placeholder: "YYYY-MM-DD hh:mm:ss", autocomplete: "off", required: true });
}
