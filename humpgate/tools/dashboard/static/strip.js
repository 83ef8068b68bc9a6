// One position's piece of track: its sensors, its retarders with their stages, and the cuts in it.

import { set, show, svg } from "./dom.js";
import { shorten, speed } from "./format.js";

const SHADES = 4;

export const shade = (stage, retarder) =>
  `shade-${Math.max(0, Math.min(SHADES, Math.ceil((SHADES * stage) / retarder.top_stage)))}`;

/** What is abnormal about a position. Where there is room for only one, it is the first. */
export function troubles(name, live) {
  const state = live.state(name);
  if (!state) return [{ grave: false, words: "NO DATA" }];
  const alarms = live.alarms().filter((alarm) => alarm.subject === name && !alarm.shelved_until);
  const mode = state.mode !== "automatic" && { grave: false, words: state.mode.toUpperCase() };
  // With the operator at the levers there is never a permit, so the mode says more.
  const manual = state.mode === "manual";
  return [
    manual && mode,
    !state.permit && { grave: true, words: "NO PERMIT" },
    alarms.length > 0 && { grave: alarms.some((alarm) => !alarm.acknowledged), words: "ALARM" },
    !manual && mode,
  ].filter(Boolean);
}

export class Strip {
  #cuts = new Map();

  /** `size` has heights in pixels: of the cut's top and of the rail, and the cut's and the retarders' own. */
  constructor(position, size) {
    [this.position, this.size] = [position, size];
    this.retarders = position.retarders.map((retarder) => this.#retarder(retarder));
    this.element = svg(
      "svg",
      { class: "strip", height: size.height },
      svg("line", { class: "rail", x1: 0, x2: "100%", y1: size.rail, y2: size.rail }),
      size.labels && position.sensors_m.map((place, index) => this.#sensor(place, index + 1)),
      position.weigher_m !== null && this.#weigher(position.weigher_m),
      size.labels && position.radar && svg("text", { x: 2, y: size.rail - 8 }, "radar"),
      this.retarders.map(({ group }) => group),
    );
  }

  #share = (metres) => `${((100 * metres) / (this.position.to_m - this.position.from_m)).toFixed(2)}%`;
  #x = (place) => this.#share(place - this.position.from_m);

  #retarder({ name, start_m, end_m }) {
    const { rail, beam, labels } = this.size;
    const stage = svg("text", { x: this.#x((start_m + end_m) / 2), y: rail });
    const group = svg(
      "g",
      {},
      svg("rect", {
        x: this.#x(start_m),
        width: this.#share(end_m - start_m),
        y: rail - beam / 2,
        height: beam,
      }),
      stage,
    );
    return {
      group,
      stage,
      label: (number) =>
        labels && end_m - start_m > 5 ? `${shorten(name, 8)} · stage ${number}` : String(number),
    };
  }

  #sensor(place, number) {
    const [x, top] = [this.#x(place), this.size.rail + this.size.beam / 2];
    return [
      svg("line", { class: "sensor", x1: x, x2: x, y1: this.size.rail, y2: top + 7 }),
      svg("text", { class: "middle", x, y: top + 19 }, `S${number}`),
    ];
  }

  #weigher(place) {
    const { rail, beam, labels } = this.size;
    const x = this.#x(place);
    this.weigher = svg(
      "g",
      { class: "weigher" },
      svg("title", {}, "weigher"),
      svg("line", { x1: this.#x(place - 0.7), x2: this.#x(place + 0.7), y1: rail, y2: rail }),
      labels && svg("text", { class: "middle", x, y: rail + beam / 2 + 7 }, "weigher"),
    );
    return this.weigher;
  }

  showStages(state) {
    this.weigher?.classList.toggle("silent", state?.weigher_fresh === false);
    this.retarders.forEach(({ group, stage, label }, index) => {
      set(group, { class: `retarder ${shade(state?.stages[index] ?? 0, this.position.retarders[index])}` });
      show(stage, label(state?.stages[index] ?? "?"));
    });
  }

  showCuts(cuts) {
    for (const [id, { group }] of this.#cuts) {
      if (!cuts.some(({ cut }) => cut === id)) {
        group.remove();
        this.#cuts.delete(id);
      }
    }
    for (const cut of cuts) {
      const { body, label } = this.#cuts.get(cut.cut) ?? this.#addCut(cut.cut);
      const length_m = Math.max(1, cut.length_m);
      set(body, { x: this.#x(cut.x_m - length_m), width: this.#share(length_m) });
      if (!label) continue;
      // The label keeps clear of the strip's ends.
      const { from_m, to_m } = this.position;
      const margin_m = 0.1 * (to_m - from_m);
      set(label, {
        x: this.#x(Math.max(from_m + margin_m, Math.min(to_m - margin_m, cut.x_m - length_m / 2))),
      });
      show(label, `${shorten(cut.cut, 24)} · ${speed(cut.speed_mps)}`);
    }
  }

  #addCut(id) {
    const { rail, beam, cut, labels } = this.size;
    const top = rail - beam / 2 - cut - 1;
    const body = svg("rect", { y: top, height: cut, rx: 2 });
    const label = labels && svg("text", { class: "middle strong", y: top - 6 });
    const group = svg("g", { class: "cut", "data-cut": id }, body, label);
    this.element.append(group);
    this.#cuts.set(id, { group, body, label });
    return this.#cuts.get(id);
  }
}
