"""Journals to report on: of simulated cuts in virtual time, and of records made to order."""

from dataclasses import replace
from random import Random

from humpgate.control.decisions import CutResult
from humpgate.service.journal.file import Header, JournalFile
from humpgate.service.journal.site_copy import SiteCopy
from humpgate.simulators.plant.traffic import draw_arrival
from humpgate.simulators.virtual import VirtualYard
from tests.support import ORE_YARD, ore_yard

START_S = 1_772_344_800.0
"""2026-03-01 06:00 UTC."""
SITE_COPY = SiteCopy(ORE_YARD.read_text(encoding="utf-8"))


def open_file(directory, t=0.0, **header):
    directory.mkdir(exist_ok=True)
    header = {"run": "a", "site": "ore-yard", "t": t, "unix_s": START_S + t} | header
    return JournalFile(directory, Header(**header), SITE_COPY)


def write(directory, records, **header):
    file = open_file(directory, **header)
    file.append(records)
    file.close()
    return directory


def result(t, error_mps=0.0, **changes):
    """A record of a cut that left at time `t`."""
    target_mps = changes.pop("target_mps", 2.0)
    usual = CutResult(
        *("tippler", f"c{t}", "predictive", "exited", target_mps, 5.0, target_mps + error_mps, error_mps),
        *(t - 9.0, float(t), True, ("gondola",), 22.0, (2, 1), 4, (1.0, None), 1.5, 0.2, True),
    )
    return t + 0.5, replace(usual, **changes)


def simulate(names):
    """Brakes a cut of each name, at the two positions in turn, and returns the records."""
    site, records = ore_yard(), []
    yard = VirtualYard(site, seed=1)
    yard.observers.append(lambda event, made: records.extend((event.t, item) for item in (event, *made)))
    for index, name in enumerate(names):
        position = list(site.positions)[index % 2]
        yard.brake(draw_arrival(site, position, name, yard.plant.conditions.scatter, Random(index)))
    return records
