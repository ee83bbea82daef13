// Charts with one period, one cursor and one selection, moved by pointer or keyboard.

import { el } from "../common/dom.js";
import { SECOND } from "../common/format.js";
import { firstFrom } from "./rows.js";

const LEAST_DRAG = 5; // Pixels. Less is a click, which clears the selection.
const KEY_STEPS = 100; // That take the cursor across the period.
const FINE_PERIOD = 60 * SECOND; // In a longer one, a selection has whole seconds.

export class ChartGroup {
  #charts = new Set();
  #drag = null; // Where the pointer went down: {time, pixel}.
  #anchor = null; // The time at which a selection by keyboard began.

  period = { start: 0, end: 1 };
  cursor = null;
  selection = null;
  node = el("div.charts", {
    tabIndex: 0,
    role: "group",
    ariaLabel: "Charts. The left and right arrows move the cursor.",
    onkeydown: (event) => this.#onKey(event),
    onblur: () => this.#moveCursor(null),
  });

  /** Without `onSelect(period or null)`, nothing can be selected. */
  constructor(onSelect = null) {
    this.onSelect = onSelect;
  }

  add(chart) {
    this.#charts.add(chart);
    const { area } = chart;
    area.onpointerdown = (event) => {
      if (event.button !== 0) return;
      this.#drag = { time: this.#timeAt(area, event), pixel: event.clientX };
      this.#moveCursor(this.#drag.time);
      area.setPointerCapture(event.pointerId);
    };
    area.onpointermove = (event) => {
      this.#moveCursor(this.#timeAt(area, event));
      if (this.#drag) this.#mark(this.#dragged(event));
    };
    area.onpointerup = (event) => {
      if (this.#drag) this.select(this.#dragged(event));
      this.#drag = null;
    };
    area.onpointercancel = () => {
      this.#drag = null;
      this.#mark(this.selection);
    };
    area.onpointerleave = (event) => event.pointerType === "touch" || this.#moveCursor(null);
  }

  remove(chart) {
    this.#charts.delete(chart);
  }

  dispose() {
    for (const chart of this.#charts) chart.dispose();
  }

  setPeriod(period) {
    this.period = period;
    if (!this.#drag) this.#mark(this.selection);
    this.#placeCursor();
  }

  select(period) {
    if (!this.onSelect) return;
    this.selection = period;
    this.#mark(period);
    this.onSelect(period);
  }

  #share(time) {
    const { start, end } = this.period;
    return Math.min(Math.max((time - start) / (end - start), 0), 1);
  }

  #timeAt(area, event) {
    const { left, width } = area.getBoundingClientRect();
    const share = Math.min(Math.max((event.clientX - left) / width, 0), 1);
    return this.period.start + share * (this.period.end - this.period.start);
  }

  #dragged(event) {
    const isClick = Math.abs(event.clientX - this.#drag.pixel) < LEAST_DRAG;
    return isClick || !this.onSelect ? null : this.#between(this.#drag.time, this.cursor);
  }

  /** It includes both times. */
  #between(one, other) {
    const unit = this.period.end - this.period.start > FINE_PERIOD ? SECOND : 1;
    const floor = (time) => Math.floor(time / unit) * unit;
    return { start: floor(Math.min(one, other)), end: floor(Math.max(one, other)) + unit };
  }

  #mark(period) {
    const [from, to] = period ? [this.#share(period.start), this.#share(period.end)] : [0, 0];
    this.node.classList.toggle("has-selection", to > from);
    this.node.style.setProperty("--from", from);
    this.node.style.setProperty("--to", to);
  }

  #moveCursor(time) {
    this.cursor = time;
    this.#placeCursor();
    for (const chart of this.#charts) chart.showValues();
  }

  #placeCursor() {
    this.node.classList.toggle("has-cursor", this.cursor !== null);
    this.node.style.setProperty("--cursor", this.#share(this.cursor));
  }

  #onKey(event) {
    if (event.key === "Escape") return this.select(null);
    const direction = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
    const times = [...this.#charts][0]?.plot.rows.time;
    if (!direction || event.altKey || !times?.length) return;
    event.preventDefault();
    const last = times.length - 1;
    const from = this.cursor === null ? last : Math.min(firstFrom(times, this.cursor), last);
    const stride = event.ctrlKey ? 1 : Math.ceil(times.length / KEY_STEPS);
    this.#moveCursor(times[Math.min(Math.max(from + direction * stride, 0), last)]);
    this.#anchor = event.shiftKey ? ((this.selection && this.#anchor) ?? times[from]) : null;
    if (event.shiftKey) this.select(this.#between(this.#anchor, this.cursor));
  }
}
