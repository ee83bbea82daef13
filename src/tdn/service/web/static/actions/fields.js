// Inputs that several forms have.

import { el } from "../common/dom.js";

/** `options` are pairs of a value and its label. The first is chosen. */
export function choice(options) {
  return el("select", {}, ...options.map(([value, label]) => el("option", { value }, label)));
}

/** The input, and the list that suggests the names which the asset's monitor knows. */
export function faultName(asset, value = "") {
  const input = el("input", { value, required: true, autofocus: true, autocomplete: "off" });
  input.setAttribute("list", "taught");
  const known = asset.taught.map((name) => el("option", { value: name }));
  return [input, el("datalist", { id: "taught" }, ...known)];
}
