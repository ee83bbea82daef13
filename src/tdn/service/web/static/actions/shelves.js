// An asset's shelves, and the forms that make and lift one.

import { assetPath } from "../common/api.js";
import { KeyedList, button, el, field } from "../common/dom.js";
import { DAY, HOUR, iso, timeText } from "../common/format.js";
import { authorField } from "../common/session.js";
import { change } from "./changes.js";
import { openDialog } from "./dialog.js";
import { choice } from "./fields.js";

const SPANS = [
  [HOUR, "1 hour"],
  [8 * HOUR, "8 hours"],
  [DAY, "1 day"],
  [7 * DAY, "7 days"],
  [30 * DAY, "30 days"],
];
const WHOLE_ASSET = "The whole asset";

export class Shelves {
  #asset = null;
  #none = el("p.note", {}, "Nothing is shelved.");

  constructor(done) {
    const make = (shelf) => line(shelf, () => lift(this.#asset, shelf, done));
    this.list = new KeyedList(el("ul.entries.shelves"), (x) => JSON.stringify(x), make);
    const add = button("Shelve…", () => shelve(this.#asset, done));
    const head = el("div.spread", {}, el("h2", {}, "Shelves"), add);
    this.node = el("section.panel", {}, head, this.#none, this.list.node);
  }

  update(asset) {
    this.#asset = asset;
    this.#none.hidden = asset.shelves.length > 0;
    this.list.show(asset.shelves);
  }
}

function line({ tag, until, reason, author }, onLift) {
  const head = el("div.spread", {}, el("b", {}, tag || WHOLE_ASSET), button("Lift…", onLift));
  const note = el("p.note", {}, `Until ${timeText(until)}${author && `, by ${author}`}`);
  return { node: el("li", {}, head, el("p", {}, reason), note), update() {} };
}

function shelve(asset, done) {
  const tag = choice([["", WHOLE_ASSET], ...asset.tags.map(({ name }) => [name, name])]);
  const span = choice(SPANS);
  const reason = el("textarea", { rows: 2, required: true });
  const author = authorField();
  const effect = el("p.sentence");
  const opened = Date.now(); // A second try must ask for the very same shelf.
  const until = () => opened + Number(span.value);

  function showEffect() {
    const held = `Messages about ${tag.value || asset.name} are held back`;
    effect.textContent = `${held} until ${timeText(until())}. Scores and events go on.`;
  }

  tag.onchange = span.onchange = showEffect;
  showEffect();
  const scope = el("div.period", {}, field("What", tag), field("For how long", span));
  openDialog({
    title: `Shelve messages of ${asset.name}`,
    content: [scope, effect, field("Reason", reason), author.node],
    confirm: "Shelve",
    async submit() {
      const body = { tag: tag.value, until: iso(until()), reason: reason.value.trim() };
      done(await change(assetPath(asset.name, "/shelve"), { ...body, ...author.values() }));
    },
  });
}

function lift(asset, { tag, reason }, done) {
  const author = authorField();
  const effect = "Its messages are sent again, with those held back whose problem has not ended.";
  openDialog({
    title: `Lift the shelf of ${tag || asset.name}`,
    content: [el("p.sentence", {}, reason), el("p", {}, effect), author.node],
    confirm: "Lift",
    async submit() {
      done(await change(assetPath(asset.name, "/shelve"), { lift: true, tag, ...author.values() }));
    },
  });
}
