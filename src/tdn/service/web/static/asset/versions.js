// An asset's monitor: the ways to change it, its taught faults, and its versions, newest first.

import * as forms from "../actions/forms.js";
import { tune } from "../actions/tuning.js";
import { assetPath } from "../common/api.js";
import { KeyedList, button, el } from "../common/dom.js";
import { timeText, withPageTimes } from "../common/format.js";

export class Versions {
  #asset = null;

  /** `done(asset)` is called when another version has taken over. */
  constructor(name, done) {
    const opening = (form, ...given) => () => form(this.#asset, ...given, done);
    const undo = opening(forms.undo);
    const fault = (x) => faultLine(x, opening(forms.rename, x), opening(forms.forget, x));
    this.list = new KeyedList(el("ul.entries.versions"), (x) => x.id, (x) => line(name, x, undo));
    this.taught = new KeyedList(el("ul.entries.taught"), (x) => x, fault);
    const buttons = [button("Tune…", opening(tune)), button("Refit…", opening(forms.refit))];
    const head = el("div.spread", {}, el("h2", {}, "Monitor"), el("span.buttons", {}, ...buttons));
    this.node = el("section.panel", {}, head, this.taught.node, this.list.node);
  }

  update(asset) {
    const { versions, version, can_undo, taught } = (this.#asset = asset);
    const marked = versions.map((x) => ({ ...x, isInCharge: x.id === version, canUndo: can_undo }));
    this.list.show(marked.reverse());
    this.taught.show(taught);
  }
}

function faultLine(fault, rename, forget) {
  const title = el("span", {}, "Taught fault: ", el("b", {}, fault));
  const buttons = el("span.buttons", {}, button("Rename…", rename), button("Remove…", forget));
  return { node: el("li.spread", {}, title, buttons), update() {} };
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
    el("p", {}, withPageTimes(reason)),
    el("p.note", {}, `${timeText(time)}${author && ` by ${author}`}`),
  );

  function update({ isInCharge, canUndo }) {
    inCharge.hidden = !isInCharge;
    undoButton.hidden = !(isInCharge && canUndo);
  }

  return { node, update };
}
