// The score's chart, and under it one for each tag, suspects first.

import { Chart } from "../charts/chart.js";
import { ChartGroup } from "../charts/group.js";
import { scorePlot, tagPlot } from "../charts/plots.js";
import { KeyedList, el } from "../common/dom.js";

const MANY_TAGS = 8; // With more, there is a field to find one.
const LEGEND = {
  reading: "Reading",
  expected: "Expected",
  limit: "Limit",
  alarm: "Alarm",
  unjudged: "Off, unfamiliar or no data",
};

export class TagCharts {
  #shown = null; // {asset, rows, suspects}
  #filter = el("input", {
    type: "search",
    placeholder: "Find a tag",
    ariaLabel: "Find a tag",
    hidden: true,
    oninput: () => this.#draw(),
  });

  constructor(onSelect) {
    this.group = new ChartGroup(onSelect);
    const keyOf = (plot) => (plot.isScore ? null : plot.title);
    this.charts = new KeyedList(this.group.node, keyOf, () => new Chart(this.group));
    const keys = Object.entries(LEGEND).map(([kind, label]) => el(`li.key-${kind}`, {}, label));
    const head = el("div.spread", {}, el("ul.legend", {}, ...keys), this.#filter);
    this.node = el("div.tag-charts", {}, head, this.group.node);
  }

  show(asset, rows, period, suspects) {
    const isSame = this.#shown?.rows === rows && `${this.#shown.suspects}` === `${suspects}`;
    if (isSame) return;
    this.#shown = { asset, rows, suspects };
    this.#filter.hidden = rows.tags.length <= MANY_TAGS;
    this.group.setPeriod(period);
    this.#draw();
  }

  #draw() {
    const { asset, rows, suspects } = this.#shown;
    const about = new Map(asset.tags.map((tag) => [tag.name, tag]));
    const wanted = this.#filter.value.trim().toLowerCase();
    const rank = ({ name }) => (suspects.includes(name) ? suspects.indexOf(name) : suspects.length);
    const plots = rows.tags
      .filter((tag) => about.has(tag.name))
      .sort((a, b) => rank(a) - rank(b))
      .map((tag) => tagPlot(rows, tag, about.get(tag.name), suspects.includes(tag.name)))
      .filter((plot) => `${plot.title} ${plot.detail}`.toLowerCase().includes(wanted));
    this.charts.show([scorePlot(rows, rows.score, rows.threshold), ...plots]);
  }
}
