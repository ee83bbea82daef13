// Where readings come from and where notifications go.

import { KeyedList, el, lineList, setText } from "../common/dom.js";
import { counted, whole } from "../common/format.js";
import { problemList } from "../common/problems.js";

export class Connections {
  #sources = new KeyedList(el("ul.entries"), (entry) => entry.key, entryLine);
  #targets = new KeyedList(el("ul.entries"), (entry) => entry.key, entryLine);
  #noTargets = el("p.note", { hidden: true }, "None are set up. Alarms show only on this page.");
  #warnings = lineList("ul.warnings");

  warnings = this.#warnings.node; // For the top of the page.
  node = el(
    "aside",
    {},
    el("section.panel", {}, el("h2", {}, "Sources"), this.#sources.node),
    el("section.panel", {}, el("h2", {}, "Notifications"), this.#targets.node, this.#noTargets),
  );

  update(sources, targets, settings) {
    const [ins, outs] = [sources.map(sourceEntry), targets.map(targetEntry)];
    this.#sources.show(ins);
    this.#targets.show(outs);
    this.#noTargets.hidden = targets.length > 0;
    const warnings = [...ins, ...outs].map((entry) => entry.warning);
    this.#warnings.show([...settingsWarnings(settings), ...warnings].filter(Boolean));
  }
}

function settingsWarnings({ refusal, needs_restart: keys }) {
  return [
    refusal && `◆ The changed settings were refused, and the earlier ones stay. ${refusal}`,
    keys.length > 0 && `◆ Restart the service to apply the change of ${keys.join(", ")}.`,
  ];
}

function sourceEntry({ name, address, connected, assets, problems }) {
  const warning = `◆ The source ${name} is not connected: no data for ${counted(assets, "asset")}.`;
  return {
    key: name,
    name,
    problems,
    state: connected ? "● Connected" : "◆ Not connected",
    detail: `${address} · ${counted(assets, "asset")}`,
    warning: connected ? "" : warning,
  };
}

function targetEntry({ name, waiting, sent, failing: isFailing, problems }, position) {
  return {
    key: position,
    name,
    problems,
    state: isFailing ? "◆ Failing" : "",
    detail: `${whole(sent)} sent · ${whole(waiting)} waiting`,
    warning: isFailing ? `◆ Notifications to ${name} are failing: ${whole(waiting)} waiting.` : "",
  };
}

function entryLine() {
  const [name, state, detail] = [el("b"), el("span.badge"), el("p.note")];
  const problems = problemList();
  return {
    node: el("li", {}, el("div.spread", {}, name, state), detail, problems.node),
    update(entry) {
      setText(name, entry.name);
      setText(state, entry.state);
      state.classList.toggle("no_data", Boolean(entry.warning));
      setText(detail, entry.detail);
      problems.show(entry.problems);
    },
  };
}
