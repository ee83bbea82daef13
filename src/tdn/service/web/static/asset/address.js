// What the asset's view shows is kept in the address, as in `#/asset/NAME?span=1h&tag=TI`.

import { addressOf, readAddress } from "../common/address.js";

/** Empty if the address does not have it. */
export function addressed(key) {
  return readAddress().query.get(key) ?? "";
}

/** An empty value takes its key out. Back returns to what was shown before a step. */
export function setAddress(values, { isStep = false } = {}) {
  const { query } = readAddress();
  const path = location.hash.slice("#/".length).split("?")[0]; // It is still percent-encoded.
  const hash = addressOf(path, { ...Object.fromEntries(query), ...values });
  if (hash !== location.hash) history[isStep ? "pushState" : "replaceState"](null, "", hash);
}
