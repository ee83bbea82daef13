// Shows the view that the address names: the fleet, or `#/asset/NAME`.

import { AssetView } from "./asset/view.js";
import { FleetView } from "./fleet/view.js";

const ASSET_PREFIX = "#/asset/";

const main = document.querySelector("main");
const fleet = new FleetView(); // It is kept, so its filter is still there on the way back.
let view = null;
let fleetScroll = 0;

function assetInAddress() {
  if (!location.hash.startsWith(ASSET_PREFIX)) return "";
  const encoded = location.hash.slice(ASSET_PREFIX.length);
  try {
    return decodeURIComponent(encoded);
  } catch {
    return encoded; // It was typed with a bare %.
  }
}

function route() {
  if (view === fleet) fleetScroll = scrollY;
  view?.stop();
  for (const dialog of document.querySelectorAll("dialog")) dialog.close();
  const name = assetInAddress();
  view = name ? new AssetView(name) : fleet;
  main.replaceChildren(view.node);
  view.start();
  main.querySelector("h1").focus({ preventScroll: true });
  scrollTo(0, view === fleet ? fleetScroll : 0);
}

history.scrollRestoration = "manual";
addEventListener("hashchange", route);
route();
