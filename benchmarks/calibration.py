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
from humpgate.control.guard.cap import highest_stage
from humpgate.control.model.layout import Layout
from humpgate.service.journal.file import Header, JournalFile
from humpgate.service.journal.reader import read_journal
from humpgate.service.journal.site_copy import SiteCopy
from humpgate.simulators.plant.conditions import Conditions
from humpgate.simulators.plant.traffic import draw_arrival
from humpgate.simulators.virtual import VirtualYard
from humpgate.tools.calibration.journal import calibrate_runs

ORE_YARD = TEMPLATES / "ore-yard" / "site.toml"
PLANTS = (Conditions(force_scale=0.8, timing_scale=1.25), Conditions(force_scale=1.2, timing_scale=0.75))
# The position, and what is cut out of the ore yard's file to leave only that position and those sensors.
_NO_TIPPLER = r"\[positions\.tippler\].*?\n\n"
LAYOUTS = {
    "ds2": ("tippler", r"\[positions\.master\].*"),
    "both": ("master", _NO_TIPPLER),
    "radar": ("master", _NO_TIPPLER + r"|ds2 = \{ topic[^\n]*"),
}
_OPERATOR_AIM_MPS = {"tippler": 2.5, "master": 4.0}


class Recording:
    """A position of the ore yard in virtual time, and the journal that its gateway would write."""

    def __init__(self, layout, seed, conditions, *, shadow=False):
        self.position, unwanted = LAYOUTS[layout]
        self.text = re.sub(unwanted, "", ORE_YARD.read_text("utf-8"), flags=re.DOTALL)
        self.site = parse_site(self.text, ORE_YARD)
        self.yard = VirtualYard(self.site, seed, conditions, build_core(self.site, shadow=shadow))
        self.records = []
        self._rng = Random(seed)
        self._cuts = 0
        self._shadow = shadow
        self.yard.observers.append(self._record)
        if shadow:
            self.yard.writes = self.yard.plcs["main"].auto[self.position] = False
            self.yard.observers.append(self._operate)

    def draw(self):
        self._cuts += 1
        scatter = self.yard.plant.conditions.scatter
        return draw_arrival(self.site, self.position, f"c{self._cuts}", scatter, self._rng)

    def roll(self, cuts, *, announce=True):
        for _ in range(cuts):
            self.yard.brake(self.draw(), announce=announce)
        return self

    def save(self, directory, run="1"):
        header = Header(run=run, site=self.site.site, shadow=self._shadow, t=0, unix_s=1.8e9)
        file = JournalFile(directory, header, SiteCopy(self.text))
        file.append(self.records)
        file.close()
        return directory

    def truth(self, estimate):
        """In shadow mode, with the site file's dead time in place of the plant's, which nothing shows."""
        conditions = self.yard.plant.conditions
        if estimate.stage:
            return estimate.site_value * conditions.force_scale
        kind = self.site.retarder_types[self.site.positions[self.position].retarders[0].type]
        unseen_s = kind.dead_time_s * (conditions.timing_scale - 1) if self._shadow else 0.0
        return estimate.site_value * conditions.timing_scale - unseen_s

    def _record(self, event, decisions):
        self.records += [(event.t, item) for item in (event, *decisions)]

    def _operate(self, *_):
        """An operator who squeezes every other second, at a stage that changes from cut to cut."""
        layout, stage = Layout.of(self.site, self.position), 0
        for body in self.yard.plant.bodies:
            if body.v > _OPERATOR_AIM_MPS[self.position] and self.yard.now % 2 < 1:
                lightest_t = min(wagon.mass_t for wagon in body.cut.listed) / 4
                cap = highest_stage(layout.retarders[0], lightest_t, self.site.safety.max_force_ratio)
                stage = min(cap, 1 + self._cuts % layout.top_stage)
        self.yard.plcs["main"].levers[self.position] = [stage] * len(layout.retarders)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--layouts", nargs="+", choices=LAYOUTS, default=list(LAYOUTS))
    parser.add_argument("--cuts", type=int, default=300)
    parser.add_argument("--seeds", type=int, default=6)
    parser.add_argument("--first-seed", type=int, default=100)
    parser.add_argument("--shadow", action="store_true", help="An operator brakes, and humpgate watches.")
    options = parser.parse_args()
    print("sensors  value               determined  worst error  widest margin  truth within margin")
    for layout in options.layouts:
        found = defaultdict(list)
        for seed in range(options.first_seed, options.first_seed + options.seeds):
            recording = Recording(layout, seed, PLANTS[seed % 2], shadow=options.shadow).roll(options.cuts)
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
