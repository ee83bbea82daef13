// What the asset's view shows is kept in the address, as in `#/asset/NAME?span=1h&tag=TI`.

function parts() {
  const [path, ...query] = location.hash.split("?");
  return { path, query: new URLSearchParams(query.join("?")) };
}

/** Empty if the address does not have it. */
export function addressed(key) {
  return parts().query.get(key) ?? "";
}

/** An empty value takes its key out. Back returns to what was shown before a step. */
export function setAddress(values, { isStep = false } = {}) {
  const { path, query } = parts();
  for (const [key, value] of Object.entries(values)) {
    if (value) query.set(key, value);
    else query.delete(key);
  }
  const hash = query.size ? `${path}?${String(query).replaceAll("%3A", ":")}` : path;
  if (hash === location.hash) return;
  const address = location.href.split("#")[0] + hash;
  history[isStep ? "pushState" : "replaceState"](null, "", address);
}
