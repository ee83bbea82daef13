// The log's filters. The address holds them: `last` or `start` and `end`, `severity` and `asset`.

import { openDialog } from "../actions/dialog.js";
import { addressOf } from "../common/address.js";
import { button, el, field } from "../common/dom.js";
import { DAY, HOUR, iso } from "../common/format.js";
import { PeriodFields, periodQuery, periodText } from "../common/period.js";

const SPANS = {
  "8h": { label: "Last 8 hours", length: 8 * HOUR },
  "24h": { label: "Last 24 hours", length: DAY },
  "7d": { label: "Last 7 days", length: 7 * DAY },
  "30d": { label: "Last 30 days", length: 30 * DAY },
};
const SEVERITY_CHOICES = {
  "": "Any severity",
  "warning,critical": "Warning or critical",
  critical: "Critical",
  warning: "Warning",
  advisory: "Advisory",
};
const KEYS = ["last", "start", "end", "severity", "asset"];
const FIXED = "fixed";

export class Filters {
  #span = el("select", { onchange: () => this.#change({ last: this.#span.value, start: "", end: "" }) });
  #severity = el("select", { onchange: () => this.#change({ severity: this.#severity.value }) });
  #asset = el("select", { onchange: () => this.#change({ asset: this.#asset.value }) });
  #names = [];

  node = el(
    "div.filters",
    {},
    field("Period", this.#span),
    button("Other period…", () => this.#askForPeriod()),
    field("Severity", this.#severity),
    field("Asset", this.#asset),
  );

  /** `query` is that of the address. */
  constructor(query, onChange) {
    this.values = Object.fromEntries(KEYS.map((key) => [key, query.get(key) ?? ""]));
    this.onChange = onChange;
    this.#show();
  }

  /** For `api/log`, which refuses what else is wrong in the address. */
  get query() {
    const { last, ...others } = this.values;
    if (last && (!Object.hasOwn(SPANS, last) || this.#isFixed)) {
      throw new RangeError(`The address has last=${last}, which does not apply. Choose a period.`);
    }
    if (last) others.start = iso(Date.now() - SPANS[last].length);
    return Object.fromEntries(Object.entries(others).filter(([, value]) => value));
  }

  /** What is chosen, in words, for paper. */
  get text() {
    return [this.#span, this.#severity, this.#asset].map((x) => x.selectedOptions[0].text).join(" · ");
  }

  offer(names) {
    this.#names = names;
    this.#show();
  }

  get #isFixed() {
    return Boolean(this.values.start || this.values.end);
  }

  /** Null unless both its ends are times. */
  get #period() {
    const [start, end] = [this.values.start, this.values.end].map(zonedTime);
    return Number.isNaN(start + end) ? null : { start, end };
  }

  #change(values) {
    Object.assign(this.values, values);
    history.pushState(null, "", addressOf("log", this.values));
    this.#show();
    this.onChange();
  }

  #show() {
    const { last, start, end, severity, asset } = this.values;
    const spans = [["", "All time"], ...Object.entries(SPANS).map(([key, x]) => [key, x.label])];
    const fixed = this.#period ? periodText(this.#period) : `${start || "…"} to ${end || "…"}`;
    if (this.#isFixed) spans.push([FIXED, fixed]);
    fill(this.#span, spans, this.#isFixed ? FIXED : last);
    fill(this.#severity, Object.entries(SEVERITY_CHOICES), severity);
    fill(this.#asset, [["", "All assets"], ...this.#names.map((name) => [name, name])], asset);
  }

  #askForPeriod() {
    const fields = new PeriodFields(this.#period);
    openDialog({
      title: "Show a period",
      content: [fields.node],
      confirm: "Show",
      submit: () => this.#change({ last: "", ...periodQuery(fields.read()) }),
    });
  }
}

/** A time without a zone is the service's to read: the browser would take it for its own. */
function zonedTime(text) {
  return text.endsWith("Z") ? Date.parse(text) : NaN;
}

/** A value from the address that is none of the choices is shown as it is. */
function fill(select, choices, chosen) {
  const all = choices.some(([value]) => value === chosen) ? choices : [...choices, [chosen, chosen]];
  select.replaceChildren(...all.map(([value, label]) => el("option", { value }, label)));
  select.value = chosen;
}
