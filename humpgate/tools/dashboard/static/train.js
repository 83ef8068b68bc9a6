// The train on its way to the crest, and what the hump and its locomotive report.

import { alarming, figure, svg, unusual } from "./dom.js";
import { count, fixed, shorten, speed } from "./format.js";

export function describeHump(live) {
  const hump = live.get("hump/state");
  const locomotive = live.get("locomotive");
  return [
    hump
      ? [
          figure("Hump", hump.state === "stopped" ? unusual(`stopped: ${hump.reason}`) : hump.state),
          figure("Wanted speed", speed(hump.wanted_mps)),
          figure("Train speed", speed(locomotive ? locomotive.speed_mps : hump.speed_mps)),
          figure("Headwind", speed(hump.headwind_mps)),
          figure("Temperature", `${fixed(hump.temperature_c)} °C`),
        ]
      : figure("Hump", unusual("no data")),
    locomotive && [
      figure("Locomotive", locomotiveMode(locomotive)),
      locomotive.effort_kn !== null && figure("Effort", `${fixed(locomotive.effort_kn)} kN`),
      figure("Train", `${count(locomotive.wagons, "wagon")}, ${fixed(locomotive.mass_t)} t`),
    ],
  ];
}

function locomotiveMode({ mode, stop_reason, wagons }) {
  if (!stop_reason) return mode;
  const words = `${mode}: no ${stop_reason}`;
  // With no train to push, it is normal to have no permit.
  return stop_reason === "permit" ? (wagons ? unusual(words) : mode) : alarming(words);
}

/** The cuts that still wait, in proportion, between the locomotive and the crest. `crest` is in per cent. */
export function drawTrain(cuts, crest, y) {
  const waiting = cuts.filter((cut) => cut.status === "waiting");
  const whole_m = Math.max(
    1,
    cuts.reduce((sum, cut) => sum + Math.abs(cut.length_m), 0),
  );
  const locomotive = 1.8;
  let front = crest;
  const block = (kind, share, height) => {
    front -= share;
    return svg("rect", { class: kind, x: `${front}%`, width: `${share}%`, y: y - height - 2, height });
  };
  const [next] = waiting;
  return [
    svg("line", { class: "rail", x1: 0, x2: `${crest}%`, y1: y, y2: y }),
    svg("line", { class: "sensor", x1: `${crest}%`, x2: `${crest}%`, y1: y - 16, y2: y + 8 }),
    svg("text", { class: "middle", x: `${crest}%`, y: y + 21 }, "crest"),
    next && [
      waiting.map((cut) => block("wagons", (Math.abs(cut.length_m) / whole_m) * (crest - locomotive), 10)),
      block("locomotive", locomotive, 15),
      svg("text", { x: 0, y: y - 40 }, `${count(waiting.length, "cut")} to go`),
      svg(
        "text",
        { class: "strong", x: 0, y: y - 25 },
        `cut ${shorten(next.cut, 8)} › track ${shorten(next.track, 6)}`,
      ),
    ],
  ];
}
