// When a trend will take its tag past its limit.

import { figure, timeText } from "../common/format.js";

/** Null without a date. `latest` is Infinity if the interval has no late end. */
export function forecastOf(trend) {
  if (!trend?.reaches) return null;
  return {
    limit: trend.limit,
    likely: Date.parse(trend.reaches),
    earliest: Date.parse(trend.reaches_earliest ?? trend.reaches),
    latest: trend.reaches_latest ? Date.parse(trend.reaches_latest) : Infinity,
  };
}

/** The last time that a chart must hold to show these trends' forecasts, or -Infinity. */
export function forecastEnd(trends) {
  const forecasts = trends.map(forecastOf).filter(Boolean);
  return Math.max(...forecasts.map((x) => (x.latest === Infinity ? x.likely : x.latest)));
}

export function forecastText(trend) {
  if (trend.limit === null) return "It has no limit on this side, so there is no forecast.";
  const limit = `its limit of ${figure(trend.limit, 7)} ${trend.unit}`.trim();
  const forecast = forecastOf(trend);
  if (!forecast) return `No date can be given for ${limit}.`;
  const { likely, earliest, latest } = forecast;
  if (earliest === latest) return `It passed ${limit} on ${timeText(likely)}.`;
  const end = latest === Infinity ? "on, with no late end" : `to ${timeText(latest)}`;
  const interval = `90\u00a0% interval: from ${timeText(earliest)} ${end}`;
  return `It is likely to pass ${limit} on ${timeText(likely)} (${interval}).`;
}
