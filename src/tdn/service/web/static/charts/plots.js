// What a chart shows: `main` against `reference`, on `rows` with a `time`, `state` and `step`.

import { figure } from "../common/format.js";
import { scoreAxis, valueAxis } from "./axes.js";

const READING_DIGITS = 6;
const EXPECTED_DIGITS = 5;

/** `onAxis` are the scores that the axis must hold. */
export function scorePlot(rows, score, limit, onAxis = score) {
  const axis = scoreAxis(onAxis, limit);
  return {
    rows,
    title: "Score",
    detail: axis?.isLog ? "log scale" : "",
    main: score,
    reference: limit,
    isScore: true,
    axis: () => axis,
    values: (row) => [figure(score[row]), `limit ${figure(limit[row])}`],
  };
}

export function tagPlot(rows, { name, reading, expected }, { unit, description }, isSuspect) {
  const amount = (value, digits) => `${figure(value, digits)} ${unit}`.trim();
  return {
    rows,
    title: name,
    detail: [unit, description].filter(Boolean).join(" · "),
    main: reading,
    reference: expected,
    isSuspect,
    axis: () => valueAxis([reading, expected]), // Only for charts that are in sight.
    values: (row) => [
      Number.isNaN(reading[row]) ? "no reading" : amount(reading[row], READING_DIGITS),
      Number.isNaN(expected[row]) ? "" : `expected ${amount(expected[row], EXPECTED_DIGITS)}`,
    ],
  };
}
