// A position as a button: wide and labelled when there are few, small when there are many.

import { alarming, html, set, show, unusual } from "./dom.js";
import { shorten, speed, speedUnit } from "./format.js";
import { errorCell } from "./results.js";
import { Strip, troubles } from "./strip.js";

const WIDE = { height: 98, rail: 60, beam: 24, cut: 18, labels: true };
const SMALL = { height: 22, rail: 14, beam: 13, cut: 6, labels: false };

export class Tile {
  constructor(position, wide, live, choose) {
    [this.name, this.wide, this.live] = [position.name, wide, live];
    this.strip = new Strip(position, wide ? WIDE : SMALL);
    this.flags = html("span", { class: "flags" });
    this.news = html("span", { class: "news" });
    this.element = html(
      "button",
      { type: "button", class: "tile", "data-position": this.name, title: this.name },
      html("b", {}, this.name),
      this.flags,
      this.news,
      this.strip.element,
    );
    this.element.addEventListener("click", () => choose(this.name));
  }

  showState() {
    const { name, live, wide } = this;
    const state = live.state(name);
    const found = troubles(name, live);
    const flags = found.map(({ grave, words }) => (grave ? alarming : unusual)(words));
    set(this.element, {
      "aria-pressed": name === live.chosen,
      "data-trouble": found.length ? (found[0].grave ? "grave" : "mild") : null,
    });
    this.strip.showStages(state);
    if (!wide) return show(this.flags, flags[0]);
    const normal = [state?.permit && "permit given", state?.mode === "automatic" && "automatic"];
    show(
      this.flags,
      flags,
      normal.map((words) => words && html("span", {}, words)),
    );
    const last = live.results.find((result) => result.position === name);
    show(
      this.news,
      state?.cut &&
        html(
          "span",
          {},
          "braking ",
          html("b", {}, shorten(state.cut, 40)),
          " to ",
          html("b", {}, speed(state.target_mps)),
        ),
      state?.queued > 0 && html("span", {}, `${state.queued} announced`),
      last &&
        html(
          "span",
          {},
          "last error ",
          html("b", {}, errorCell(last), last.outcome === "exited" && ` ${speedUnit()}`),
        ),
    );
  }

  showCuts() {
    const cuts = this.live.cuts(this.name);
    this.strip.showCuts(cuts);
    if (!this.wide) show(this.news, cuts.length > 0 && speed(cuts[0].speed_mps));
  }
}
