// How much attention an asset needs. Each status has a word and a shape as well as a colour.

import { el, setText } from "./dom.js";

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
