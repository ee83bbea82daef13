// What an operator can do. Each `done` is called once the service has done it.

import { assetPath, post } from "../common/api.js";
import { el, field } from "../common/dom.js";
import { HOUR, withPageTimes } from "../common/format.js";
import { PeriodFields, periodQuery } from "../common/period.js";
import { authorField } from "../common/session.js";
import { change } from "./changes.js";
import { openDialog } from "./dialog.js";
import { faultName } from "./fields.js";
import { propose } from "./proposing.js";

export function acknowledge(event, done) {
  const comment = el("textarea", { rows: 3 });
  const author = authorField();
  const isFirst = event.acknowledgements.length === 0;
  openDialog({
    title: isFirst ? "Acknowledge this event" : "Comment on this event",
    content: [el("p.sentence", {}, withPageTimes(event.sentence)), field("Comment", comment), author.node],
    confirm: isFirst ? "Acknowledge" : "Add comment",
    async submit() {
      const body = { comment: comment.value.trim(), ...author.values() };
      done(await change(`api/events/${event.id}/acknowledge`, body));
    },
  });
}

export function accept(asset, period, done) {
  const fields = new PeriodFields(period, asset);
  const advice =
    "For a change that is meant to stay, such as a new set point or a replaced sensor. " +
    "Do not accept a fault: the monitor would stop alarming on it.";
  propose(asset, done, {
    title: "Accept a period as normal",
    content: [el("p", {}, advice), fields.node],
    ask: () => post(assetPath(asset.name, "/accept"), periodQuery(fields.read())),
  });
}

export function teach(asset, period, done) {
  const fields = new PeriodFields(period, asset);
  const [name, known] = faultName(asset);
  const advice = "Later events that look like this period will carry its name. No score changes.";
  propose(asset, done, {
    title: "Teach a fault",
    content: [el("p", {}, advice), field("Name of the fault", name), known, fields.node],
    ask() {
      const body = { ...periodQuery(fields.read()), name: name.value.trim() };
      return post(assetPath(asset.name, "/teach"), body);
    },
  });
}

export function rename(asset, fault, done) {
  const [to, known] = faultName(asset, fault);
  const advice = "Events that have ended keep the old name. A name that is known joins the two.";
  propose(asset, done, {
    title: `Rename ${fault}`,
    content: [el("p", {}, advice), field("New name", to), known],
    ask: () => post(assetPath(asset.name, "/rename"), { name: fault, to: to.value.trim() }),
  });
}

export function forget(asset, fault, done) {
  propose(asset, done, {
    title: `Remove ${fault}`,
    content: [el("p", {}, "Such events will still alarm, but will no longer carry this name.")],
    ask: () => post(assetPath(asset.name, "/forget"), { name: fault }),
  });
}

export function refit(asset, done) {
  const stored = { start: Date.parse(asset.first_time), end: Date.parse(asset.time) };
  const fields = new PeriodFields(stored.start < stored.end ? stored : null, asset);
  const faults = el("input", { type: "checkbox" });
  const advice =
    "For a plant that behaves differently as a whole, as after an overhaul. Choose a period in " +
    "which it was healthy, with its usual loads. The fit may take minutes, and scoring goes on.";
  const option = el("label", {}, faults, " Also learn the rows that were told as faults");
  propose(asset, done, {
    title: "Refit the monitor",
    content: [el("p", {}, advice), fields.node, option],
    ask() {
      const body = { ...periodQuery(fields.read()), include_faults: faults.checked };
      return post(assetPath(asset.name, "/refit"), body, { timeout: HOUR });
    },
  });
}

export function undo(asset, done) {
  const numbered = (id) => asset.versions.find((x) => x.id === id);
  const present = numbered(asset.version);
  const [going, coming] = [present, numbered(present.undo_to)].map((x) => numbered(x.origin));
  const author = authorField();
  const listed = `It will be listed as version ${present.id + 1}. Stored scores stay as they are.`;
  openDialog({
    title: `Undo the change of version ${going.id}`,
    content: [
      el("p", {}, "This change goes:"),
      el("p.sentence.going", {}, withPageTimes(going.reason)),
      el("p", {}, `The monitor of version ${coming.id} takes over:`),
      el("p.sentence.coming", {}, withPageTimes(coming.reason)),
      el("p.note", {}, listed),
      author.node,
    ],
    confirm: "Undo",
    async submit() {
      const body = { version: present.id, ...author.values() };
      done(await change(assetPath(asset.name, "/undo"), body));
    },
  });
}
