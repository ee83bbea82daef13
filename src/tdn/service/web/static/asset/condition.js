// What is going on with an asset besides its events: lost tags and open trends.

import { forecastText } from "../charts/forecast.js";
import { KeyedList, button, el, lineList, setText } from "../common/dom.js";
import { DAY, HOUR, MINUTE, figure, timeText } from "../common/format.js";

const RATE_UNITS = Object.entries({ "a day": DAY, "an hour": HOUR, "a minute": MINUTE });

export class Condition {
  #lost = lineList("ul.warnings");
  #note = el("p.note");

  /** `show(trend)` puts it on the charts. */
  constructor(show) {
    this.trends = new KeyedList(el("ul.entries.trends"), (x) => x.tag, () => trendLine(show));
    const parts = [this.#lost.node, this.trends.node, this.#note];
    this.node = el("section.panel.condition", {}, el("h2", {}, "Condition"), ...parts);
  }

  update({ lost, trends, follows_trends, time }) {
    this.#lost.show(lost.map(lostText));
    this.trends.show(trends.map((x) => ({ ...x, age: Date.parse(time) - Date.parse(x.since) })));
    const none = follows_trends ? "No open trends." : "Its monitor does not watch for trends.";
    setText(this.#note, trends.length ? "" : none);
  }
}

function lostText({ tag, since }) {
  return `${tag || "The whole feed"} has been lost since ${timeText(since)}, and is not watched.`;
}

function trendLine(show) {
  let trend = null;
  const [title, course, outlook] = [el("b"), el("p"), el("p")];
  const head = el("div.spread", {}, title, button("Show trend", () => show(trend)));

  function update(latest) {
    trend = latest;
    const { tag, size, unit, rate_per_day: rate, since } = trend;
    const amount = (value) => `${figure(Math.abs(value), 2)} ${unit}`.trim();
    // A rate is given for no longer a time than the trend has lasted.
    const [per, length] = RATE_UNITS.find(([, x]) => x <= trend.age) ?? RATE_UNITS.at(-1);
    const pace = `${amount((rate * length) / DAY)} ${per}`;
    const change = rate ? `, ${rate > 0 ? "rising" : "falling"} by ${pace}` : "";
    const level = `${amount(size)} ${size > 0 ? "above" : "below"} expected`;
    setText(title, `${size > 0 ? "↗" : "↘"} ${tag}`);
    setText(course, `It has drifted since ${timeText(since)}, and is ${level}${change}.`);
    setText(outlook, forecastText(trend));
  }

  return { node: el("li", {}, head, course, outlook), update };
}
