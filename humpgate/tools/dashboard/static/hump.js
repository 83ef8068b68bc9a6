// The hump from the train to the tracks. The slope is to scale; the train and the tracks are shortened.

import { scale } from "./axes.js";
import { html, set, show, svg } from "./dom.js";
import { fixed, shorten, speed } from "./format.js";
import { Strip, troubles } from "./strip.js";
import { describeHump, drawTrain } from "./train.js";
import { layOut } from "./tree.js";

// Shares of the width, in per cent.
const CREST = 11;
const TRACKS = [71, 92];
const TOP = 8;
const SIZE = { height: 24, rail: 15, beam: 13, cut: 7, labels: false };
const BEND_M = 20;

const percent = (share) => `${share}%`;

export class HumpView {
  constructor(site, live, choose) {
    this.live = live;
    this.tree = layOut(site.hump);
    const positions = new Map(site.positions.map((position) => [position.name, position]));
    const placed = this.tree.steps.filter((step) => !step.isSwitch && !step.isBranch);
    const end_m = Math.max(...this.tree.steps.map((step) => step.at_m + (positions.get(step.name)?.to_m ?? 0)));
    const rowHeight = Math.max(25, Math.min(60, 430 / this.tree.rows));
    this.x = scale(0, end_m, CREST, TRACKS[0]);
    this.y = (step) => Math.round(TOP + (step.row + 0.7) * rowHeight);
    this.ways = new Map(this.tree.steps.map((step) => [step, this.#way(step)]));
    this.points = new Map();
    this.stations = placed.map((step) => this.#station(step, positions.get(step.name), choose));
    this.figures = html("dl", { class: "figures" });
    this.train = svg("g");
    this.tracks = svg("g");
    this.element = html(
      "div",
      { class: "hump" },
      this.figures,
      svg(
        "svg",
        { height: 2 * TOP + (this.tree.rows + 0.2) * rowHeight },
        [...this.ways.values()],
        this.tree.steps.filter((step) => step.isSwitch).map((step) => this.#switch(step)),
        this.train,
        this.tracks,
        this.stations.map(({ group }) => group),
      ),
    );
  }

  #line = (x1, y1, x2, y2) => svg("line", { x1: percent(x1), x2: percent(x2), y1, y2 });

  /** The track from the step above to this one, and on to the standing room if it is the last. */
  #way(step) {
    const { x, y } = this;
    const bend = x(Math.min(step.above.at_m + BEND_M, step.at_m));
    return svg(
      "g",
      { class: "way" },
      this.#line(x(step.above.at_m), y(step.above), bend, y(step)),
      this.#line(bend, y(step), step.track ? TRACKS[1] : x(step.at_m), y(step)),
    );
  }

  #switch(step) {
    const [x, y] = [percent(this.x(step.at_m)), this.y(step)];
    this.points.set(step.name, svg("circle", { class: "switch", cx: x, cy: y, r: 4, "data-switch": step.name }));
    return [
      this.points.get(step.name),
      svg("text", { class: "end", x, dx: -3, y: y - 5 }, shorten(step.name, 6)),
    ];
  }

  #station(step, position, choose) {
    const [left, right] = [position.from_m, position.to_m].map((place) => this.x(step.at_m + place));
    const y = this.y(step);
    const strip = new Strip(position, SIZE);
    const box = { x: percent(left), width: percent(right - left), y: y - SIZE.rail };
    set(strip.element, box);
    // A yard position has neighbours above and below, so its words stand beside it.
    const beside = Boolean(step.track);
    const middle = percent((left + right) / 2);
    const [namePlace, newsPlace] = beside
      ? [
          { class: "end strong", x: percent(left), dx: -4, y: y - 6 },
          { class: "news", x: percent(right), dx: 5, y: y - 6 },
        ]
      : [
          { class: "middle strong", x: middle, y: y - 21 },
          { class: "middle news", x: middle, y: y + 24 },
        ];
    const name = svg("text", namePlace, shorten(position.name, 14));
    const news = svg("text", newsPlace);
    const group = svg(
      "g",
      { class: "station", role: "button", tabindex: 0, "data-position": position.name },
      svg("rect", { class: "frame", ...box, height: SIZE.height, rx: 2 }),
      strip.element,
      name,
      news,
    );
    group.addEventListener("click", () => choose(position.name));
    group.addEventListener("keydown", (event) => ["Enter", " "].includes(event.key) && choose(position.name));
    return { name: position.name, group, strip, news, trouble: null };
  }

  showState() {
    const { live, tree } = this;
    for (const station of this.stations) {
      [station.trouble] = troubles(station.name, live);
      const trouble = station.trouble ? (station.trouble.grave ? "grave" : "mild") : null;
      set(station.group, { "aria-pressed": station.name === live.chosen, "data-trouble": trouble });
      station.strip.showStages(live.state(station.name));
    }
    const cuts = live.get("hump/plan")?.cuts ?? [];
    const inUse = new Set(
      cuts.filter((cut) => cut.status === "rolling").flatMap((cut) => tree.routes.get(cut.track) ?? []),
    );
    const switches = new Map(Object.entries(live.get("hump/state")?.switches ?? {}));
    for (const [step, way] of this.ways) {
      const lie = switches.get(step.above.name)?.lie ?? null;
      way.classList.toggle("in-use", inUse.has(step));
      way.classList.toggle("closed", lie !== null && lie !== step.lie);
    }
    for (const [name, point] of this.points) point.classList.toggle("occupied", Boolean(switches.get(name)?.occupied));
    show(this.figures, describeHump(live));
    show(this.train, drawTrain(cuts, CREST, this.y(tree.crest)));
    show(
      this.tracks,
      tree.steps.filter((step) => step.track).map((step) => this.#track(step)),
    );
  }

  #track(step) {
    const { name, length_m } = step.track;
    const free_m = this.live.get("hump/state")?.free_lengths_m[name];
    const blocked = this.live.get("hump/state")?.blocked?.includes(name);
    const along = scale(0, length_m, ...TRACKS);
    const first = along(Math.max(0, Math.min(length_m, free_m ?? length_m)));
    const y = this.y(step);
    return [
      svg("rect", {
        class: "standing",
        x: percent(first),
        width: percent(TRACKS[1] - first),
        y: y - 3,
        height: 6,
      }),
      svg("text", { class: "end", x: percent(TRACKS[1]), y: y - 6 }, blocked ? "▲ blocked" : `${fixed(free_m)} m free`),
      svg("text", { class: "strong", x: percent(TRACKS[1]), dx: 6, y: y + 4 }, `track ${shorten(name, 6)}`),
    ];
  }

  showCuts() {
    for (const { name, strip, news, trouble } of this.stations) {
      const cuts = this.live.cuts(name);
      strip.showCuts(cuts);
      const rolling = cuts.length > 0 && `${shorten(cuts[0].cut, 8)} at ${speed(cuts[0].speed_mps)}`;
      show(news, trouble ? `${trouble.grave ? "▲" : "◆"} ${trouble.words}` : rolling);
    }
  }
}
