// Shows the view that the address names: the fleet, `#/log` or `#/asset/NAME`.

import { AssetView } from "./asset/view.js";
import { readAddress } from "./common/address.js";
import { FleetView } from "./fleet/view.js";
import { LogView } from "./log/view.js";

const ASSET_PREFIX = "asset/";

const main = document.querySelector("main");
const fleet = new FleetView(); // It is kept, so its lines are still there on the way back.
let view = null;
let fleetScroll = 0;

function viewInAddress() {
  const { path, query } = readAddress();
  if (path === "log") return new LogView(query);
  const name = path.startsWith(ASSET_PREFIX) && path.slice(ASSET_PREFIX.length);
  return name ? new AssetView(name) : fleet.filterBy(query);
}

function route() {
  if (view === fleet) fleetScroll = scrollY;
  view?.stop();
  for (const dialog of document.querySelectorAll("dialog")) dialog.close();
  view = viewInAddress();
  main.replaceChildren(view.node);
  view.start();
  main.querySelector("h1").focus({ preventScroll: true });
  scrollTo(0, view === fleet ? fleetScroll : 0);
}

history.scrollRestoration = "manual";
addEventListener("hashchange", route);
route();
