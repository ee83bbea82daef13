// The form for a tag's limits and priority.

import { assetPath, post } from "../common/api.js";
import { el, field } from "../common/dom.js";
import { choice } from "./fields.js";
import { propose } from "./proposing.js";

const DIRECTIONS = [["both", "Both ways"], ["up", "Only too high"], ["down", "Only too low"]];
const PRIORITIES = [["normal", "Normal"], ["high", "High"], ["low", "Low"]];

export function tune(asset, done) {
  const names = asset.tags.map(({ name, unit }) => [name, unit ? `${name} (${unit})` : name]);
  const tag = choice(names);
  const number = () => el("input", { type: "number", step: "any", placeholder: "None" });
  const inputs = { low: number(), high: number(), deadband: number() };
  const choices = { direction: choice(DIRECTIONS), priority: choice(PRIORITIES) };

  function showTuning() {
    const tuning = new Map(Object.entries(asset.tuning)).get(tag.value) ?? {};
    for (const [key, input] of Object.entries(inputs)) input.value = tuning[key] ?? "";
    for (const [key, node] of Object.entries(choices)) node.value = tuning[key] ?? node[0].value;
  }

  function ask() {
    const given = Object.entries({ ...inputs, ...choices });
    const keys = Object.fromEntries(given.map(([key, node]) => [key, node.value || null]));
    return post(assetPath(asset.name, "/tune"), { tuning: { [tag.value]: keys } });
  }

  tag.onchange = showTuning;
  showTuning();
  const advice = "Say what matters for a tag, in its own units. This changes messages, not scores.";
  const fields = el(
    "div.period",
    {},
    field("Low limit", inputs.low),
    field("High limit", inputs.high),
    field("Departures that matter", choices.direction),
    field("Smallest departure that matters", inputs.deadband),
    field("Priority", choices.priority),
  );
  const content = [el("p", {}, advice), field("Tag", tag), fields];
  propose(asset, done, { title: "Tune a tag", content, ask });
}
