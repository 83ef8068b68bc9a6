"""Gives each cut the loads that the weigher found. The guard keeps its own account of them."""

import math
from bisect import bisect_left
from collections import deque
from dataclasses import replace
from statistics import median

from humpgate.control.model.consist import Consist
from humpgate.control.tracking.cut import Cut

_WEIGHED_AHEAD_S, _WITHIN_M = 20.0, 1.5
_WORTH_REWEIGHING = 0.15
_FAR_OFF, _SAME_ERROR = 0.45, 0.3
"""Logarithms of a weighed mass over the listed one. A false weigher is as wrong for every wagon."""


class Weighings:
    def __init__(self) -> None:
        self._latest: deque[tuple[float, float]] = deque(maxlen=500)
        """Times and loads."""

    def add(self, at: float, load_t: float) -> None:
        self._latest.append((at, load_t))

    def give_to(self, cut: Cut) -> None:
        if not self._latest or cut.reported or (cut.loads_t and all(cut.loads_t)):
            return
        if cut.weighed_with == (cut.estimator, self._latest[-1], cut.phase):
            return
        cut.loads_t = self._loads_t(cut)
        weighed = weighed_consist(cut)
        changes = zip(weighed.vehicles, cut.consist.vehicles, strict=True)
        if any(a.listed > b.listed or abs(a.mass_t / b.mass_t - 1) > _WORTH_REWEIGHING for a, b in changes):
            cut.explain(weighed)
        cut.weighed_with = (cut.estimator, self._latest[-1], cut.phase)

    def _loads_t(self, cut: Cut) -> list[float | None]:
        axles_m, weigher_m, seen_at = cut.consist.axles_m, cut.context.layout.weigher_m or 0.0, cut.seen_at
        loads_t: list[float | None] = [None] * len(axles_m)
        shift_m: float | None = None
        for at, load_t in [each for each in self._latest if each[0] > seen_at - _WEIGHED_AHEAD_S]:
            offset_m = cut.estimator.at(at).x - weigher_m - (shift_m or 0.0)
            # Far before the first sensor the place is rough, but the first axle shows by how much.
            if shift_m is None and abs(offset_m) < _WITHIN_M + max(0.0, seen_at - at) / 2 + cut.doubt_m:
                loads_t[0], shift_m = load_t, offset_m
                continue
            near = bisect_left(axles_m, offset_m)
            off_m, axle = min(
                [(abs(m - offset_m), n) for n, m in enumerate(axles_m) if near - 1 <= n <= near]
            )
            if off_m < _WITHIN_M:
                loads_t[axle], shift_m = load_t, shift_m or 0.0
        return loads_t


def weighed_consist(cut: Cut) -> Consist:
    """Its wagons, each with the weigher's word where there is one."""
    weigher, vehicles = cut.context.config.weigher, list(cut.consist.vehicles)
    for index, loads_t in enumerate(_by_wagon(cut)):
        if loads_t and weigher is not None:
            mass_t = median(loads_t) * len(vehicles[index].build.axles_m)
            least_t = min(loads_t) / (1 + weigher.error)
            vehicles[index] = replace(vehicles[index], mass_t=mass_t, listed=True, weighed_axle_t=least_t)
    return Consist(vehicles)


def is_weighed(cut: Cut) -> bool:
    return all(_by_wagon(cut))


def load_errors(cut: Cut, listed: Consist) -> list[float]:
    """For each weighed wagon, the logarithm of its axle load over the listed one."""
    pairs = zip(_by_wagon(cut), listed.vehicles, strict=False) if cut.loads_t else ()
    return [math.log(median(loads_t) * len(v.build.axles_m) / v.mass_t) for loads_t, v in pairs if loads_t]


def misweighing(cut: Cut) -> str | None:
    """What is wrong with the weigher, if the list and the braking agree against it."""
    if cut.announcement is None or not (cut.tail_seen and cut.grip.measured and any(cut.loads_t)):
        return None
    errors = load_errors(cut, cut.expected)
    if len(errors) != len(cut.expected.vehicles) or max(errors) - min(errors) > _SAME_ERROR:
        return None
    error, braked = median(errors), math.log(cut.consist.inertia_t / cut.grip.ratio / cut.expected.inertia_t)
    if abs(error) < _FAR_OFF or abs(braked) + cut.grip.doubt > abs(error) / 2:
        return None
    return f"it read {math.exp(error):.0%} of the mass that the list and the braking show"


def _by_wagon(cut: Cut) -> list[list[float]]:
    found: list[list[float]] = [[] for _ in cut.consist.vehicles]
    for wagon, load_t in zip(cut.consist.vehicle_of_axle, cut.loads_t, strict=False):
        if load_t is not None:
            found[wagon].append(load_t)
    return found
