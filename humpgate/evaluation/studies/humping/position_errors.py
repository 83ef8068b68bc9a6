"""Measures, on the whole control core, the errors that the reduced positions are then given."""

import math
from collections.abc import Sequence
from random import Random

from humpgate.config.files.cutlist import hump_of
from humpgate.config.site import Site
from humpgate.control.decisions import CutResult, Decision, Trace
from humpgate.control.events import Event
from humpgate.simulators.hump.loop import FullLoop
from humpgate.simulators.hump.reduced import PositionErrors
from humpgate.simulators.hump.trains import draw_train
from humpgate.simulators.plant.conditions import Conditions

_WAGONS = 24
_SEEN_S_AHEAD = 0.45
_ODD_MPS = 0.3
"""A greater error is no scatter, but a lack of force or a fault. Only `--full-core` shows the faults."""


def _rms(errors: Sequence[float], otherwise: float) -> float:
    errors = [error for error in errors if abs(error) < _ODD_MPS]
    return round(math.sqrt(sum(error**2 for error in errors) / len(errors)), 4) if errors else otherwise


def measure_positions(site: Site, plant: Conditions, seed: int) -> PositionErrors:
    """A short train goes over the hump of a new gateway. A brisk driver pushes it, which saves time."""
    hump = hump_of(site)
    brisk = hump.model_copy(update={"start_m": -15.0, "acceleration_mps2": 0.2})
    site = site.model_copy(update={"locomotive": None, "hump": brisk})
    loop = FullLoop(site, seed, conditions=plant)
    sightings: dict[tuple[str, str], float] = {}
    results: list[CutResult] = []

    def note(_: Event, decisions: list[Decision]) -> None:
        speeds = {runner.body.cut.id: runner.body.v for runner in loop.hump.referee.runners}
        for each in decisions:
            if isinstance(each, CutResult) and each.outcome == "exited":
                results.append(each)
            elif isinstance(each, Trace) and each.cut in speeds:
                start_m = site.positions[each.position].retarders[0].start_m
                if start_m - _SEEN_S_AHEAD * each.speed_mps <= each.x_m < start_m:
                    sightings.setdefault((each.position, each.cut), each.speed_mps - speeds[each.cut])

    loop.yard.observers.append(note)
    loop.hump_train(
        "trial", draw_train(site, Random(f"{seed}/trial"), min(_WAGONS, hump.traffic.wagons)), settle=False
    )
    true_mps = {(each.position, each.cut): each.exit_mps for each in loop.yard.passages}
    misses = [each.error_mps for each in results if any(each.top_stages)]
    unseen = [
        true_mps[key] - each.exit_mps for each in results if (key := (each.position, each.cut)) in true_mps
    ]
    usual = PositionErrors()
    return PositionErrors(
        _rms(list(sightings.values()), usual.sighting_mps),
        _rms(misses, usual.miss_mps),
        _rms(unseen, usual.unseen_mps),
    )
