// An asset's hourly summaries, in the shape of rows, for periods that its rows cannot show.

import { assetPath } from "../common/api.js";
import { DAY, HOUR } from "../common/format.js";
import { periodQuery } from "../common/period.js";
import { mostRows, numbers, usualStep } from "./rows.js";

const MOST_POINTS = 1_000;
const LONGEST_IN_ROWS = 7 * DAY;

/** Null where the rows themselves serve better. `showsWear` asks for hours from a day of them on. */
export async function loadHours(reader, asset, period, showsWear) {
  const firstRow = Date.parse(asset.first_time);
  const isLong = period.end - period.start >= DAY;
  if (!isLong && !(period.start < firstRow)) return null;
  const query = { ...periodQuery(period), limit: MOST_POINTS };
  const found = await reader.get(assetPath(asset.name, "/summaries"), query);
  if (!found.time.length) return null;
  const hours = asRows(asset, found);
  const outlastsRows = Date.parse(found.time[0]) + HOUR <= firstRow;
  const isTooMany = found.rows.reduce((sum, count) => sum + count) > mostRows(asset);
  const longest = showsWear && asset.follows_trends ? DAY : LONGEST_IN_ROWS;
  const isTooLong = hours.time.at(-1) - hours.time[0] > longest;
  return outlastsRows || (isLong && isTooMany) || isTooLong ? hours : null;
}

/** Each point stands in the middle of its hours, and is an alarm if most of their rows are. */
function asRows(asset, { hours, time, rows, alarms, tags }) {
  const alarmShare = numbers(alarms.map((count, i) => (100 * count) / rows[i]));
  return {
    hours,
    step: Math.max(hours * HOUR, usualStep(asset)),
    time: time.map((start) => Date.parse(start) + (hours * HOUR) / 2),
    state: Array.from(alarmShare, (share) => (share > 50 ? "alarm" : "ok")),
    alarmShare,
    tags: tags.map(({ name, mean, least, greatest, residual }) => ({
      name,
      reading: numbers(mean),
      spread: [numbers(least), numbers(greatest)],
      residual: numbers(residual),
    })),
  };
}
