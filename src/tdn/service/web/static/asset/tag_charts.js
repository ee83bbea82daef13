// The score's chart, and under it those of the tags: suspects first, and then those with a trend.

import { Chart } from "../charts/chart.js";
import { ChartGroup } from "../charts/group.js";
import { alarmSharePlot, residualPlot, scorePlot, tagPlot } from "../charts/plots.js";
import { KeyedList, button, el } from "../common/dom.js";
import { addressed, setAddress } from "./address.js";

const MANY_TAGS = 8; // With more, there is a field to find one.
const SCORE_MEANING = "how unusual the readings are, taken together";
const LEGEND = {
  reading: "Reading",
  spread: "Least to greatest",
  expected: "Expected",
  limit: "Limit",
  forecast: "Passes its limit: likely time and 90 % interval",
  alarm: "Alarm",
  unjudged: "Off, unfamiliar or no data",
};

export class TagCharts {
  #shown = null; // {asset, rows, suspects, marks}
  #keys = Object.fromEntries(Object.entries(LEGEND).map(([x, y]) => [x, el(`li.key-${x}`, {}, y)]));
  #readings = button("Readings", () => this.#choose(false));
  #residuals = button("Less expected", () => this.#choose(true));
  #filter = el("input", {
    type: "search",
    placeholder: "Find a tag",
    ariaLabel: "Find a tag",
    value: addressed("tag"),
    hidden: true,
    oninput: () => {
      setAddress({ tag: this.#filter.value });
      this.#draw();
    },
  });

  showsResiduals = false;

  /** `onKind()` is called when the operator has chosen the other kind of chart. */
  constructor(onSelect, onKind) {
    this.onKind = onKind;
    this.group = new ChartGroup(onSelect);
    const keyOf = (plot) => (plot.isScore ? null : plot.label);
    this.charts = new KeyedList(this.group.node, keyOf, () => new Chart(this.group));
    const kinds = el("span.segments", {}, this.#readings, this.#residuals);
    const legend = el("ul.legend", {}, ...Object.values(this.#keys));
    const head = el("div.spread", {}, kinds, this.#filter);
    this.node = el("div.tag-charts", {}, head, legend, this.group.node);
    this.setKind(addressed("chart") === "residual");
  }

  setKind(showsResiduals) {
    this.showsResiduals = showsResiduals;
    this.#readings.ariaPressed = String(!showsResiduals);
    this.#residuals.ariaPressed = String(showsResiduals);
    setAddress({ chart: showsResiduals ? "residual" : "" });
  }

  show(asset, rows, period, suspects) {
    const marks = JSON.stringify([period, suspects, asset.trends, asset.tags]);
    if (this.#shown?.rows === rows && this.#shown.marks === marks) return;
    this.#shown = { asset, rows, suspects, marks };
    this.#filter.hidden = rows.tags.length <= MANY_TAGS && !this.#filter.value;
    this.group.setPeriod(period);
    this.#draw();
  }

  #choose(showsResiduals) {
    this.setKind(showsResiduals);
    this.onKind();
  }

  #draw() {
    const { asset, rows, suspects } = this.#shown;
    const about = new Map(asset.tags.map((tag) => [tag.name, tag]));
    const wanted = this.#filter.value.trim().toLowerCase();
    const isWanted = ({ name, unit, description }) =>
      `${name} ${unit} ${description}`.toLowerCase().includes(wanted);
    const first = [...suspects, ...asset.trends.map((trend) => trend.tag)];
    const rank = ({ name }) => (first.includes(name) ? first.indexOf(name) : first.length);
    const plots = rows.tags
      .filter((tag) => about.has(tag.name) && isWanted(about.get(tag.name)))
      .sort((a, b) => rank(a) - rank(b))
      .flatMap((tag) => this.#plotsOf(tag, about.get(tag.name)));
    this.#keys.spread.hidden = !plots.some((plot) => plot.spread?.length);
    this.#keys.expected.hidden = !plots.some((plot) => plot.reference);
    this.#keys.forecast.hidden = !plots.some((plot) => plot.forecast);
    this.#keys.unjudged.hidden = Boolean(rows.hours);
    this.charts.show([rows.hours ? alarmSharePlot(rows) : explainedScorePlot(rows), ...plots]);
  }

  /** A limit is one of the reading itself, so a tag that drifts towards one keeps that chart. */
  #plotsOf(tag, about) {
    const { asset, rows, suspects } = this.#shown;
    const trend = asset.trends.find((x) => x.tag === tag.name);
    const kinds = this.showsResiduals ? [residualPlot] : [];
    if (!this.showsResiduals || Number.isFinite(trend?.limit)) kinds.push(tagPlot);
    const isSuspect = suspects.includes(tag.name);
    return kinds.map((plotOf) => ({ ...plotOf(rows, tag, about, trend), isSuspect }));
  }
}

function explainedScorePlot(rows) {
  const plot = scorePlot(rows, rows.score, rows.threshold);
  return { ...plot, detail: [SCORE_MEANING, plot.detail].filter(Boolean).join(" · ") };
}
