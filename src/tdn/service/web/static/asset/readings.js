// An asset's charts, with the controls for their period and for a selection.

import { loadRows, usualStep } from "../charts/rows.js";
import { button, el, setText } from "../common/dom.js";
import { SECOND, counted, timeText, whole } from "../common/format.js";
import { periodText } from "../common/period.js";
import { Poller } from "../common/poller.js";
import { isBrief } from "../common/status.js";
import { Ranges } from "./ranges.js";
import { TagCharts } from "./tag_charts.js";

const PATIENCE = 60 * SECOND; // Many rows of many tags take long. The state is polled apart.
const CONTEXT_ROWS = 30; // At least, on each side of an event,
const CONTEXT_SHARE = 0.25; // or this share of its length.
const BAD_REQUEST = 400;
const HINT = "Drag across a chart to select a period.";

export class Readings {
  #asset = null;
  #loaded = null; // {rows, latest}, for the present choice of period.
  #picked = null; // The event whose period is shown.

  #poller = new Poller((reader) => this.#loadOrRefuse(reader), {
    patience: PATIENCE,
    isMinor: true,
  });
  #ranges = new Ranges(() => this.#shownPeriod(), () => this.#onRange());
  #charts = new TagCharts((period) => this.#onSelect(period));
  #shown = el("span.shown");
  #notice = el("p.notice", { role: "status" });
  #selected = el("span.selection", {}, HINT);
  #zoom = button("Zoom in", () => this.#ranges.fix(this.#charts.group.selection));
  #clear = button("Clear", () => this.#charts.group.select(null));

  /** `accept` and `teach` take a period or null, and `onPick` an event or null. */
  constructor({ accept, teach }, onPick) {
    this.onPick = onPick;
    const actions = el(
      "span.buttons",
      {},
      this.#zoom,
      this.#clear,
      button("Accept as normal…", () => accept(this.#charts.group.selection)),
      button("Teach a fault…", () => teach(this.#charts.group.selection)),
    );
    const controls = el(
      "div.controls",
      {},
      el("div.spread", {}, this.#ranges.node, this.#shown),
      el("div.spread", {}, this.#selected, actions),
      this.#notice,
    );
    this.node = el("section.panel.readings", { ariaLabel: "Readings" }, controls, this.#charts.node);
    this.#onSelect(null);
  }

  start() {
    this.#poller.start();
  }

  stop() {
    this.#poller.stop();
    this.#charts.group.dispose();
  }

  update(asset) {
    this.#asset = asset;
    this.#ranges.suit(usualStep(asset));
  }

  showEvent(event, period) {
    const length = period.end - period.start;
    const context = Math.max(CONTEXT_ROWS * usualStep(this.#asset), length * CONTEXT_SHARE);
    const margin = Math.ceil(context / SECOND) * SECOND;
    this.#picked = event;
    this.#ranges.fix({ start: period.start - margin, end: period.end + margin });
    this.#charts.group.select(period);
    this.onPick(event);
    const { top } = this.node.getBoundingClientRect();
    if (top < 0 || top > innerHeight / 2) this.node.scrollIntoView();
  }

  #latest() {
    return this.#asset.time ? Date.parse(this.#asset.time) : null;
  }

  #shownPeriod() {
    const period = this.#ranges.period(this.#latest());
    if (!period || !this.#ranges.isLive) return period;
    const floor = (time) => Math.floor(time / SECOND) * SECOND;
    return { start: floor(period.start), end: floor(period.end) + SECOND };
  }

  #onRange() {
    if (this.#ranges.isLive) {
      this.#picked = null;
      this.onPick(null);
    }
    this.#loaded = null;
    this.#charts.group.select(null);
    this.#charts.node.ariaBusy = "true";
    setText(this.#shown, "Loading…");
    this.#poller.askNow();
  }

  #onSelect(period) {
    setText(this.#selected, period ? `Selected: ${periodText(period)}` : HINT);
    this.#selected.classList.toggle("note", !period);
    const losesFocus = !period && [this.#zoom, this.#clear].includes(document.activeElement);
    if (losesFocus) this.#charts.group.node.focus({ preventScroll: true });
    this.#zoom.hidden = this.#clear.hidden = !period;
  }

  /** The service may refuse a period that was typed. That is no loss of contact. */
  async #loadOrRefuse(reader) {
    try {
      await this.#load(reader);
    } catch (error) {
      if (error.status !== BAD_REQUEST) throw error;
      setText(this.#shown, "");
      setText(this.#notice, error.message);
    }
  }

  async #load(reader) {
    const [asset, latest] = [this.#asset, this.#latest()];
    const period = this.#ranges.period(latest);
    if (!period) {
      setText(this.#shown, "");
      return setText(this.#notice, "No rows have come yet.");
    }
    const held = this.#loaded;
    const isComplete = held && (held.latest === latest || held.latest >= period.end);
    if (!isComplete) {
      if (!held) setText(this.#shown, "Loading…");
      this.#loaded = { rows: await loadRows(reader, asset, period, held?.rows), latest };
    }
    const { rows } = this.#loaded;
    const onCharts = rows.isCut ? { start: rows.time[0], end: period.end } : period;
    this.#charts.show(asset, rows, onCharts, this.#suspects());
    this.#charts.node.ariaBusy = "false";
    const when = this.#ranges.isLive ? `Live, to ${timeText(latest)} UTC` : periodText(period);
    setText(this.#shown, `${when} · ${counted(rows.time.length, "row")}`);
    setText(this.#notice, noticeOf(asset, rows));
  }

  #suspects() {
    const open = this.#asset.event;
    const event = this.#picked ?? (open && !isBrief(open, this.#asset.threshold) ? open : null);
    return event ? [event.tag_1, event.tag_2, event.tag_3].filter(Boolean) : [];
  }
}

function noticeOf(asset, rows) {
  if (rows.isCut) {
    const shown = `its last ${whole(rows.time.length)}, from ${timeText(rows.time[0])}`;
    return `This period has more rows than are shown. These are ${shown}.`;
  }
  if (rows.time.length) return "";
  const stored = asset.first_time ? ` Stored rows begin at ${timeText(asset.first_time)}.` : "";
  return `There are no rows in this period.${stored}`;
}
