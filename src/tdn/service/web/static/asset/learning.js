// How far an asset is with learning its first monitor, and the way to apply that.

import { compare } from "../actions/comparison.js";
import { Reader } from "../common/api.js";
import { button, el, setText } from "../common/dom.js";
import { learningText } from "../common/status.js";

export class Learning {
  #asset = null;
  #text = el("span");
  #refusal = el("span.refusal", { role: "alert" });
  #review = button("Review its first monitor…", () => this.#open());
  node = el("p.learning", { hidden: true }, this.#text, " ", this.#review, " ", this.#refusal);

  constructor(done) {
    this.done = done;
  }

  update(asset) {
    this.#asset = asset;
    this.node.hidden = !asset.learning;
    if (!asset.learning) return;
    this.#review.hidden = !asset.learning.proposal;
    setText(this.#text, learningText(asset.learning));
  }

  async #open() {
    const asset = this.#asset;
    setText(this.#refusal, "");
    try {
      compare(asset, await new Reader().get(`api/proposals/${asset.learning.proposal}`), this.done);
    } catch (error) {
      setText(this.#refusal, error.message);
    }
  }
}
