// The distribution of exit errors: the whole yard in light grey, the chosen position in dark.

import { AXIS_HEIGHT, bottomAxis, hasRoom, leftAxis, roundStep, scale } from "./axes.js";
import { byId, figure, html, show, svg } from "./dom.js";
import { NOTHING, count, inUnit, signed, speed, speedUnit } from "./format.js";

const BINS_EACH_WAY = 10;
const NARROWEST_MPS = 0.1;
// One stalled cut must not squeeze all the others into one bar.
const WIDEST_MPS = 1.0;

const mean = (values) => values.reduce((sum, value) => sum + value, 0) / values.length;

export function showErrors(site, live) {
  // A cut that was lost from sight has no exit speed. One that stalled is off by its whole target.
  const all = live.results.filter((result) => result.outcome !== "lost");
  const own = all.filter((result) => result.position === live.chosen).map((result) => result.error_mps);
  const errors = all.map((result) => result.error_mps);
  const worst = own.reduce((a, b) => (Math.abs(b) > Math.abs(a) ? b : a), 0);
  const ifAny = (words) => (own.length ? words : NOTHING);
  const withSign = (mps) => signed(speed(mps, 1));
  show(
    byId("errors-note"),
    html("b", {}, live.chosen),
    ` · ${count(own.length, "cut")} in dark grey, of ${errors.length}`,
  );
  show(
    byId("errors-figures"),
    figure("Mean", ifAny(withSign(mean(own)))),
    figure("RMS", ifAny(speed(Math.sqrt(mean(own.map((error) => error ** 2))), 1))),
    figure("Worst", ifAny(withSign(worst))),
  );

  const chart = byId("errors");
  const box = chart.getBoundingClientRect();
  if (!hasRoom(box)) return;
  const reach = Math.min(WIDEST_MPS, Math.max(NARROWEST_MPS, ...errors.map(Math.abs)));
  const width = roundStep(inUnit(reach) / BINS_EACH_WAY);
  const totals = tally(errors, width);
  const edge = (BINS_EACH_WAY + 0.5) * width;
  const x = scale(-edge, edge, 36, box.width - 16);
  const y = scale(0, Math.max(4, ...totals), box.height - AXIS_HEIGHT, 26);
  const bars = (counts, kind) =>
    counts.map(
      (number, bin) =>
        number > 0 &&
        svg("rect", {
          class: kind,
          x: x(bin * width - edge) + 0.5,
          width: x(width) - x(0) - 1,
          y: y(number),
          height: y.from - y(number),
        }),
    );
  const beyond = errors.some((error) => Math.abs(inUnit(error)) > edge) ? " (end bars: or more)" : "";
  show(
    chart,
    leftAxis(x, y, "cuts", 1),
    bars(totals, "all"),
    bars(tally(own, width), "own"),
    svg("line", { class: "target", x1: x(0), x2: x(0), y1: y.from, y2: y.to - 6 }),
    bottomAxis(x, y.from, `exit less target, ${speedUnit()}${beyond}`),
  );
}

function tally(errors, width) {
  const counts = Array(2 * BINS_EACH_WAY + 1).fill(0);
  for (const error of errors) {
    counts[
      BINS_EACH_WAY + Math.max(-BINS_EACH_WAY, Math.min(BINS_EACH_WAY, Math.round(inUnit(error) / width)))
    ] += 1;
  }
  return counts;
}
