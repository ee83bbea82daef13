// One chart: a caption with the values at the cursor, over a canvas that is drawn when in sight.

import { el, setText } from "../common/dom.js";
import { exactText } from "../common/format.js";
import { paint } from "./paint.js";
import { firstFrom } from "./rows.js";
import { GAP } from "./strokes.js";

export class Chart {
  #title = el("b.title");
  #suspect = el("span.suspect", {}, "Suspect");
  #detail = el("span.note");
  #when = el("span.note");
  #main = el("b");
  #reference = el("span.reference");
  #canvas = el("canvas", { role: "img" });
  #isInSight = false;
  #isDrawn = false;
  #sight = new IntersectionObserver((entries) => {
    this.#isInSight = entries.at(-1).isIntersecting;
    this.#draw();
  });
  #size = new ResizeObserver(() => this.redraw());

  plot = null;
  area = el("div.area", {}, el("div.selected"), el("div.cursor"));
  values = el("span.values", {}, this.#when, this.#main, this.#reference);
  node = el(
    "figure.chart",
    {},
    el("figcaption", {}, this.#title, this.#suspect, this.#detail, this.values),
    el("div.plot", {}, this.#canvas, this.area),
  );

  constructor(group) {
    this.group = group;
    group.add(this);
    this.#sight.observe(this.node);
    this.#size.observe(this.#canvas);
  }

  dispose() {
    this.group.remove(this);
    this.#sight.disconnect();
    this.#size.disconnect();
  }

  update(plot) {
    this.plot = plot;
    setText(this.#title, plot.title);
    setText(this.#detail, plot.detail);
    this.#suspect.hidden = !plot.isSuspect;
    this.#canvas.ariaLabel = plot.label;
    this.node.classList.toggle("of-score", Boolean(plot.isScore));
    this.showValues();
    this.redraw();
  }

  redraw() {
    this.#isDrawn = false;
    this.#draw();
  }

  /** Those of the row nearest to the cursor, or else of the last row. */
  showValues() {
    const { time, state, step, hours } = this.plot.rows;
    const { cursor, period } = this.group;
    const row = cursor === null ? time.length - 1 : nearest(time, cursor);
    const reach = Math.max((GAP * step) / 2, (period.end - period.start) / 200);
    const isNear = row >= 0 && (cursor === null || Math.abs(time[row] - cursor) <= reach);
    const [main, reference] = isNear ? this.plot.values(row) : ["no row", ""];
    const tellsTime = isNear && (cursor !== null || this.plot.isScore);
    const kind = hours ? `mean of ${hours} h` : state[row]?.replace("_", " ");
    setText(this.#when, tellsTime ? `${exactText(time[row])} · ${kind}` : "");
    setText(this.#main, main);
    setText(this.#reference, reference);
  }

  #draw() {
    if (this.#isDrawn || !this.#isInSight || !this.plot) return;
    paint(this.#canvas, this.area, this.plot, this.group.period);
    this.#isDrawn = true;
  }
}

/** -1 if there are no times. */
function nearest(times, time) {
  const after = firstFrom(times, time);
  if (after === times.length) return after - 1;
  return time - times[after - 1] < times[after] - time ? after - 1 : after;
}
