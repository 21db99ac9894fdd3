// The bed's alarms, newest first. Each opens to show its changes, its evidence and its ECG.

import { badge, isUpdate } from "./alarm.js";
import { byId, html, render, setText, vAlt } from "./dom.js";
import { clock, duration, fine, moment, probability, sentence, whole } from "./format.js";
import { overlayPlot } from "./overlay-plot.js";
import { Strip } from "./strip.js";

export class History {
  #open = new Set();
  #plots = [];
  #strips = new Map(); // by id. They outlive the list, which is rebuilt at every change of an alarm

  constructor(link) {
    this.link = link;
  }

  reset() {
    for (const strip of this.#strips.values()) strip.dispose();
    this.#strips.clear();
    this.#open.clear();
    this.show(null, null);
  }

  show(key, episodes, note = "") {
    setText(byId("history-note"), note);
    render(byId("history"), episodes, () => {
      for (const plot of this.#plots.splice(0)) plot.observer.disconnect();
      if (!episodes) return [];
      return episodes.length
        ? episodes.map((each) => this.#entry(key, each))
        : [html("li", { class: "empty" }, "No alarms.")];
    });
  }

  #entry(key, episode) {
    const { id, raised, cleared, changes, evidence } = episode;
    const steps = changes
      .map((each, i) => `${isUpdate(each, changes[i - 1]) ? "updated" : each.state} ${clock(each.wall)}`)
      .join(" · ");
    const details = html(
      "details",
      {},
      html(
        "summary",
        { "data-id": id },
        html("time", {}, moment(raised)),
        badge(episode),
        html(
          "span",
          { class: "outcome" },
          cleared ? `cleared after ${duration(cleared - raised)}` : "active",
        ),
      ),
      html("p", {}, sentence(episode.text)),
      html("p", { class: "steps" }, sentence(steps)),
      evidence && this.#evidence(evidence),
    );
    const showStrip = () => {
      if (!this.#strips.has(id)) this.#strips.set(id, new Strip(this.link, key, id));
      const strip = this.#strips.get(id);
      strip.describe(episode);
      details.append(strip.element);
      return strip;
    };
    details.open = this.#open.has(id);
    if (details.open) showStrip();
    details.addEventListener("toggle", () => {
      if (details.open && !this.#open.has(id)) showStrip().read();
      this.#open[details.open ? "add" : "delete"](id);
    });
    return html("li", cleared ? { class: "past" } : {}, details);
  }

  #evidence(evidence) {
    const box = html("div", { class: "plot" });
    const plot = overlayPlot(box);
    plot.show(evidence);
    this.#plots.push(plot);
    const figures = [
      ["Lead", evidence.lead],
      ["Size", html("strong", {}, `${whole(evidence.size_uv)} µV`)],
      ["MMA", `${whole(evidence.mma_uv)} µV`],
      [vAlt(), `${fine(evidence.v_alt_uv)} µV`],
      ["K", fine(evidence.k)],
      [html("span", {}, "Noise, ", vAlt(), " scale"), `${fine(evidence.noise_uv)} µV`],
      ["p", probability(evidence.p_value)],
      ["Heart rate", `${whole(evidence.hr_bpm)} bpm`],
      ["QTc", `${whole(evidence.qtc_ms)} ms`],
      ["QT, even against odd", `${whole(evidence.qt_alternans_ms)} ms`],
    ];
    const list = html(
      "dl",
      {},
      ...figures.flatMap(([name, value]) => [html("dt", {}, name), html("dd", {}, value)]),
    );
    return html("div", { class: "evidence" }, list, box, this.#clues(evidence.clues ?? []));
  }

  // The textbook rule has none, nor has an alarm from an older journal.
  #clues(clues) {
    const side = (heading, sign) => {
      const items = clues
        .filter(({ points }) => Math.sign(points) === sign)
        .map(({ points, text }) =>
          html("li", {}, html("b", {}, `${sign > 0 ? "+" : "−"}${Math.abs(points).toFixed(1)}`), text),
        );
      const list = items.length ? html("ul", {}, ...items) : html("p", {}, "Nothing of note.");
      return html("div", {}, html("h3", {}, heading), list);
    };
    const sides = clues.length ? [side("Points for alternans", 1), side("Points against", -1)] : [];
    return html("div", { class: "clues" }, ...sides);
  }
}
