// The head of an asset's view: how it is now.

import { addressOf } from "../common/address.js";
import { setTitle } from "../common/contact.js";
import { el, setText } from "../common/dom.js";
import { problemList } from "../common/problems.js";
import {
  Badges,
  SCORE_MEANING,
  STATUSES,
  lastReadingText,
  scoreText,
  showSeverity,
  silenceText,
  statusOf,
} from "../common/status.js";
import { unseenText } from "../fleet/marks.js";

const MEANINGS = {
  no_data: "No usable readings are coming. Nothing is known of this asset's present state.",
  unfamiliar: "The asset is outside the conditions that its monitor knows, so it is not judged.",
  learning: "The asset has no monitor of its own yet, so it is not known to be healthy.",
  off: "The asset is not running, or is settling after a start, so it is not judged.",
};

export class Summary {
  #badges = new Badges();
  #severity = el("span");
  #facts = { score: el("dd", { title: SCORE_MEANING }), time: el("dd"), source: el("dd") };
  #meaning = el("p.meaning");
  #unseen = el("a.mark.unseen");
  #problems = problemList();

  constructor(name) {
    const fact = (label, value) => el("div", {}, el("dt", {}, label), value);
    const facts = el(
      "dl.facts",
      {},
      fact("Score", this.#facts.score),
      fact("Last reading", this.#facts.time),
      fact("Source", this.#facts.source),
    );
    this.#unseen.href = addressOf("log", { asset: name });
    const title = el("h1", { tabIndex: -1 }, name);
    const heading = el("div.heading", {}, title, this.#badges.node, this.#severity, facts);
    this.node = el("div.summary", {}, heading, this.#meaning, this.#unseen, this.#problems.node);
  }

  update(asset) {
    this.#badges.update(asset);
    showSeverity(this.#severity, asset.severity);
    setText(this.#facts.score, scoreText(asset));
    setText(this.#facts.time, [lastReadingText(asset), silenceText(asset)].filter(Boolean).join(" · "));
    setText(this.#facts.source, asset.source);
    setText(this.#meaning, MEANINGS[asset.state] ?? "");
    this.#unseen.hidden = !asset.unseen;
    setText(this.#unseen, asset.unseen ? `⚑ ${unseenText(asset.unseen)}` : "");
    this.#problems.show(asset.problems);
    setTitle(`${STATUSES[statusOf(asset)]} · ${asset.name}`);
  }
}
