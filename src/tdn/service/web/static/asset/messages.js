// An asset's latest messages, newest first.

import { KeyedList, el, setText } from "../common/dom.js";
import { timeText, withPageTimes } from "../common/format.js";
import { Poller } from "../common/poller.js";
import { showSeverity } from "../common/status.js";

const MOST_MESSAGES = 5;

export class Messages {
  #list = new KeyedList(el("ul.entries.latest-messages"), (message) => message.id, messageLine);
  #note = el("p.note");

  poller = new Poller((reader) => this.#load(reader), { isMinor: true });
  node = el("section.panel", {}, el("h2", {}, "Latest messages"), this.#list.node, this.#note);

  constructor(asset) {
    this.asset = asset;
  }

  async #load(reader) {
    const messages = await reader.get("api/messages", { asset: this.asset, limit: MOST_MESSAGES });
    this.#list.show(messages.reverse());
    setText(this.#note, messages.length ? "" : "No messages.");
  }
}

function messageLine({ time, severity, reason, text, held }) {
  const facts = [timeText(time), reason, held && "held back"].filter(Boolean).join(" · ");
  const badge = el("span");
  showSeverity(badge, severity);
  const head = el("div.spread", {}, el("span.note", {}, facts), badge);
  return { node: el("li", {}, head, el("p", {}, withPageTimes(text))), update() {} };
}
