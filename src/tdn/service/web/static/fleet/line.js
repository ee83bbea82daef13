// One asset's line in the fleet.

import { acknowledge } from "../actions/forms.js";
import { addressOf } from "../common/address.js";
import { KeyedList, button, el, setText } from "../common/dom.js";
import { timeText, withPageTimes } from "../common/format.js";
import { problemList } from "../common/problems.js";
import {
  Badges,
  lastReadingText,
  learningText,
  scoreText,
  showSeverity,
  silenceText,
} from "../common/status.js";
import { markSeen } from "../log/seen.js";
import { MARKS } from "./marks.js";

export function headings() {
  const cells = ["State", "Asset", "Score", "Last reading"].map((x) => el("span", {}, x));
  return el("div.line.headings", { ariaHidden: "true" }, ...cells);
}

/** `done` is called when the operator has changed something. */
export function assetLine(asset, done) {
  const { name } = asset;
  const [badges, severity] = [new Badges(), el("span")];
  const link = el("a.name", { href: `#/asset/${encodeURIComponent(name)}` }, name);
  const [score, time, silence] = [el("span.score"), el("span"), el("b.silence")];
  const [sentence, comment, learning] = [el("p.sentence"), el("p.note"), el("p.note")];
  const marks = new KeyedList(el("ul.marks"), (mark) => mark.text, markLine);
  const problems = problemList();
  const acknowledging = button("Acknowledge…", () => acknowledge(asset.event, done));
  const toLog = el("a", { href: addressOf("log", { asset: name }) }, "See them in the log");
  const unseen = el("span.buttons", {}, button("Mark as seen…", () => markSeen(asset, done)), toLog);
  const actions = el("div.buttons", {}, acknowledging, unseen);
  const about = el("div.about", {}, link, sentence, comment, learning, marks.node, problems.node, actions);
  const node = el("li.line", {}, badges.node, about, score, el("span.time", {}, time, " ", silence));
  badges.node.append(severity);

  function update(latest) {
    asset = latest;
    const tellsEvent = asset.event && asset.status !== "ok";
    node.dataset.status = asset.status;
    badges.update(asset);
    showSeverity(severity, asset.severity);
    setText(score, scoreText(asset));
    setText(time, lastReadingText(asset));
    setText(silence, silenceText(asset));
    setText(sentence, tellsEvent ? withPageTimes(asset.event.sentence) : standingText(asset));
    setText(comment, tellsEvent ? latestComment(asset.event) : "");
    setText(learning, asset.learning ? learningText(asset.learning) : "");
    marks.show(asset.marks);
    problems.show(asset.problems);
    acknowledging.hidden = asset.status !== "alarm";
    unseen.hidden = !asset.unseen;
    actions.hidden = acknowledging.hidden && unseen.hidden;
  }

  return { node, update };
}

function markLine({ kind, text }) {
  return { node: el("li", {}, el(`b.mark.${kind}`, {}, MARKS[kind].label), " ", text), update() {} };
}

/** A passed limit, or an alarm that has only paused, gives an asset a severity without an event. */
function standingText({ standing }) {
  const told = standing.findLast((message) => message.topic === "event");
  return told ? `Not yet cleared, from ${timeText(told.time)}: ${withPageTimes(told.text)}` : "";
}

function latestComment(event) {
  const said = event.acknowledgements.findLast((x) => x.comment);
  return said ? `“${said.comment}”${said.author && ` – ${said.author}`}` : "";
}
