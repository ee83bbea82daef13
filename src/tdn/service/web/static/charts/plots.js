// What a chart shows: `main` against `reference`, on `rows` with a `time`, `state` and `step`.
// It may also have a `spread` round `main`, level `limits` and a `forecast`.

import { figure } from "../common/format.js";
import { scoreAxis, valueAxis } from "./axes.js";
import { forecastOf } from "./forecast.js";

const READING_DIGITS = 6;
const EXPECTED_DIGITS = 5;

/** `onAxis` are the scores that the axis must hold. */
export function scorePlot(rows, score, limit, onAxis = score) {
  const axis = scoreAxis(onAxis, limit);
  return {
    rows,
    title: "Score",
    label: "Score against its limit",
    detail: axis?.isLog ? "log scale" : "",
    main: score,
    reference: limit,
    isScore: true,
    axis: () => axis,
    values: (row) => [figure(score[row]), `limit ${figure(limit[row])}`],
  };
}

/** Hourly summaries have no score, so this stands in its place. */
export function alarmSharePlot(rows) {
  return {
    rows,
    title: "Rows in alarm",
    label: "The share of rows in alarm",
    detail: "%",
    main: rows.alarmShare,
    isScore: true,
    axis: () => valueAxis([[0, 100]]),
    values: (row) => [`${figure(rows.alarmShare[row])} %`, ""],
  };
}

/** A limit widens the axis only if a trend is heading for it: a far one would flatten the chart. */
export function tagPlot(rows, { name, reading, expected, spread = [] }, about, trend) {
  const amount = (value, digits) => `${figure(value, digits)} ${about.unit}`.trim();
  const sides = ["low", "high"].filter((side) => Number.isFinite(about[side]));
  const limits = sides.map((side) => `${side} limit ${figure(about[side], 7)}`);
  const beside = (row) =>
    expected
      ? `expected ${amount(expected[row], EXPECTED_DIGITS)}`
      : spread.map((column) => figure(column[row], EXPECTED_DIGITS)).join(" to ");
  return {
    rows,
    title: name,
    label: expected ? `${name} against expected` : `${name}, with its least and greatest`,
    detail: [about.unit, about.description, ...limits].filter(Boolean).join(" · "),
    main: reading,
    reference: expected,
    spread,
    limits: sides.map((side) => about[side]),
    forecast: forecastOf(trend),
    // Only for charts that are in sight.
    axis: () => valueAxis([reading, expected ?? [], ...spread, [trend?.limit ?? NaN]]),
    values: (row) => [
      Number.isNaN(reading[row]) ? "no reading" : amount(reading[row], READING_DIGITS),
      Number.isNaN((expected ?? reading)[row]) ? "" : beside(row),
    ],
  };
}

/** The reading less what is expected, against zero. */
export function residualPlot(rows, tag, { unit, description }, trend) {
  const residual = tag.residual ?? tag.reading.map((value, row) => value - tag.expected[row]);
  const amount = (value) => `${value > 0 ? "+" : ""}${figure(value)} ${unit}`.trim();
  const title = `${tag.name} less expected`;
  return {
    rows,
    title,
    label: title,
    detail: [unit, description].filter(Boolean).join(" · "),
    main: residual,
    reference: new Float64Array(residual.length),
    forecast: forecastOf(trend),
    axis: () => valueAxis([residual, [0]]),
    values: (row) => [Number.isNaN(residual[row]) ? "not known" : amount(residual[row]), ""],
  };
}
