// An asset's events, newest first. Brief ones are left out unless they are asked for.

import { Reader } from "../common/api.js";
import { KeyedList, button, el, setText } from "../common/dom.js";
import { counted, iso, timeText } from "../common/format.js";
import { Poller } from "../common/poller.js";
import { eventStatus, isBrief } from "../common/status.js";
import { addressed, setAddress } from "./address.js";
import { eventCard } from "./event_card.js";

const BATCH = 1_000; // Events in one request. Most are brief.
const FIRST_CARDS = 5;
const MORE_CARDS = 20;

export class Events {
  #known = new Map(); // By id.
  #hasOlder = false; // In the store, beyond those that are known.
  #isLoaded = false;
  #before = null; // {end, events}: those that were fetched for a period on the charts.
  #most = FIRST_CARDS;
  #pickedId = null;

  #withBrief = el("input", {
    type: "checkbox",
    checked: Boolean(addressed("brief")),
    onchange: () => {
      setAddress({ brief: this.#withBrief.checked ? "1" : "" });
      this.#show();
    },
  });
  #briefLabel = el("span");
  #briefChoice = el("label.note", { hidden: true }, this.#withBrief, this.#briefLabel);
  #note = el("p.note");
  #refusal = el("p.refusal", { role: "alert" });
  #older = button("Show older events", () => this.#showOlder());

  poller = new Poller((reader) => this.#load(reader), { isMinor: true });
  limit = null; // Of the asset's score.

  /** `actions` are `show`, `acknowledge`, `accept` and `teach`, each of an event. */
  constructor(asset, actions) {
    this.asset = asset;
    this.cards = new KeyedList(el("ul.events"), (event) => event.id, () => eventCard(actions));
    this.#older.hidden = true;
    const head = el("div.spread", {}, el("h2", {}, "Events"), this.#briefChoice);
    const foot = [this.#note, this.#refusal, this.#older];
    this.node = el("section.panel", {}, head, this.cards.node, ...foot);
  }

  take(events) {
    for (const event of events) this.#known.set(event.id, event);
    this.#show();
  }

  markPicked(event) {
    this.#pickedId = event?.id ?? null;
    this.#show();
  }

  /** The events that overlap the period and are not brief, newest first. */
  async lastingIn(reader, { start, end }, isLive) {
    let events = this.#newestFirst();
    const isBeyond = this.#hasOlder && !isLive && start < Date.parse(events.at(-1).start);
    if (!this.#isLoaded || isBeyond) {
      if (this.#before?.end !== end) {
        const query = { asset: this.asset, end: iso(end), limit: BATCH };
        this.#before = { end, events: (await reader.get("api/events", query)).reverse() };
      }
      events = this.#before.events;
    }
    const overlaps = (event) => Date.parse(event.start) < end && Date.parse(event.end) >= start;
    return events.filter((event) => overlaps(event) && !isBrief(event, this.limit));
  }

  async #load(reader) {
    const events = await reader.get("api/events", { asset: this.asset, limit: BATCH });
    this.#isLoaded = true;
    const joinsKnown = events.length === BATCH && this.#known.has(events[0].id);
    if (!joinsKnown) {
      this.#known.clear();
      this.#hasOlder = events.length === BATCH;
    }
    this.take(events);
  }

  async #showOlder() {
    this.#most += MORE_CARDS;
    setText(this.#refusal, "");
    try {
      if (this.#hasOlder && this.#listed().length < this.#most) await this.#loadOlder();
    } catch (error) {
      setText(this.#refusal, error.message);
    }
    this.#show();
  }

  async #loadOlder() {
    const query = { asset: this.asset, end: this.#newestFirst().at(-1).start, limit: BATCH };
    const events = await new Reader().get("api/events", query);
    this.#hasOlder = events.length === BATCH;
    this.take(events);
  }

  #newestFirst() {
    return [...this.#known.values()].sort((a, b) => b.id - a.id); // Ids rise as events begin.
  }

  #isHidden(event) {
    return !event.open && isBrief(event, this.limit);
  }

  #listed() {
    return this.#newestFirst().filter((event) => this.#withBrief.checked || !this.#isHidden(event));
  }

  #show() {
    const listed = this.#listed();
    const cards = listed.slice(0, this.#most);
    const status = (event) => (event.open ? eventStatus(event, this.limit) : "");
    const marked = (x) => ({ ...x, status: status(x), isPicked: x.id === this.#pickedId });
    this.cards.show(cards.map(marked));
    const brief = [...this.#known.values()].filter((event) => this.#isHidden(event)).length;
    this.#briefChoice.hidden = brief === 0;
    setText(this.#briefLabel, ` Show ${counted(brief, "brief event")}`);
    this.#older.hidden = !this.#hasOlder && cards.length === listed.length;
    setText(this.#note, this.#noteOn(cards, listed));
  }

  #noteOn(cards, listed) {
    if (this.#hasOlder && cards.length === listed.length) {
      return `Looked back to ${timeText(this.#newestFirst().at(-1).start)}.`;
    }
    if (cards.length) return "";
    return this.#known.size ? "No lasting events." : "No events.";
  }
}
