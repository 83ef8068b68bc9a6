// Speed against distance at the chosen position: the newest cut, earlier ones behind it, and its stages below.

import { AXIS_HEIGHT, bottomAxis, hasRoom, leftAxis, scale } from "./axes.js";
import { byId, html, show, svg } from "./dom.js";
import { inUnit, shorten, speed, speedUnit } from "./format.js";
import { shade } from "./strip.js";

const LANE = 17;

export function showCurve(site, live) {
  const chart = byId("curve");
  const box = chart.getBoundingClientRect();
  const position = site.positions.find(({ name }) => name === live.chosen);
  const curves = live.get(`curves/${position.name}`) ?? [];
  const newest = curves.at(-1);
  const about = newest ? `cut ${shorten(newest.cut, 30)}, earlier cuts in light grey` : "no cut yet";
  show(byId("curve-note"), html("b", {}, position.name), ` · ${position.controller} · ${about}`);
  if (!hasRoom(box)) return;

  const { retarders } = position;
  const exit_m = retarders.at(-1).end_m + Math.max(0, newest?.length_m ?? 0);
  const fastest = Math.max(
    1,
    ...curves.flatMap((curve) => [curve.target_mps, ...curve.points.map((point) => point[1])]),
  );
  const lane = Math.min(LANE, box.height / 3 / retarders.length);
  const axisTop = box.height - AXIS_HEIGHT;
  const lanesTop = axisTop - lane * retarders.length - 3;
  const x = scale(position.from_m, Math.max(position.to_m, exit_m + 4), 44, box.width - 16);
  const y = scale(0, inUnit(newest ? Math.ceil(fastest + 0.3) : 7), lanesTop - 6, 26);
  const inside = (place) => x(Math.min(x.high, Math.max(x.low, place)));
  const at = ([place, mps]) => [inside(place), y(inUnit(Math.max(0, mps)))];
  const visible = (curve) => curve.points.filter(([place]) => place >= x.low && place <= x.high);

  show(
    chart,
    retarders.map(({ name, start_m, end_m }, index) => [
      svg("rect", {
        class: "zone",
        x: x(start_m),
        width: x(end_m) - x(start_m),
        y: y.to,
        height: y.from - y.to,
      }),
      svg("text", { class: "middle", x: x((start_m + end_m) / 2), y: y.to - 6 }, shorten(name, 12)),
      svg("text", { class: "end", x: x.from - 6, y: lanesTop + (index + 0.7) * lane }, shorten(name, 5)),
      svg("rect", {
        class: "lane",
        x: x.from,
        width: x.to - x.from,
        y: lanesTop + index * lane,
        height: lane - 2,
      }),
    ]),
    leftAxis(x, y, speedUnit()),
    bottomAxis(x, axisTop, "first axle along the track, m · bands: each retarder's stage"),
    curves.map((curve) =>
      svg("polyline", {
        class: curve === newest ? "newest" : "earlier",
        points: visible(curve).map(at).join(" "),
      }),
    ),
    newest && [
      target(newest, x, y, exit_m),
      svg("circle", {
        class: "head",
        cx: at(newest.points.at(-1))[0],
        cy: at(newest.points.at(-1))[1],
        r: 4,
      }),
      retarders.map((retarder, index) =>
        bands(newest.points, index).map((band) =>
          stageBand(band, retarder, inside, lanesTop + index * lane, lane - 2),
        ),
      ),
    ],
  );
}

function target(curve, x, y, exit_m) {
  const level = y(inUnit(curve.target_mps));
  return [
    svg("line", { class: "target", x1: x.from, x2: x.to, y1: level, y2: level }),
    svg("line", { class: "target", x1: x.from + 6, x2: x.from + 22, y1: y.from - 10, y2: y.from - 10 }),
    svg("text", { class: "strong", x: x.from + 27, y: y.from - 6 }, `target ${speed(curve.target_mps)}`),
    svg("line", { class: "axis", x1: x(exit_m), x2: x(exit_m), y1: y.from, y2: y.to }),
    svg("text", { class: "end", x: x(exit_m) - 5, y: y.from - 6 }, "last axle out"),
  ];
}

/** The stretches over which one retarder stood at one stage above 0. */
function bands(points, index) {
  const found = [];
  for (const [place, , stages] of points) {
    if (found.length) found.at(-1).to = place;
    if (found.at(-1)?.stage !== stages[index]) found.push({ stage: stages[index], from: place, to: place });
  }
  return found.filter(({ stage }) => stage > 0);
}

function stageBand({ stage, from, to }, retarder, x, y, height) {
  const [left, width] = [x(Math.min(from, to)), Math.abs(x(to) - x(from))];
  return svg(
    "g",
    { class: `band ${shade(stage, retarder)}` },
    svg("rect", { x: left, width, y, height }),
    width > 8 && height > 9 && svg("text", { x: left + width / 2, y: y + height / 2 }, String(stage)),
  );
}
