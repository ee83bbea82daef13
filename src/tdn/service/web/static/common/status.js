// How much attention an asset needs. Each status has a word and a shape as well as a colour.

import { el, setText } from "./dom.js";

// Alarm rows. Healthy assets have a stray one now and then, which must not reorder the fleet.
const LEAST_LASTING = 3;

/** Worst first. */
export const STATUSES = {
  alarm: "▲ Alarm",
  acknowledged: "△ Acknowledged",
  no_data: "◆ No data",
  unfamiliar: "◇ Unfamiliar",
  ok: "● OK",
  off: "○ Off",
};
const LABELS = { ...STATUSES, brief: "▵ Brief alarm" };

export function hasLasted(event) {
  return event.alarms >= LEAST_LASTING;
}

/** One of STATUSES. */
export function statusOf({ event, state }) {
  if (event && hasLasted(event)) return eventStatus(event);
  return state === "alarm" ? "ok" : state;
}

/** Of an open event. */
export function eventStatus(event) {
  if (event.acknowledgements.length) return "acknowledged";
  return hasLasted(event) ? "alarm" : "brief";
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

  update({ event, state }) {
    const isJudged = state === "ok" || state === "alarm";
    showBadge(this.#event, event ? eventStatus(event) : "");
    showBadge(this.#state, event && isJudged ? "" : state === "alarm" ? "brief" : state);
  }
}
