// All assets, worst first.

import { addressOf } from "../common/address.js";
import { setTitle } from "../common/contact.js";
import { KeyedList, button, el, setText } from "../common/dom.js";
import { counted, whole } from "../common/format.js";
import { Poller } from "../common/poller.js";
import { learnUser } from "../common/session.js";
import { SCORE_MEANING, STATUSES, statusOf } from "../common/status.js";
import { Connections } from "./connections.js";
import { assetLine, headings } from "./line.js";
import { MARKS, marksOf } from "./marks.js";
import { isOfKind, matching, worstFirst } from "./order.js";

const PAGE = 100; // Lines at a time. Counts and filters cover all assets.
const KINDS = [...Object.keys(STATUSES), ...Object.keys(MARKS)];

export class FleetView {
  #assets = []; // Worst first, each with its `status` and `marks`.
  #onlyKind = null;
  #most = PAGE;

  #poller = new Poller((reader) => this.#load(reader));
  #connections = new Connections();
  #counts = new Map(KINDS.map((kind) => [kind, this.#countButton(kind)]));
  #filter = el("input", {
    type: "search",
    placeholder: "Filter by name, source or event",
    ariaLabel: "Filter the assets",
    oninput: () => {
      history.replaceState(null, "", this.#address);
      this.#show();
    },
  });
  #lines = new KeyedList(
    el("ul.assets"),
    (asset) => asset.name,
    (asset) => assetLine(asset, this.#poller.askNow),
  );
  #tally = el("span.note");
  #more = button("Show more", () => {
    this.#most += PAGE;
    this.#show();
  });
  #foot = el("p.foot", {}, this.#tally, this.#more);
  #legend = el("p.note.legend", {}, SCORE_MEANING);

  node = el(
    "div.fleet",
    {},
    el("div.heading", {}, el("h1", { tabIndex: -1 }, "All assets"), this.#filter),
    this.#connections.warnings,
    el("div.counts", {}, ...[...this.#counts.values()].map((count) => count.node)),
    el(
      "div.columns",
      {},
      el("section.panel", {}, headings(), this.#lines.node, this.#foot, this.#legend),
      this.#connections.node,
    ),
  );

  /** `query` is that of the address. */
  filterBy(query) {
    this.#onlyKind = KINDS.find((kind) => kind === query.get("only")) ?? null;
    this.#filter.value = query.get("find") ?? "";
    if (this.#assets.length) this.#show();
    return this;
  }

  get #address() {
    return addressOf("", { only: this.#onlyKind, find: this.#filter.value });
  }

  start() {
    this.#more.hidden ||= !this.#assets.length;
    this.#poller.start();
  }

  stop() {
    this.#poller.stop();
  }

  async #load(reader) {
    const [assets, sources, targets, settings] = await Promise.all([
      reader.get("api/assets"),
      reader.get("api/sources"),
      reader.get("api/notifications"),
      reader.get("api/settings"),
      learnUser(reader),
    ]);
    for (const asset of assets) {
      Object.assign(asset, { status: statusOf(asset), marks: marksOf(asset) });
    }
    this.#assets = assets.sort(worstFirst);
    this.#connections.update(sources, targets, settings);
    this.#show();
  }

  #show() {
    this.#showCounts();
    const ofKind = this.#assets.filter((x) => !this.#onlyKind || isOfKind(x, this.#onlyKind));
    const found = matching(ofKind, this.#filter.value);
    const shown = found.slice(0, this.#most);
    this.#lines.show(shown);
    this.#more.hidden = shown.length === found.length;
    const leftOut = this.#assets.length - found.length;
    const filtered = leftOut ? ` The filter leaves out ${whole(leftOut)}.` : "";
    const total = counted(this.#assets.length, "asset");
    setText(this.#tally, `Showing ${whole(shown.length)} of ${total}.${filtered}`);
  }

  #showCounts() {
    for (const [kind, { node, number }] of this.#counts) {
      const count = this.#assets.filter((asset) => isOfKind(asset, kind)).length;
      setText(number, whole(count));
      node.classList.toggle("none", count === 0);
      node.ariaPressed = String(kind === this.#onlyKind);
      if (kind === "alarm") setTitle(count ? `▲ ${whole(count)} in alarm` : "All assets");
    }
  }

  #countButton(kind) {
    const number = el("b", {}, "–");
    const toggle = () => {
      this.#onlyKind = this.#onlyKind === kind ? null : kind;
      history.pushState(null, "", this.#address);
      this.#show();
    };
    const node = button(number, toggle, `.count.none.${kind}`);
    node.append(" ", el("span", {}, STATUSES[kind] ?? MARKS[kind].label));
    return { node, number };
  }
}
