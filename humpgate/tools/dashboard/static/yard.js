// The schematic: the hump's tree where the site has one, and a tile for every other position.

import { byId, html, show } from "./dom.js";
import { HumpView } from "./hump.js";
import { Tile } from "./tile.js";

const MOST_WIDE_TILES = 4;

export class Yard {
  constructor(site, live, choose) {
    const routed = new Set(site.hump?.tracks.flatMap((track) => track.route));
    const apart = site.positions.filter(({ name }) => !routed.has(name));
    const wide = site.positions.length <= MOST_WIDE_TILES;
    const tiles = apart.map((position) => new Tile(position, wide, live, choose));
    const hump = site.hump && new HumpView(site, live, choose);
    this.parts = hump ? [hump, ...tiles] : tiles;
    show(
      byId("yard"),
      hump?.element,
      tiles.length > 0 &&
        html(
          "div",
          { class: wide ? "tiles wide" : "tiles small" },
          tiles.map((tile) => tile.element),
        ),
    );
  }

  showStates() {
    for (const part of this.parts) part.showState();
  }

  showCuts() {
    for (const part of this.parts) part.showCuts();
  }
}
