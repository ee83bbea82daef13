// All assets, worst first.

import { setTitle } from "../common/contact.js";
import { KeyedList, button, el, setText } from "../common/dom.js";
import { counted, whole } from "../common/format.js";
import { Poller } from "../common/poller.js";
import { learnUser } from "../common/session.js";
import { STATUSES, statusOf } from "../common/status.js";
import { Connections } from "./connections.js";
import { assetLine, headings } from "./line.js";

const PAGE = 100; // Lines at a time. Counts and filters cover all assets.
const RANKS = Object.keys(STATUSES);

export class FleetView {
  #assets = []; // Worst first, each with its `status`.
  #onlyStatus = null;
  #most = PAGE;

  #poller = new Poller((reader) => this.#load(reader));
  #connections = new Connections();
  #counts = new Map(RANKS.map((status) => [status, this.#countButton(status)]));
  #filter = el("input", {
    type: "search",
    placeholder: "Filter by name, source or event",
    ariaLabel: "Filter the assets",
    oninput: () => this.#show(),
  });
  #lines = new KeyedList(el("ul.assets"), (asset) => asset.name, assetLine);
  #tally = el("span.note");
  #more = button("Show more", () => {
    this.#most += PAGE;
    this.#show();
  });
  #foot = el("p.foot", {}, this.#tally, this.#more);

  node = el(
    "div.fleet",
    {},
    el("div.heading", {}, el("h1", { tabIndex: -1 }, "All assets"), this.#filter),
    this.#connections.warnings,
    el("div.counts", {}, ...[...this.#counts.values()].map((count) => count.node)),
    el(
      "div.columns",
      {},
      el("section.panel", {}, headings(), this.#lines.node, this.#foot),
      this.#connections.node,
    ),
  );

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
    for (const asset of assets) asset.status = statusOf(asset);
    this.#assets = assets.sort((a, b) => RANKS.indexOf(a.status) - RANKS.indexOf(b.status));
    this.#connections.update(sources, targets, settings);
    this.#show();
  }

  #show() {
    this.#showCounts();
    const words = this.#filter.value.toLowerCase().split(/\s+/).filter(Boolean);
    const found = this.#assets
      .filter((asset) => !this.#onlyStatus || asset.status === this.#onlyStatus)
      .filter((asset) => mentions(asset, words));
    const shown = found.slice(0, this.#most);
    this.#lines.show(shown);
    this.#more.hidden = shown.length === found.length;
    const leftOut = this.#assets.length - found.length;
    const filtered = leftOut ? ` The filter leaves out ${whole(leftOut)}.` : "";
    const total = counted(this.#assets.length, "asset");
    setText(this.#tally, `Showing ${whole(shown.length)} of ${total}.${filtered}`);
  }

  #showCounts() {
    for (const [status, { node, number }] of this.#counts) {
      const count = this.#assets.filter((asset) => asset.status === status).length;
      setText(number, whole(count));
      node.classList.toggle("none", count === 0);
      node.ariaPressed = String(status === this.#onlyStatus);
      if (status === "alarm") setTitle(count ? `▲ ${whole(count)} in alarm` : "All assets");
    }
  }

  #countButton(status) {
    const number = el("b", {}, "–");
    const toggle = () => {
      this.#onlyStatus = this.#onlyStatus === status ? null : status;
      this.#show();
    };
    const node = button(number, toggle, `.count.none.${status}`);
    node.append(" ", el("span", {}, STATUSES[status]));
    return { node, number };
  }
}

function mentions(asset, words) {
  if (!words.length) return true;
  const text = `${asset.name} ${asset.source} ${asset.event?.sentence ?? ""}`.toLowerCase();
  return words.every((word) => text.includes(word));
}
