// Drawing one plot on a canvas. Sizes are in CSS pixels, and colours come from charts.css.

import { timeTicks } from "./axes.js";
import { bands, strokes } from "./strokes.js";

const TICK_ROOM = 110; // For a date.
const LABEL_GAP = 6;
const ALARM_BAR = 3; // Along the top of alarm rows, which so differ from others by more than colour.
const DASHES = [6, 4];
const DOT = 1.6; // The radius of a reading that has no neighbour.

/** `area` is the element that marks where, within the canvas, the data go. */
export function paint(canvas, area, plot, period) {
  const ratio = devicePixelRatio;
  canvas.width = Math.round(canvas.clientWidth * ratio);
  canvas.height = Math.round(canvas.clientHeight * ratio);
  const pen = canvas.getContext("2d");
  pen.scale(ratio, ratio);
  const style = getComputedStyle(canvas);
  pen.font = `${style.fontSize} ${style.fontFamily}`;
  const { offsetLeft: left, offsetTop: top, offsetWidth: width, offsetHeight: height } = area;
  const axis = plot.axis();
  const frame = {
    ...{ pen, left, top, width, height },
    colour: (name) => style.getPropertyValue(`--chart-${name}`),
    x: (time) => left + (width * (time - period.start)) / (period.end - period.start),
    y: (value) => top + height * (1 - axis.place(value)),
  };
  paintAxes(frame, axis?.ticks ?? [], timeTicks(period, Math.max(width / TICK_ROOM, 2)));
  pen.beginPath();
  pen.rect(left - DOT, top, width + 2 * DOT, height);
  pen.clip();
  paintBands(frame, plot.rows);
  if (!axis) return;
  if (plot.forecast) paintForecast(frame, plot.forecast);
  if (plot.spread?.length) paintSpread(frame, plot.rows, plot.spread);
  pen.setLineDash(DASHES);
  for (const limit of plot.limits ?? []) paintLimit(frame, limit);
  pen.setLineDash(plot.isScore ? DASHES : []);
  if (plot.reference) paintLine(frame, plot.rows, plot.reference, plot.isScore ? "limit" : "expected");
  pen.setLineDash([]);
  paintLine(frame, plot.rows, plot.main, "reading");
}

function paintAxes({ pen, left, top, width, height, colour, x, y }, values, times) {
  pen.fillStyle = colour("grid");
  pen.fillRect(left, top + height, width, 1);
  for (const { value } of values) pen.fillRect(left, Math.round(y(value)), width, 1);
  for (const { value } of times) pen.fillRect(Math.round(x(value)), top, 1, height + 3);
  pen.fillStyle = colour("label");
  Object.assign(pen, { textAlign: "right", textBaseline: "middle" });
  for (const { value, label } of values) {
    pen.fillText(label, left - LABEL_GAP, y(value), left - LABEL_GAP);
  }
  Object.assign(pen, { textAlign: "center", textBaseline: "top" });
  for (const { value, label } of times) {
    const fits = x(value) + pen.measureText(label).width / 2 <= pen.canvas.clientWidth;
    if (fits) pen.fillText(label, x(value), top + height + LABEL_GAP);
  }
}

function paintBands({ pen, top, height, colour, x }, rows) {
  const [alarm, bar, unjudged] = ["alarm", "limit", "unjudged"].map(colour);
  for (const { state, start, end } of bands(rows)) {
    const width = Math.max(x(end) - x(start), 1);
    pen.fillStyle = state === "alarm" ? alarm : unjudged;
    pen.fillRect(x(start), top, width, height);
    pen.fillStyle = bar;
    if (state === "alarm") pen.fillRect(x(start), top, width, ALARM_BAR);
  }
}

/** The interval is a band, and the likely time a line. */
function paintForecast({ pen, left, top, width, height, colour, x }, { likely, earliest, latest }) {
  const [from, to] = [earliest, latest].map((time) => Math.min(x(time), left + width));
  pen.fillStyle = colour("interval");
  pen.fillRect(from, top, to - from, height);
  pen.fillStyle = colour("forecast");
  pen.fillRect(x(likely) - 1, top, 2, height);
}

function paintSpread({ pen, colour, x, y }, { time, step }, [least, greatest]) {
  pen.fillStyle = colour("spread");
  const width = Math.max(x(step) - x(0), 1);
  time.forEach((middle, row) => {
    pen.fillRect(x(middle) - width / 2, y(greatest[row]), width, y(least[row]) - y(greatest[row]));
  });
}

function paintLimit({ pen, left, width, colour, y }, limit) {
  Object.assign(pen, { strokeStyle: colour("limit"), lineWidth: 1 });
  pen.beginPath();
  pen.moveTo(left, y(limit));
  pen.lineTo(left + width, y(limit));
  pen.stroke();
}

function paintLine({ pen, colour, x, y }, rows, values, kind) {
  pen.strokeStyle = pen.fillStyle = colour(kind);
  pen.lineWidth = kind === "expected" ? 2.5 : 1;
  pen.lineJoin = "bevel";
  const point = (row) => [x(rows.time[row]), y(values[row])];
  for (const stroke of strokes(rows, values, x)) {
    pen.beginPath();
    const first = point(stroke[0]);
    const isDot = stroke.every((row) => Math.hypot(...point(row).map((v, i) => v - first[i])) < 1);
    if (isDot) {
      pen.arc(...first, DOT, 0, 2 * Math.PI);
      pen.fill();
    } else {
      for (const row of stroke) pen.lineTo(...point(row));
      pen.stroke();
    }
  }
}
