// Whether what the page shows is up to date. When it is not, the whole page says so.

import { setText } from "./dom.js";
import { timeText, zoneName } from "./format.js";

const banner = document.getElementById("lost");
const updated = document.getElementById("updated");

const failures = new Map(); // By poller, the reason.
let answered = null; // When the view's state last came.
let isWaiting = true; // For the first answer to this view, or since the tab was hidden.
let title = "All assets";

export function noteSuccess(poller) {
  failures.delete(poller);
  if (!poller.isMinor) {
    answered = Date.now();
    isWaiting = false;
  }
  show();
}

export function noteFailure(poller, reason) {
  failures.set(poller, reason);
  show();
}

export function forget(poller) {
  failures.delete(poller);
  answered = null;
  isWaiting = true;
  show();
}

export function setTitle(text) {
  title = text;
  show();
}

function show() {
  const isLost = failures.size > 0;
  banner.hidden = !isLost;
  document.body.classList.toggle("stale", isLost || isWaiting);
  if (isLost) {
    setText(banner, lostText());
    setText(updated, "Not up to date");
    document.title = "NOT UP TO DATE · tdn";
  } else if (isWaiting) {
    setText(updated, "Updating…");
    document.title = document.hidden ? "Paused · tdn" : "tdn";
  } else {
    setText(updated, `Updated ${timeText(answered)}`);
    document.title = `${title} · tdn`;
  }
}

function lostText() {
  const [reason] = failures.values();
  const age = answered ? `The state shown is from ${timeText(answered)} ${zoneName()}. ` : "";
  return `⚠ NOT UP TO DATE. ${reason} ${age}New alarms may not show. Trying again…`;
}

document.addEventListener("visibilitychange", () => {
  isWaiting = true;
  show();
});
