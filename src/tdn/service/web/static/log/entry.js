// One message or event in the log.

import { acknowledge } from "../actions/forms.js";
import { button, el, setText } from "../common/dom.js";
import { timeText, withPageTimes } from "../common/format.js";
import { showSeverity } from "../common/status.js";

export function headings() {
  const cells = ["Time", "Severity", "Asset", "What happened", "Acknowledged"];
  return el("div.entry.headings", { ariaHidden: "true" }, ...cells.map((x) => el("span", {}, x)));
}

/** `done` is called when the operator has acknowledged it. */
export function entryLine(entry, done) {
  const [time, severity, kind, text] = [el("span.time"), el("span"), el("b"), el("span")];
  const link = el("a.name", { href: `#/asset/${encodeURIComponent(entry.asset)}` }, entry.asset);
  const said = el("p.note");
  const ask = button("Acknowledge…", () => acknowledge({ ...entry, sentence: entry.text }, done));
  const what = el("p.what", {}, kind, " ", text);
  const node = el("li.entry", {}, time, el("span", {}, severity), link, what, el("div.seen", {}, said, ask));

  function update(latest) {
    entry = latest;
    const isWaiting = entry.kind === "event" && !entry.acknowledgements.length;
    node.classList.toggle("waiting", isWaiting);
    ask.hidden = !isWaiting;
    setText(time, timeText(entry.time));
    showSeverity(severity, entry.severity);
    setText(kind, kindText(entry));
    setText(text, withPageTimes(entry.text));
    setText(said, isWaiting ? "Not acknowledged" : saidText(entry));
  }

  return { node, update };
}

function kindText({ kind, end, reason, held }) {
  if (kind === "event") return end ? "Event, ended." : "Event, open.";
  return `Message: ${reason}${held ? " (held back)" : ""}.`;
}

/** Comments stand once, with the event. */
function saidText({ kind, acknowledgements }) {
  const by = ({ author, time }) => `${author || "No name given"}, ${timeText(time)}`;
  if (kind === "message") return acknowledgements.slice(0, 1).map(by).join("");
  return acknowledgements.map((x) => by(x) + (x.comment && `: “${x.comment}”`)).join("\n");
}
