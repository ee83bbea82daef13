// What an operator can do. Each `done` is called once the service has done it.

import { assetPath, post } from "../common/api.js";
import { el, field } from "../common/dom.js";
import { PeriodFields, periodQuery } from "../common/period.js";
import { authorField } from "../common/session.js";
import { compare } from "./comparison.js";
import { openDialog } from "./dialog.js";

export function acknowledge(event, done) {
  const comment = el("textarea", { rows: 3 });
  const author = authorField();
  const isFirst = event.acknowledgements.length === 0;
  openDialog({
    title: isFirst ? "Acknowledge this event" : "Comment on this event",
    content: [el("p.sentence", {}, event.sentence), field("Comment", comment), author.node],
    confirm: isFirst ? "Acknowledge" : "Add comment",
    async submit() {
      const body = { comment: comment.value.trim(), ...author.values() };
      done(await post(`api/events/${event.id}/acknowledge`, body));
    },
  });
}

export function accept(asset, period, done) {
  const fields = new PeriodFields(period);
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
  const fields = new PeriodFields(period);
  const name = el("input", { required: true, autofocus: true, autocomplete: "off" });
  const known = asset.taught.map((value) => el("option", { value }));
  name.setAttribute("list", "taught");
  const advice = "Later events that look like this period will carry its name. No score changes.";
  propose(asset, done, {
    title: "Teach a fault",
    content: [
      el("p", {}, advice),
      field("Name of the fault", name),
      el("datalist", { id: "taught" }, ...known),
      fields.node,
    ],
    ask() {
      const body = { ...periodQuery(fields.read()), name: name.value.trim() };
      return post(assetPath(asset.name, "/teach"), body);
    },
  });
}

export function undo(asset, done) {
  const version = asset.versions.find((x) => x.id === asset.version);
  const author = authorField();
  const advice = "The monitor from before this change takes over. Stored scores stay as they are.";
  openDialog({
    title: `Undo version ${version.id}`,
    content: [el("p.sentence", {}, version.reason), el("p", {}, advice), author.node],
    confirm: "Undo",
    async submit() {
      done(await post(assetPath(asset.name, "/undo"), { version: version.id, ...author.values() }));
    },
  });
}

function propose(asset, done, { title, content, ask }) {
  const assurance = el("p.note", {}, "Nothing changes until you have compared and confirmed.");
  openDialog({
    title,
    content: [...content, assurance],
    confirm: "Preview",
    async submit(dialog) {
      const proposal = await ask();
      if (!dialog.open) return; // The operator gave up meanwhile.
      dialog.close();
      compare(asset, proposal, done);
    },
  });
}
