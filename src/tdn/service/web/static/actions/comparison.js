// A proposed monitor beside the one in charge, on the same rows.

import { Chart } from "../charts/chart.js";
import { ChartGroup } from "../charts/group.js";
import { scorePlot } from "../charts/plots.js";
import { numbers, usualStep } from "../charts/rows.js";
import { el } from "../common/dom.js";
import { counted, timeText, whole, withPageTimes, zoneName } from "../common/format.js";
import { authorField } from "../common/session.js";
import { change } from "./changes.js";
import { openDialog } from "./dialog.js";

const OUTDATED = [404, 409]; // The proposal has expired, or another monitor has taken over.
const MOST_MESSAGES = 10;

/** `back(reason)` reopens the form that asked for the proposal, if one did. */
export function compare(asset, proposal, done, back) {
  const time = proposal.time.map(Date.parse);
  const step = usualStep(asset, time);
  const group = new ChartGroup();
  const scores = numbers([...(proposal.old?.score ?? []), ...proposal.new.score]); // For one axis.

  function side(kind, title, trial) {
    const chart = new Chart(group);
    const limit = numbers(time.map(() => trial.threshold));
    chart.update(scorePlot({ time, step, state: trial.state }, numbers(trial.score), limit, scores));
    const words = proposal.kind === "tune" ? messages(trial) : [told(trial)];
    return el(`section.${kind}`, {}, el("h3", {}, title), tally(trial), chart.node, ...words);
  }

  async function submit(dialog) {
    try {
      done(await change(`api/proposals/${proposal.id}/apply`, author.values()));
    } catch (error) {
      if (!back || !dialog.open || !OUTDATED.includes(error.status)) throw error;
      dialog.close();
      back(error.message);
    }
  }

  group.setPeriod({ start: time[0], end: time.at(-1) + 1 });
  const sides = [side("new", "Proposed", proposal.new)];
  if (proposal.old) sides.unshift(side("old", "In charge now", proposal.old));
  group.node.append(el("div.sides", {}, ...sides));
  const span = `${timeText(time[0])} to ${timeText(time.at(-1))} ${zoneName()}`;
  const who = proposal.old ? "Both have" : "It has";
  const notes = proposal.notes.filter((note) => !proposal.reason.includes(note));
  const author = authorField();
  openDialog({
    title: `Compare the monitors of ${asset.name}`,
    isWide: true,
    content: [
      el("p", { tabIndex: -1, autofocus: true }, `If you confirm: ${withPageTimes(proposal.reason)}`),
      el("p.note", {}, `${who} scored ${counted(time.length, "row")}, ${span}.`),
      ...notes.map((note) => el("p.note", {}, withPageTimes(note))),
      ...pastFaults(proposal.past_faults),
      group.node,
      author.node,
    ],
    confirm: "Use the new monitor",
    submit,
    onCancel: back,
    onClose: () => group.dispose(),
  });
}

function pastFaults(faults) {
  if (!faults) return [];
  const { checked, unchecked, quiet } = faults;
  const lines = quiet.map(({ start, sentence, old_alarms, new_alarms }) => {
    const alarms = `from ${counted(old_alarms, "alarm row")} down to ${whole(new_alarms)}`;
    const effect = new_alarms < old_alarms / 2 ? alarms : "no message any more";
    return el("li", {}, el("b", {}, `${timeText(start)}, ${effect}. `), withPageTimes(sentence));
  });
  const verdict = `${whole(quiet.length)} of ${counted(checked, "past fault")} would go quiet.`;
  const rest = `Not checked, as too old or no longer stored: ${counted(unchecked, "past fault")}.`;
  const kind = quiet.length ? "div.going-quiet.notice" : "div.going-quiet";
  const head = el("b", {}, checked ? verdict : "No past fault is stored to check it on.");
  return [el(kind, {}, head, el("ul", {}, ...lines)), el("p.note", {}, unchecked ? rest : "")];
}

/** Tuning changes these, and nothing else. */
function messages(trial) {
  const lines = trial.messages
    .slice(-MOST_MESSAGES)
    .map(({ severity, text }) => el("li", {}, el("b", {}, `${severity}: `), withPageTimes(text)));
  const rest = trial.messages.length - lines.length;
  if (rest > 0) lines.push(el("li.note", {}, `And ${counted(rest, "earlier message")}.`));
  return [el("h4", {}, counted(trial.messages.length, "message")), el("ul.told", {}, ...lines)];
}

function tally({ alarms, events }) {
  const part = (kind, count, noun) =>
    el("span", {}, el(`b.${kind}`, {}, whole(count)), ` ${noun}${count === 1 ? "" : "s"}`);
  return el("p.tally", {}, part("alarms", alarms, "alarm row"), part("total", events, "event"));
}

function told({ sentences, events }) {
  const lines = sentences.map((sentence) => el("li", {}, withPageTimes(sentence)));
  const rest = events - sentences.length;
  if (rest > 0) lines.push(el("li.note", {}, `And ${counted(rest, "smaller event")}.`));
  return el("ul.told", {}, ...lines);
}
