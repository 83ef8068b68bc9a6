"""Corrects a cut's wagons by what the sensors show, and says how well each announcement fits it."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from statistics import median

from humpgate.config.stock import MAX_WAGONS_PER_CUT
from humpgate.control.announcements import WRONG_LIST, Announcement
from humpgate.control.model.consist import Consist
from humpgate.control.tracking.cut import Cut
from humpgate.control.tracking.grip import force_ratios
from humpgate.control.tracking.measurements import Pulse
from humpgate.control.tracking.recognition import (
    LONGEST_COUPLING_M,
    LONGEST_SPAN_M,
    TOLERANCE_M,
    TRACK_CIRCUIT_M,
    Sightings,
    axle_at,
    recognise,
)

_WEIGHED_DOUBT, _BRAKED_DOUBT = 0.1, 0.2
"""Relative deviations of a true list from what the weigher, or the braking, shows."""
_WORTH_REWEIGHING, _OTHER_LOAD = 0.15, 0.35
_OIL_COSTS, _UNEXAMINED = 1.2, 2.5
_HEAVIEST_AXLE_T = 27.0
_WEIGHED_WITHIN_M, _RADAR_PICKUP_M = 1.5, 9.0


@dataclass(frozen=True, slots=True)
class Witness:
    """A cut as the queue of announcements sees it."""

    cut: Cut
    oil_suspected: bool

    @property
    def came_at(self) -> float:
        return self.cut.came_at

    @property
    def seen_at(self) -> float:
        return self.cut.measurements[0].at

    def misfit(self, announcement: Announcement) -> float:
        cut, listed = self.cut, announcement.consist_at(self.cut.context.name)
        by_mass = 0.0
        if any(cut.loads_t):
            by_mass = (load_mismatch(cut, listed) / _WEIGHED_DOUBT) ** 2 / 2
        elif (
            cut.confirmed
            and cut.grip.measured
            and not cut.astray
            and not announcement.grip_at(cut.context.name)
        ):
            axle_t = cut.consist.inertia_t / len(cut.consist.axles_m) / cut.grip.ratio
            heavier = math.log(axle_t * len(listed.axles_m) / listed.inertia_t)
            by_mass = heavier**2 / (_BRAKED_DOUBT**2 + cut.grip.doubt**2) / 2
            if heavier > 0 and self.oil_suspected:
                by_mass = min(by_mass, _OIL_COSTS)
        # Braking can be odd for other reasons than weight, so axles count for more.
        by_mass = min(WRONG_LIST, by_mass)
        return by_mass if _has_the_axles(cut, listed) else WRONG_LIST + by_mass / 15


@dataclass(frozen=True, slots=True)
class Unexamined:
    came_at: float
    seen_at: float

    def misfit(self, announcement: Announcement) -> float:
        return _UNEXAMINED


def assign(cut: Cut, announcement: Announcement | None) -> None:
    """Give a cut another announcement, or a corrected one. What the sensors have shown stands."""
    before, cut.announcement = cut.expected, announcement
    if cut.expected.vehicles != before.vehicles:
        cut.explain(cut.expected if _has_the_axles(cut, cut.expected) else cut.consist)
        cut.loads_t = []


def check_axles(cut: Cut, seen_until: float) -> None:
    """Look for a better explanation once two or more pulses are stray or missing."""
    if cut.astray or not cut.pulses:
        return
    head_m, consist, gates_m = cut.estimator.at(seen_until).x, cut.consist, cut.context.layout.gates_m
    if (
        not isinstance(cut.measurements[0], Pulse)
        and cut.pulses[0].offset_m > LONGEST_COUPLING_M
        and cut.confirmed
    ):
        cut.pulses_lost = True  # the sensor woke up under it
    gates = () if cut.pulses_lost or cut.least_wagons > 1 else {pulse.gate for pulse in cut.pulses}
    horizons_m = [head_m - gates_m[gate] for gate in gates]
    horizon_m, seen = max(horizons_m, default=-math.inf), {pulse.axle for pulse in cut.pulses}
    strays = sum([pulse.axle is None for pulse in cut.pulses])
    missing = sum(
        [axle not in seen for axle in range(bisect_right(consist.axles_m, horizon_m - TOLERANCE_M))]
    )
    if strays + missing + (abs(cut.entry_head_m or 0.0) > TRACK_CIRCUIT_M) + (not is_as_listed(cut)) >= 2:
        sightings = Sightings([pulse.offset_m for pulse in cut.pulses], horizons_m)
        leeway_m = math.inf if isinstance(cut.measurements[0], Pulse) else _RADAR_PICKUP_M
        found = recognise(sightings, cut.expected.vehicles, cut.context.stock, cut.entry_head_m, leeway_m)
        other = Consist(found.vehicles)
        if len(other.vehicles) >= cut.least_wagons and (
            found.head_m or not _alike(other, consist, TOLERANCE_M / 2)
        ):
            cut.explain(cut.expected if other.vehicles == cut.expected.vehicles else other, found.head_m)
            cut.loads_t = []
    cut.tail_seen = horizon_m > reach_m(cut)


def reach_m(cut: Cut) -> float:
    """How far behind the first axle another may come. One at a coupling's distance begins a wagon."""
    listed = cut.announcement is not None and is_as_listed(cut)  # then a wider gap is that to the next cut
    coupled_m = cut.consist.length_m + (
        cut.context.layout.widest_coupling_m if listed else LONGEST_COUPLING_M
    )
    begun = any(
        pulse.axle is None and cut.consist.length_m + 2 < pulse.offset_m < coupled_m for pulse in cut.pulses
    )
    return coupled_m + LONGEST_SPAN_M * begun


def weigh(cut: Cut, weighings: Iterable[tuple[float, float]]) -> None:
    """Give the cut's axles the loads that were weighed, at these times, as they crossed the weigh rail."""
    consist, weigher_m = cut.consist, cut.context.layout.weigher_m or 0.0
    loads_t: list[float | None] = [None] * len(consist.axles_m)
    shift_m: float | None = None
    for at, load_t in weighings:
        offset_m = cut.estimator.at(at).x - weigher_m - (shift_m or 0.0)
        # Far before the first sensor the place is rough, but the first axle shows by how much.
        rough_m = _WEIGHED_WITHIN_M + (shift_m is None) * (
            max(0.0, cut.measurements[0].at - at) / 2 + cut.doubt_m
        )
        near = bisect_left(consist.axles_m, offset_m)
        axle = min(
            range(max(0, near - 1), min(len(loads_t), near + 1)),
            key=lambda n: abs(consist.axles_m[n] - offset_m),
        )
        if shift_m is None and abs(offset_m) < rough_m:
            axle, shift_m = 0, offset_m
        elif abs(consist.axles_m[axle] - offset_m) > _WEIGHED_WITHIN_M:
            continue
        loads_t[axle], shift_m = load_t, shift_m or 0.0
    cut.loads_t = loads_t
    weighed = weighed_consist(cut)
    pairs = zip(weighed.vehicles, consist.vehicles, strict=True)
    if any(
        new.listed > old.listed or abs(new.mass_t / old.mass_t - 1) > _WORTH_REWEIGHING for new, old in pairs
    ):
        cut.explain(weighed)


def weighed_consist(cut: Cut) -> Consist:
    """Its wagons, each with the weigher's word where there is one."""
    weigher, vehicles = cut.context.config.weigher, list(cut.consist.vehicles)
    for index, loads_t in enumerate(_by_wagon(cut)):
        if loads_t and weigher is not None:
            mass_t, least_t = (
                median(loads_t) * len(vehicles[index].build.axles_m),
                min(loads_t) / (1 + weigher.error),
            )
            vehicles[index] = replace(vehicles[index], mass_t=mass_t, listed=True, weighed_axle_t=least_t)
    return Consist(vehicles)


def is_weighed(cut: Cut) -> bool:
    return all(_by_wagon(cut))


def load_mismatch(cut: Cut, listed: Consist) -> float:
    """The greatest logarithm of a weighed wagon's axle load over the listed one, or the inverse."""
    if not cut.loads_t:
        return 0.0
    pairs = zip(_by_wagon(cut), listed.vehicles, strict=False)
    ratios = [median(loads_t) * len(each.build.axles_m) / each.mass_t for loads_t, each in pairs if loads_t]
    return max([abs(math.log(ratio)) for ratio in ratios], default=0.0)


def contradicts_its_list(cut: Cut) -> bool:
    """On evidence that will not be taken back."""
    if cut.announcement is None:
        return False
    if (cut.tail_seen or cut.reported) and not is_as_listed(cut) and not cut.astray:
        return True
    return load_mismatch(cut, cut.expected) > _OTHER_LOAD or is_too_light(cut)


def is_too_light(cut: Cut) -> bool:
    """By its braking. Against the nameplate too: a retarder learned as weak may have been cleaned."""
    if not cut.grip.too_light or any(cut.loads_t):
        return False
    return all(ratio is None or ratio > 1.2 for ratio in force_ratios(cut.estimator))


def is_as_listed(cut: Cut) -> bool:
    return cut.consist.axles_m == cut.expected.axles_m or _alike(cut.consist, cut.expected, 2 * TOLERANCE_M)


def lengthen(cut: Cut) -> None:
    """The cut should have left by now, yet it rolls on in the retarders."""
    vehicles = cut.consist.vehicles
    if len(vehicles) < MAX_WAGONS_PER_CUT:
        cut.least_wagons, cut.tail_seen = len(vehicles) + 1, False
        cut.explain(Consist((*vehicles, *(cut.expected.vehicles[len(vehicles) :] or cut.context.stock[:1]))))
        cut.loads_t = []


def check_length(cut: Cut) -> None:
    """With no axles counted and no list, more mass than its wagons could carry means more wagons."""
    if cut.announcement is not None or cut.pulses or not cut.grip.measured:
        return
    least_t = cut.consist.inertia_t / cut.grip.ratio / (1 + 2 * cut.grip.doubt)
    if least_t > _HEAVIEST_AXLE_T * len(cut.consist.axles_m):
        lengthen(cut)


def _by_wagon(cut: Cut) -> list[list[float]]:
    found: list[list[float]] = [[] for _ in cut.consist.vehicles]
    for wagon, load_t in zip(cut.consist.vehicle_of_axle, cut.loads_t, strict=False):
        if load_t is not None:
            found[wagon].append(load_t)
    return found


def _has_the_axles(cut: Cut, consist: Consist) -> bool:
    if consist.axles_m == cut.consist.axles_m:
        return True
    if len(consist.vehicles) < cut.least_wagons or (
        cut.tail_seen and len(consist.axles_m) != len(cut.consist.axles_m)
    ):
        return False
    axles = {pulse.axle for pulse in cut.pulses if pulse.axle is not None}
    return all(axle_at(consist.axles_m, cut.consist.axles_m[axle]) == axle for axle in axles)


def _alike(one: Consist, other: Consist, within_m: float) -> bool:
    first: Sequence[float] = one.axles_m
    return len(first) == len(other.axles_m) and all(
        abs(a - b) < within_m for a, b in zip(first, other.axles_m, strict=True)
    )
