// Periods are `{start, end}`, from `start` up to, but without, `end`.

import { el, field } from "./dom.js";
import { SECOND, exactText, iso, typedTime } from "./format.js";

export function periodText({ start, end }) {
  return `${exactText(start)} to ${exactText(end)} UTC`;
}

export function periodQuery({ start, end }) {
  return { start: iso(start), end: iso(end) };
}

/** With its last row, and without the next one. `step` is the usual time between rows. */
export function periodOfEvent(event, step) {
  const beyond = step >= 2 * SECOND || step === SECOND ? SECOND : 1;
  return { start: Date.parse(event.start), end: Date.parse(event.end) + beyond };
}

export class PeriodFields {
  #start = timeInput();
  #end = timeInput();
  node = el("div.period", {}, field("From (UTC)", this.#start), field("Up to (UTC)", this.#end));

  constructor(period) {
    if (!period) return;
    this.#start.value = exactText(period.start);
    this.#end.value = exactText(period.end);
  }

  /** Throws what is wrong with it. */
  read() {
    const period = { start: typedTime(this.#start.value), end: typedTime(this.#end.value) };
    if (period.end <= period.start) throw new Error("Give an end that is later than the start.");
    return period;
  }
}

function timeInput() {
  return el("input", { placeholder: "YYYY-MM-DD hh:mm:ss", autocomplete: "off", required: true });
}
