// The versions of an asset's monitor, newest first.

import { assetPath } from "../common/api.js";
import { KeyedList, button, el, setText } from "../common/dom.js";
import { timeText } from "../common/format.js";

export class Versions {
  #taught = el("p.note");

  constructor(name, undo) {
    this.list = new KeyedList(el("ul.entries.versions"), (x) => x.id, (x) => line(name, x, undo));
    this.node = el("section.panel", {}, el("h2", {}, "Monitor"), this.#taught, this.list.node);
  }

  update({ versions, version, can_undo, taught }) {
    const marked = versions.map((x) => ({ ...x, isInCharge: x.id === version, canUndo: can_undo }));
    this.list.show(marked.reverse());
    setText(this.#taught, taught.length ? `Taught faults: ${taught.join(", ")}` : "");
  }
}

function line(name, { id, time, author, reason }, undo) {
  const inCharge = el("span.badge", {}, "In charge");
  const undoButton = button("Undo…", undo);
  const href = assetPath(name, `/monitor?version=${id}`);
  const download = el("a", { href, download: "", ariaLabel: `Download version ${id}` }, "Download");
  const title = el("span", {}, el("b", {}, `Version ${id}`), " ", inCharge);
  const node = el(
    "li",
    {},
    el("div.spread", {}, title, el("span.buttons", {}, undoButton, download)),
    el("p", {}, reason),
    el("p.note", {}, `${timeText(time)}${author && ` by ${author}`}`),
  );

  function update({ isInCharge, canUndo }) {
    inCharge.hidden = !isInCharge;
    undoButton.hidden = !(isInCharge && canUndo);
  }

  return { node, update };
}
