// The messages and events of all assets, newest first.

import { Reader } from "../common/api.js";
import { setTitle } from "../common/contact.js";
import { KeyedList, button, el, setText } from "../common/dom.js";
import { whole } from "../common/format.js";
import { Poller } from "../common/poller.js";
import { learnUser } from "../common/session.js";
import { downloadCsv } from "./csv.js";
import { entryLine, headings } from "./entry.js";
import { Filters } from "./filters.js";

const PAGE = 200;
const MOST = 20_000; // The service gives no more at once.
const REFUSALS = [400, 404];

export class LogView {
  #most = PAGE;
  #hasNames = false;

  #poller = new Poller((reader) => this.#load(reader));
  #filters;
  #entries = new KeyedList(
    el("ul.log-entries"),
    (entry) => `${entry.kind} ${entry.id}`,
    (entry) => entryLine(entry, this.#poller.askNow),
  );
  #chosen = el("p.chosen");
  #refusal = el("p.refusal", { role: "alert" });
  #exportRefusal = el("p.refusal", { role: "alert" });
  #tally = el("span.note");
  #more = button("Show older", () => {
    this.#most += PAGE;
    this.#poller.askNow();
  });

  /** `query` is that of the address. */
  constructor(query) {
    this.#filters = new Filters(query, () => {
      this.#most = PAGE;
      setText(this.#exportRefusal, "");
      this.#poller.askNow();
    });
    this.#more.hidden = true;
    const outputs = [button("Export CSV", () => this.#export()), button("Print", () => print())];
    this.node = el(
      "div.log",
      {},
      el("div.heading", {}, el("h1", { tabIndex: -1 }, "Log"), el("div.buttons", {}, ...outputs)),
      this.#filters.node,
      this.#chosen,
      this.#refusal,
      this.#exportRefusal,
      el("section.panel", {}, headings(), this.#entries.node, el("p.foot", {}, this.#tally, this.#more)),
    );
  }

  start() {
    setTitle("Log");
    this.#poller.start();
  }

  stop() {
    this.#poller.stop();
  }

  async #load(reader) {
    await Promise.all([learnUser(reader), this.#learnNames(reader)]);
    try {
      this.#show(await this.#ask(reader, Math.min(this.#most + 1, MOST)), "");
    } catch (error) {
      if (!(error instanceof RangeError || REFUSALS.includes(error.status))) throw error;
      this.#show([], error.message);
    }
  }

  async #learnNames(reader) {
    if (this.#hasNames) return;
    this.#filters.offer((await reader.get("api/assets")).map((asset) => asset.name));
    this.#hasNames = true;
  }

  #ask(reader, limit) {
    return reader.get("api/log", { ...this.#filters.query, limit });
  }

  #show(entries, refusal) {
    const shown = entries.reverse().slice(0, this.#most);
    const hasOlder = entries.length > shown.length;
    this.#entries.show(shown);
    this.#more.hidden = !hasOlder;
    setText(this.#chosen, this.#filters.text);
    setText(this.#refusal, refusal);
    setText(this.#tally, refusal ? "" : tallyText(shown.length, hasOlder || shown.length === MOST));
  }

  /** All that the filters let through, however little of it is shown. */
  async #export() {
    setText(this.#exportRefusal, "");
    try {
      const entries = await this.#ask(new Reader(), MOST);
      if (entries.length === MOST) {
        throw new Error(`There are ${whole(MOST)} entries or more. Choose a shorter period.`);
      }
      downloadCsv(entries);
    } catch (error) {
      setText(this.#exportRefusal, `Nothing was exported. ${error.message}`);
    }
  }
}

function tallyText(count, hasOlder) {
  if (hasOlder) return `These are the latest ${whole(count)} entries. Older ones are not shown.`;
  if (!count) return "There are no messages or events for these filters.";
  return `${whole(count)} ${count === 1 ? "entry" : "entries"}. Brief events are only on their asset's page.`;
}
