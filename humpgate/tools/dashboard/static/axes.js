// Scales and axes for the charts, in pixels.

import { svg } from "./dom.js";
import { fixed } from "./format.js";

export function scale(low, high, from, to) {
  const place = (value) => Math.round(10 * (from + ((value - low) / (high - low)) * (to - from))) / 10;
  return Object.assign(place, { low, high, from, to });
}

/** 1, 2 or 5 times a power of ten. */
export function roundStep(atLeast) {
  const power = 10 ** Math.floor(Math.log10(atLeast));
  return power * [1, 2, 5, 10].find((factor) => factor * power >= atLeast * (1 - 1e-9));
}

function ticks(axis, apartPx, smallest = 0) {
  const step = roundStep(
    Math.max(smallest, ((axis.high - axis.low) * apartPx) / Math.abs(axis.to - axis.from)),
  );
  const first = Math.ceil(axis.low / step - 1e-9);
  const digits = Math.min(6, Math.max(0, -Math.floor(Math.log10(step))));
  return Array.from({ length: Math.floor(axis.high / step + 1e-9) - first + 1 }, (_, index) => {
    const value = (first + index) * step;
    return [axis(value), fixed(value, digits)];
  });
}

export function leftAxis(x, y, title, smallestStep = 0) {
  return [
    ticks(y, 22, smallestStep).map(([at, label]) => [
      svg("line", { class: "grid", x1: x.from, x2: x.to, y1: at, y2: at }),
      svg("text", { class: "end", x: x.from - 6, y: at + 4 }, label),
    ]),
    svg("text", { x: 8, y: y.to - 10 }, title),
  ];
}

export function bottomAxis(x, top, title) {
  return [
    svg("line", { class: "axis", x1: x.from, x2: x.to, y1: top, y2: top }),
    ticks(x, 52).map(([at, label]) => [
      svg("line", { class: "axis", x1: at, x2: at, y1: top, y2: top + 4 }),
      svg("text", { class: "middle", x: at, y: top + 16 }, label),
    ]),
    svg("text", { class: "middle", x: (x.from + x.to) / 2, y: top + 31 }, title),
  ];
}

export const AXIS_HEIGHT = 38;
export const hasRoom = ({ width, height }) => width > 150 && height > 100;
