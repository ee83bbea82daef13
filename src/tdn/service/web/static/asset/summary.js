// The head of an asset's view: how it is now.

import { setTitle } from "../common/contact.js";
import { el, setText } from "../common/dom.js";
import { figure, timeText } from "../common/format.js";
import { problemList } from "../common/problems.js";
import { Badges, STATUSES, statusOf } from "../common/status.js";

const MEANINGS = {
  no_data: "No usable readings are coming. Nothing is known of this asset's present state.",
  unfamiliar: "The asset is outside the conditions that its monitor knows, so it is not judged.",
  learning: "The asset has no monitor of its own yet, so it is not known to be healthy.",
  off: "The asset is not running, or is settling after a start, so it is not judged.",
};

export class Summary {
  #badges = new Badges();
  #facts = { score: el("dd"), time: el("dd"), source: el("dd") };
  #meaning = el("p.meaning");
  #problems = problemList();

  constructor(name) {
    const fact = (label, value) => el("div", {}, el("dt", {}, label), value);
    const facts = el(
      "dl.facts",
      {},
      fact("Score / limit", this.#facts.score),
      fact("Last row (UTC)", this.#facts.time),
      fact("Source", this.#facts.source),
    );
    const heading = el("div.heading", {}, el("h1", { tabIndex: -1 }, name), this.#badges.node, facts);
    this.node = el("div.summary", {}, heading, this.#meaning, this.#problems.node);
  }

  update(asset) {
    const score = asset.state === "no_data" ? null : asset.score;
    this.#badges.update(asset);
    setText(this.#facts.score, `${figure(score)} / ${figure(asset.threshold)}`);
    setText(this.#facts.time, asset.time ? timeText(asset.time) : "No rows yet");
    setText(this.#facts.source, asset.source);
    setText(this.#meaning, MEANINGS[asset.state] ?? "");
    this.#problems.show(asset.problems);
    setTitle(`${STATUSES[statusOf(asset)]} · ${asset.name}`);
  }
}
