// One event: its sentence, what operators said of it, and what can be done with it.

import { KeyedList, button, el, setText } from "../common/dom.js";
import { counted, timeText, withPageTimes } from "../common/format.js";
import { showBadge } from "../common/status.js";

// A comment with more of either is folded.
const MOST_CHARACTERS = 200;
const MOST_LINES = 3;

export function eventCard(actions) {
  let event = null;
  const badge = el("span");
  const [facts, sentence] = [el("p.note"), el("p.sentence")];
  const start = button("", () => actions.show(event), ".link");
  start.title = "Show this event on the charts";
  const said = new KeyedList(el("ul.said"), (x) => x.position, saying);
  const acknowledge = button("", () => actions.acknowledge(event));
  const buttons = el(
    "div.buttons",
    {},
    acknowledge,
    button("Show", () => actions.show(event)),
    button("Accept…", () => actions.accept(event)),
    button("Teach…", () => actions.teach(event)),
  );
  const head = el("div.spread", {}, start, badge);
  const node = el("li.event", {}, head, sentence, facts, said.node, buttons);

  function update(latest) {
    event = latest;
    const { status } = event;
    node.dataset.status = status;
    node.ariaCurrent = String(event.isPicked);
    showBadge(badge, status);
    setText(start, timeText(event.start));
    setText(sentence, withPageTimes(event.sentence));
    const extent = event.open ? "still open" : "ended";
    setText(facts, `Kind: ${event.kind} · ${counted(event.alarms, "alarm row")} · ${extent}`);
    said.show(event.acknowledgements.map((x, position) => ({ ...x, position })));
    setText(acknowledge, event.acknowledgements.length ? "Comment…" : "Acknowledge…");
    acknowledge.classList.toggle("primary", status === "alarm");
  }

  return { node, update };
}

function saying({ time, author, comment }) {
  const who = `✓ Acknowledged ${timeText(time)}${author && ` by ${author}`}`;
  return { node: el("li", {}, el("p.note", {}, who), ...folded(comment)), update() {} };
}

function folded(comment) {
  const text = el("p.comment", {}, comment);
  if (comment.length <= MOST_CHARACTERS && comment.split("\n").length <= MOST_LINES) return [text];
  const toggle = button("", fold, ".link");

  function fold() {
    const isFolded = text.classList.toggle("folded");
    toggle.ariaExpanded = String(!isFolded);
    setText(toggle, isFolded ? "Read all" : "Fold");
  }

  fold();
  return [text, toggle];
}
