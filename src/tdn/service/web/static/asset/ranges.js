// Choosing the charts' period: a span back from the latest row, which is live, or a fixed one.

import { openDialog } from "../actions/dialog.js";
import { button, el } from "../common/dom.js";
import { DAY, HOUR, MINUTE, SECOND, iso, typedTime } from "../common/format.js";
import { PeriodFields } from "../common/period.js";
import { addressed, setAddress } from "./address.js";

const SPANS = new Map([
  [MINUTE, "1 min"],
  [10 * MINUTE, "10 min"],
  [HOUR, "1 h"],
  [6 * HOUR, "6 h"],
  [DAY, "1 day"],
  [7 * DAY, "7 days"],
  [30 * DAY, "30 days"],
  [90 * DAY, "90 days"],
  [365 * DAY, "1 year"],
]);
const USUAL_ROWS = 300; // The first span is the shortest that holds so many.
const FEWEST_ROWS = 10; // A span with fewer is not offered.
const ZOOM = 3; // Zooming out makes the period so many times as long.

export class Ranges {
  #asset = null;
  #span = [...SPANS.keys()].find((span) => spanName(span) === addressed("span")) ?? null;
  #fixed = addressedPeriod();
  #buttons = new Map([...SPANS].map(([span, x]) => [span, button(x, () => this.#goLive(span))]));
  #custom = button("Period…", () => this.#askPeriod());
  #wider = button("Zoom out", () => this.#zoomOut());
  #back = button("Back to live", () => this.#goLive(this.#span), ".primary");

  node = el(
    "div.ranges",
    {},
    el("span.segments", {}, ...this.#buttons.values(), this.#custom),
    el("span.buttons", {}, this.#wider, this.#back),
  );

  /** `shown()` gives the period on the charts. */
  constructor(shown, onChange) {
    Object.assign(this, { shown, onChange });
  }

  get isLive() {
    return this.#fixed === null;
  }

  /** Offer the spans that suit the asset's rows, which are `step` apart. */
  suit(asset, step) {
    this.#asset = asset;
    const spans = [...SPANS.keys()];
    const offered = spans.filter((span) => span >= FEWEST_ROWS * step);
    this.#span ??= spans.find((span) => span >= USUAL_ROWS * step) ?? spans.at(-1);
    for (const [span, node] of this.#buttons) {
      node.hidden = !offered.includes(span) && span !== this.#span;
    }
    this.#mark();
  }

  /** Null if it is live and there is no row to count back from. */
  period(latest) {
    if (this.#fixed || latest === null) return this.#fixed;
    return { start: latest - this.#span, end: latest + 1 };
  }

  fix(period) {
    this.#fixed = period;
    const [start, end] = period ? [iso(period.start), iso(period.end)] : [];
    setAddress({ span: period ? "" : spanName(this.#span), start, end }, { isStep: true });
    this.#mark();
    this.onChange();
  }

  /** About its middle, but no further into the time after the last row. */
  #zoomOut() {
    const period = this.shown();
    if (!period) return;
    const length = period.end - period.start;
    const afterLast = Math.max(Date.parse(this.#asset.time) + SECOND || 0, period.end);
    const end = Math.min(period.end + (length * (ZOOM - 1)) / 2, afterLast);
    this.fix({ start: Math.max(end - ZOOM * length, 0), end });
  }

  #goLive(span) {
    this.#span = span;
    this.#buttons.get(span).focus(); // "Back to live" is about to go.
    this.fix(null);
  }

  #mark() {
    for (const [span, node] of this.#buttons) {
      node.ariaPressed = String(this.isLive && span === this.#span);
    }
    this.#custom.ariaPressed = String(!this.isLive);
    this.#back.hidden = this.isLive;
  }

  #askPeriod() {
    const fields = new PeriodFields(this.shown(), this.#asset);
    const submit = () => this.fix(fields.read());
    openDialog({ title: "Show a period", content: [fields.node], confirm: "Show", submit });
  }
}

function spanName(span) {
  return SPANS.get(span).replace(" ", "");
}

/** Null if the address has none that makes sense. */
function addressedPeriod() {
  try {
    const [start, end] = ["start", "end"].map((key) => typedTime(addressed(key)));
    return start < end ? { start, end } : null;
  } catch {
    return null;
  }
}
