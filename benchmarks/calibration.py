"""How well `calibrate` recovers a simulated plant's hidden values: python -m benchmarks.calibration

The plant has the reference scatter. By seed, its forces and times are in turn 20 % weak and 25 % slow, or
20 % strong and 25 % fast, against the site file.
"""

import argparse
import math
import re
import tempfile
from collections import defaultdict
from pathlib import Path
from random import Random

from humpgate.config.loader import TEMPLATES, parse_site
from humpgate.control.core import build_core
from humpgate.control.events import Wake
from humpgate.service.calibration.journal import calibrate_runs
from humpgate.service.journal.file import Header, JournalFile
from humpgate.service.journal.reader import read_journal
from humpgate.service.journal.site_copy import SiteCopy
from humpgate.simulators.plant.conditions import Conditions
from humpgate.simulators.plant.traffic import draw_arrival
from humpgate.simulators.virtual import VirtualYard

ORE_YARD = TEMPLATES / "ore-yard" / "site.toml"
PLANTS = (Conditions(force_scale=0.8, timing_scale=1.25), Conditions(force_scale=1.2, timing_scale=0.75))
# The position, and what is cut out of the ore yard's file to leave only that position and those sensors.
_NO_TIPPLER = r"\[positions\.tippler\].*?\n\n"
LAYOUTS = {
    "ds2": ("tippler", r"\[positions\.master\].*"),
    "both": ("master", _NO_TIPPLER),
    "radar": ("master", _NO_TIPPLER + r"|ds2 = \{ topic[^\n]*"),
}


class Recording:
    """A position of the ore yard in virtual time, and the journal that its gateway would write."""

    def __init__(self, layout, seed, conditions, *, shadow=False, controller=None):
        self.position, unwanted = LAYOUTS[layout]
        self.text = re.sub(unwanted, "", ORE_YARD.read_text("utf-8"), flags=re.DOTALL)
        if controller:
            self.text = re.sub(r'controller = "\S+"', f'controller = "{controller}"', self.text)
        self.site = parse_site(self.text, ORE_YARD)
        self.yard = VirtualYard(self.site, seed, conditions)
        self.records = []
        self._rng = Random(seed)
        self._cuts = 0
        # In shadow mode the yard's own core plays the old system, of which the journal has only StageActual.
        self._shadow = build_core(self.site, shadow=True) if shadow else None
        self.yard.observers.append(self._shadow_follows if shadow else self._record)

    def draw(self):
        self._cuts += 1
        scatter = self.yard.plant.conditions.scatter
        return draw_arrival(self.site, self.position, f"c{self._cuts}", scatter, self._rng)

    def roll(self, cuts, *, announce=True):
        for _ in range(cuts):
            self.yard.brake(self.draw(), announce=announce)
        return self

    def save(self, directory, run="1"):
        header = Header(run=run, site=self.site.site, shadow=self._shadow is not None, t=0, unix_s=1.8e9)
        file = JournalFile(directory, header, SiteCopy(self.text))
        file.append(self.records)
        file.close()
        return directory

    def truth(self, estimate):
        conditions = self.yard.plant.conditions
        return estimate.site_value * (conditions.force_scale if estimate.stage else conditions.timing_scale)

    def _record(self, event, decisions):
        self.records += [(event.t, item) for item in (event, *decisions)]

    def _shadow_follows(self, event, _):
        while (due := self._shadow.next_wake) < event.t:
            wake = Wake(max(due, self.records[-1][0] if self.records else 0.0))
            self._record(wake, self._shadow.handle(wake))
        if not isinstance(event, Wake):
            self._record(event, self._shadow.handle(event))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--layouts", nargs="+", choices=LAYOUTS, default=list(LAYOUTS))
    parser.add_argument("--cuts", type=int, default=300)
    parser.add_argument("--seeds", type=int, default=6)
    parser.add_argument("--first-seed", type=int, default=100)
    parser.add_argument("--shadow", action="store_true")
    parser.add_argument("--controller", help="What brakes the cuts; by default, the ore yard's.")
    options = parser.parse_args()
    print("sensors  value               determined  worst error  widest margin  truth within margin")
    for layout in options.layouts:
        found = defaultdict(list)
        for seed in range(options.first_seed, options.first_seed + options.seeds):
            recording = Recording(
                layout, seed, PLANTS[seed % 2], shadow=options.shadow, controller=options.controller
            ).roll(options.cuts)
            with tempfile.TemporaryDirectory() as directory:
                [result] = calibrate_runs(
                    read_journal(recording.save(Path(directory))), (), options.cuts
                ).types
            for estimate in result.estimates:
                truth = recording.truth(estimate)
                unit = truth if estimate.stage else 1.0
                pair = ((estimate.value - truth) / unit, (estimate.margin or math.nan) / unit)
                found[f"force, stage {estimate.stage}" if estimate.stage else estimate.key].append(pair)
        for key, pairs in found.items():
            known = [(error, margin) for error, margin in pairs if not math.isnan(margin)]
            worst = max((error for error, _ in known), key=abs, default=math.nan)
            widest = max((margin for _, margin in known), default=math.nan)
            covered = sum(abs(error) <= margin for error, margin in known)
            style = ".1%" if key.startswith("force") else ".3f"
            cells = (
                f"{len(known)}/{len(pairs)}",
                f"{worst:+{style}}",
                f"{widest:{style}}",
                f"{covered}/{len(known)}",
            )
            print(f"{layout:9}{key:18}{cells[0]:>12}{cells[1]:>13}{cells[2]:>15}{cells[3]:>21}", flush=True)


if __name__ == "__main__":
    main()
