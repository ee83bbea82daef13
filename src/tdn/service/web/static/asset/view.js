// One asset: its state, charts, events and monitor.

import * as forms from "../actions/forms.js";
import { Shelves } from "../actions/shelves.js";
import { usualStep } from "../charts/rows.js";
import { assetPath } from "../common/api.js";
import { el, setText } from "../common/dom.js";
import { periodOfEvent } from "../common/period.js";
import { Poller } from "../common/poller.js";
import { learnUser } from "../common/session.js";
import { Condition } from "./condition.js";
import { Events } from "./events.js";
import { Learning } from "./learning.js";
import { Messages } from "./messages.js";
import { Readings } from "./readings.js";
import { Summary } from "./summary.js";
import { Versions } from "./versions.js";

const NOT_FOUND = 404;

export class AssetView {
  #asset = null; // As the service last described it.
  #poller = new Poller((reader) => this.#load(reader));
  #missing = el("p.refusal", { role: "alert" });
  #changed = el("p.changed", { role: "status" });

  constructor(name) {
    this.name = name;
    const changeMonitor = {
      accept: (period) => forms.accept(this.#asset, period, this.#onNewMonitor),
      teach: (period) => forms.teach(this.#asset, period, this.#onNewMonitor),
    };
    const periodOf = (event) => periodOfEvent(event, usualStep(this.#asset));
    this.summary = new Summary(name);
    this.learning = new Learning(this.#onNewMonitor);
    this.summary.node.append(this.learning.node);
    this.events = new Events(name, {
      show: (event) => this.readings.showEvent(event, periodOf(event)),
      acknowledge: (event) => forms.acknowledge(event, this.#onAcknowledged),
      accept: (event) => changeMonitor.accept(periodOf(event)),
      teach: (event) => changeMonitor.teach(periodOf(event)),
    });
    this.readings = new Readings(changeMonitor, this.events);
    this.condition = new Condition((trend) => this.readings.showTrend(trend));
    this.messages = new Messages(name);
    this.versions = new Versions(name, this.#onNewMonitor);
    this.shelves = new Shelves(() => this.#poller.askNow());
    const panels = [this.condition, this.events, this.messages, this.shelves, this.versions];
    const side = el("aside", {}, ...panels.map((panel) => panel.node));
    this.body = el("div.columns", { hidden: true }, side, this.readings.node);
    this.node = el("div.asset", {}, this.summary.node, this.#missing, this.#changed, this.body);
  }

  start() {
    this.#poller.start();
  }

  stop() {
    this.#poller.stop();
    this.events.poller.stop();
    this.messages.poller.stop();
    this.readings.stop();
  }

  async #load(reader) {
    try {
      const [asset] = await Promise.all([reader.get(assetPath(this.name)), learnUser(reader)]);
      this.#show(asset);
    } catch (error) {
      if (error.status !== NOT_FOUND || this.#asset) throw error;
      setText(this.#missing, "There is no asset of this name. Choose one under All assets.");
    }
  }

  #show(asset) {
    const isFirst = this.#asset === null;
    if (asset.version !== this.#asset?.version) setText(this.#changed, "");
    this.#asset = asset;
    setText(this.#missing, "");
    this.body.hidden = false;
    this.summary.update(asset);
    this.learning.update(asset);
    this.condition.update(asset);
    this.versions.update(asset);
    this.shelves.update(asset);
    this.readings.update(asset);
    this.events.limit = asset.threshold;
    if (isFirst) {
      this.events.poller.start();
      this.messages.poller.start();
      this.readings.start();
    }
  }

  #onAcknowledged = (event) => {
    this.events.take([event]);
    this.events.poller.askNow();
    this.#poller.askNow();
  };

  #onNewMonitor = (asset) => {
    this.#show(asset);
    this.#poller.askNow();
    const effect = "It scores the rows that come from now on.";
    setText(this.#changed, `✓ Version ${asset.version} of the monitor is in charge. ${effect}`);
  };
}
