// An asset's charts, with the controls for their period and for a selection.

import { forecastEnd } from "../charts/forecast.js";
import { loadHours } from "../charts/hours.js";
import { loadRows, usualStep } from "../charts/rows.js";
import { button, el, setText } from "../common/dom.js";
import { HOUR, SECOND, counted, timeText, whole, zoneName } from "../common/format.js";
import { futureText, periodText } from "../common/period.js";
import { Poller } from "../common/poller.js";
import { Ranges } from "./ranges.js";
import { TagCharts } from "./tag_charts.js";

const PATIENCE = 60 * SECOND; // Many rows of many tags take long. The state is polled apart.
const CONTEXT_ROWS = 30; // At least, on each side of an event,
const CONTEXT_SHARE = 0.25; // or this share of its length.
const FORECAST_MARGIN = 0.02; // Of the span, after the last forecast.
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
  #charts = new TagCharts((period) => this.#onSelect(period), () => this.#reload());
  #shown = el("span.shown");
  #notice = el("p.notice", { role: "status" });
  #selected = el("span.selection", {}, HINT);
  #zoom = button("Zoom in", () => this.#ranges.fix(this.#charts.group.selection));
  #clear = button("Clear", () => this.#charts.group.select(null));

  /** `accept` and `teach` take a period or null. `events` is the asset's list of them. */
  constructor({ accept, teach }, events) {
    this.events = events;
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
    this.#ranges.suit(asset, usualStep(asset));
  }

  showEvent(event, period) {
    const length = period.end - period.start;
    const context = Math.max(CONTEXT_ROWS * usualStep(this.#asset), length * CONTEXT_SHARE);
    const margin = Math.ceil(context / SECOND) * SECOND;
    this.#ranges.fix({ start: period.start - margin, end: period.end + margin });
    this.#charts.group.select(period);
    this.#pick(event);
    this.#bringIntoSight();
  }

  /** From before it began to the end of its forecast. */
  showTrend(trend) {
    const [start, end] = [Date.parse(trend.since), Math.max(this.#latest(), forecastEnd([trend]))];
    const margin = Math.max(this.#latest() - start, SECOND) * CONTEXT_SHARE;
    this.#ranges.fix(inWholeSeconds({ start: start - margin, end: end + margin }));
    this.#charts.setKind(true); // This comes second, so that Back finds the earlier kind.
    this.#reload();
    this.#bringIntoSight();
  }

  #pick(event) {
    this.#picked = event;
    this.events.markPicked(event);
  }

  #bringIntoSight() {
    const { top } = this.node.getBoundingClientRect();
    if (top < 0 || top > innerHeight / 2) this.node.scrollIntoView();
  }

  #latest() {
    return this.#asset.time ? Date.parse(this.#asset.time) : null;
  }

  #shownPeriod() {
    const period = this.#ranges.period(this.#latest());
    return period && this.#ranges.isLive ? inWholeSeconds(period) : period;
  }

  #onRange() {
    this.#pick(null);
    this.#charts.group.select(null);
    this.#reload();
  }

  #reload() {
    this.#loaded = null;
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
    const rows = await this.#rowsOf(reader, asset, period, latest);
    const lasting = await this.events.lastingIn(reader, period, this.#ranges.isLive);
    const suspects = suspectsOf(this.#picked ? [this.#picked] : lasting);
    this.#charts.show(asset, rows, this.#onCharts(rows, period), suspects);
    this.#charts.node.ariaBusy = "false";
    const live = `Live, to ${timeText(latest)} ${zoneName()}`;
    const points = rows.time.length;
    const count = rows.hours ? `${counted(points, "mean")} of ${rows.hours} h` : counted(points, "row");
    setText(this.#shown, `${this.#ranges.isLive ? live : periodText(period)} · ${count}`);
    setText(this.#notice, futureText(period, asset) || noticeOf(asset, rows));
  }

  /** Rows, or hours in their place. What is held is kept until there can be more of it. */
  async #rowsOf(reader, asset, period, latest) {
    const held = this.#loaded;
    const grain = held?.rows.hours ? HOUR : 1;
    const isSame = held && Math.floor(held.latest / grain) === Math.floor(latest / grain);
    if (isSame || held?.latest >= period.end + grain) return held.rows;
    if (!held) setText(this.#shown, "Loading…");
    const heldRows = held?.rows.hours ? null : held?.rows;
    const hours = !heldRows && (await loadHours(reader, asset, period, this.#charts.showsResiduals));
    const rows = hours || (await loadRows(reader, asset, period, heldRows));
    this.#loaded = { rows, latest };
    return rows;
  }

  /** A live span of hours runs on to the forecasts, by at most its own length. */
  #onCharts(rows, { start, end }) {
    if (rows.isCut) return { start: rows.time[0], end };
    if (!rows.hours || !this.#ranges.isLive) return { start, end };
    const wanted = forecastEnd(this.#asset.trends) + (end - start) * FORECAST_MARGIN;
    return { start, end: Math.min(Math.max(wanted, end), 2 * end - start) };
  }
}

function inWholeSeconds({ start, end }) {
  const floor = (time) => Math.floor(time / SECOND) * SECOND;
  return { start: floor(start), end: floor(end) + SECOND };
}

function suspectsOf(events) {
  return [...new Set(events.flatMap((x) => [x.tag_1, x.tag_2, x.tag_3]).filter(Boolean))];
}

function noticeOf(asset, rows) {
  if (rows.isCut) {
    const shown = `its last ${whole(rows.time.length)}, from ${timeText(rows.time[0])}`;
    return `This period has more rows than are shown. These are ${shown}.`;
  }
  if (rows.time.length) return "";
  const stored = asset.first_time ? ` Stored rows begin at ${timeText(asset.first_time)}.` : "";
  const last = asset.time ? ` The last row is from ${timeText(asset.time)}.` : "";
  return `There are no rows in this period.${stored}${last}`;
}
