// How much attention an asset needs. Each status has a word and a shape as well as a colour.

import { el, setText } from "./dom.js";
import { DAY, HOUR, MINUTE, SECOND, figure, timeText } from "./format.js";

// Healthy assets have short runs of alarms just over the limit, which must not reorder the fleet.
const SURE_ALARMS = 10; // As for a notification.
const STRONG_ALARMS = 3; // These are enough, if the score has been
const STRONG_SCORE = 3; // so many times its limit.

/** Worst first. */
export const STATUSES = {
  alarm: "▲ Alarm",
  acknowledged: "△ Acknowledged",
  no_data: "◆ No data",
  unfamiliar: "◇ Unfamiliar",
  learning: "◌ Learning",
  ok: "● OK",
  off: "○ Off",
};
const LABELS = { ...STATUSES, brief: "▵ Brief alarm" };

/** Worst first. */
export const SEVERITIES = { critical: "Critical", warning: "Warning", advisory: "Advisory" };

export const SCORE_MEANING =
  "The score is how far the readings are from what is expected. Above 1 × its limit, a row is in alarm.";

export function isBrief(event, limit) {
  const isStrong = event.alarms >= STRONG_ALARMS && event.peak_score >= STRONG_SCORE * limit;
  return event.alarms < SURE_ALARMS && !isStrong && event.acknowledgements.length === 0;
}

/** One of STATUSES. */
export function statusOf({ event, state, threshold }) {
  if (event && !isBrief(event, threshold)) return eventStatus(event, threshold);
  return state === "alarm" ? "ok" : state;
}

/** Of an open event. */
export function eventStatus(event, limit) {
  if (event.acknowledgements.length) return "acknowledged";
  return isBrief(event, limit) ? "brief" : "alarm";
}

export function showBadge(node, status) {
  node.hidden = !status;
  node.className = `badge ${status}`;
  setText(node, LABELS[status] ?? "");
}

export function showSeverity(node, severity) {
  node.className = `badge severity ${severity ?? ""}`;
  setText(node, SEVERITIES[severity] ?? "");
}

export function scoreText({ score, threshold, state }) {
  const isScored = score !== null && threshold && state !== "no_data";
  return isScored ? `${figure(score / threshold)} × limit` : "–";
}

export function lastReadingText({ last_reading: time }) {
  return time ? timeText(time) : "No readings yet";
}

export function silenceText({ silent_for: seconds }) {
  return seconds === null ? "" : `Silent for ${lengthText(seconds * SECOND)}`;
}

function lengthText(length) {
  const units = Object.entries({ days: DAY, h: HOUR, min: MINUTE });
  const [name, unit] = units.find(([, size]) => length >= 2 * size) ?? ["s", SECOND];
  return `${Math.floor(length / unit)} ${name}`;
}

export function learningText({ phase, progress }) {
  if (phase === "proposed") return "Its first monitor waits to be applied.";
  if (phase === "fitting") return "Its first monitor is being fitted.";
  return `It has ${Math.floor(100 * progress)} % of the rows for its first monitor.`;
}

/** An open event and the state are both shown: an asset in alarm may also have fallen silent. */
export class Badges {
  #event = el("span");
  #state = el("span");
  node = el("span.badges", {}, this.#event, this.#state);

  update({ event, state, threshold }) {
    const isJudged = state === "ok" || state === "alarm";
    showBadge(this.#event, event ? eventStatus(event, threshold) : "");
    showBadge(this.#state, event && isJudged ? "" : state === "alarm" ? "brief" : state);
  }
}
