// A proposed monitor beside the one in charge, on the same recent rows.

import { Chart } from "../charts/chart.js";
import { ChartGroup } from "../charts/group.js";
import { scorePlot } from "../charts/plots.js";
import { numbers, usualStep } from "../charts/rows.js";
import { post } from "../common/api.js";
import { el } from "../common/dom.js";
import { counted, timeText, whole } from "../common/format.js";
import { authorField } from "../common/session.js";
import { openDialog } from "./dialog.js";

export function compare(asset, proposal, done) {
  const time = proposal.time.map(Date.parse);
  const step = usualStep(asset, time);
  const group = new ChartGroup();
  const scores = numbers([...(proposal.old?.score ?? []), ...proposal.new.score]); // For one axis.

  function side(kind, title, trial) {
    const chart = new Chart(group);
    const limit = numbers(time.map(() => trial.threshold));
    chart.update(scorePlot({ time, step, state: trial.state }, numbers(trial.score), limit, scores));
    return el(`section.${kind}`, {}, el("h3", {}, title), tally(trial), chart.node, told(trial));
  }

  group.setPeriod({ start: time[0], end: time.at(-1) + 1 });
  const sides = [side("new", "Proposed", proposal.new)];
  if (proposal.old) sides.unshift(side("old", "In charge now", proposal.old));
  group.node.append(el("div.sides", {}, ...sides));
  const span = `${timeText(time[0])} to ${timeText(time.at(-1))} UTC`;
  const who = proposal.old ? "Both have" : "It has";
  const notes = proposal.notes.filter((note) => !proposal.reason.includes(note));
  const author = authorField();
  openDialog({
    title: `Compare the monitors of ${asset.name}`,
    isWide: true,
    content: [
      el("p", { tabIndex: -1, autofocus: true }, `If you confirm: ${proposal.reason}`),
      el("p.note", {}, `${who} scored the latest ${counted(time.length, "row")}, ${span}.`),
      ...notes.map((note) => el("p.note", {}, note)),
      group.node,
      author.node,
    ],
    confirm: "Use the new monitor",
    submit: async () => done(await post(`api/proposals/${proposal.id}/apply`, author.values())),
    onClose: () => group.dispose(),
  });
}

function tally({ alarms, events }) {
  const part = (kind, count, noun) =>
    el("span", {}, el(`b.${kind}`, {}, whole(count)), ` ${noun}${count === 1 ? "" : "s"}`);
  return el("p.tally", {}, part("alarms", alarms, "alarm row"), part("total", events, "event"));
}

function told({ sentences, events }) {
  const lines = sentences.map((sentence) => el("li", {}, sentence));
  const rest = events - sentences.length;
  if (rest > 0) lines.push(el("li.note", {}, `And ${counted(rest, "smaller event")}.`));
  return el("ul.told", {}, ...lines);
}
