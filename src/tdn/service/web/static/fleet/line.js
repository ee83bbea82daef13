// One asset's line in the fleet.

import { el, setText } from "../common/dom.js";
import { figure, timeText } from "../common/format.js";
import { problemList } from "../common/problems.js";
import { Badges } from "../common/status.js";

export function headings() {
  const cells = ["State", "Asset", "Score / limit", "Last row"].map((x) => el("span", {}, x));
  return el("div.line.headings", { ariaHidden: "true" }, ...cells);
}

export function assetLine({ name }) {
  const badges = new Badges();
  const link = el("a.name", { href: `#/asset/${encodeURIComponent(name)}` }, name);
  const [score, time] = [el("span.score"), el("span.time")];
  const [sentence, comment] = [el("p.sentence"), el("p.note")];
  const problems = problemList();
  const about = el("div.about", {}, link, sentence, comment, problems.node);
  const node = el("li.line", {}, badges.node, about, score, time);

  function update(asset) {
    const isScored = asset.score !== null && asset.state !== "no_data";
    const tellsEvent = asset.event && asset.status !== "ok";
    node.dataset.status = asset.status;
    badges.update(asset);
    setText(score, isScored ? `${figure(asset.score)} / ${figure(asset.threshold)}` : "–");
    setText(time, asset.time ? timeText(asset.time) : "No rows yet");
    setText(sentence, tellsEvent ? asset.event.sentence : "");
    setText(comment, tellsEvent ? latestComment(asset.event) : "");
    problems.show(asset.problems);
  }

  return { node, update };
}

function latestComment(event) {
  const said = event.acknowledgements.findLast((x) => x.comment);
  return said ? `“${said.comment}”${said.author && ` – ${said.author}`}` : "";
}
