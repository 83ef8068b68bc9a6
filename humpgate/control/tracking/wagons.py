"""Corrects a cut's wagons by what the sensors show."""

import math
from bisect import bisect_right

from humpgate.config.stock import MAX_WAGONS_PER_CUT
from humpgate.control.model.consist import Consist
from humpgate.control.tracking.cut import Cut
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

_HEAVIEST_AXLE_T, _RADAR_PICKUP_M = 27.0, 9.0


def check_axles(cut: Cut, seen_until: float) -> None:
    """Look for a better explanation once two or more pulses are stray or missing."""
    if cut.astray or not cut.pulses:
        return
    head_m, consist, gates_m = cut.estimator.at(seen_until).x, cut.consist, cut.context.layout.gates_m
    by_radar = not isinstance(cut.measurements[0], Pulse)
    if by_radar and cut.confirmed and cut.pulses[0].offset_m > LONGEST_COUPLING_M:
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
        leeway_m = _RADAR_PICKUP_M if by_radar else math.inf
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


def has_the_axles(cut: Cut, consist: Consist) -> bool:
    if consist.axles_m == cut.consist.axles_m:
        return True
    if len(consist.vehicles) < cut.least_wagons or (
        cut.tail_seen and len(consist.axles_m) != len(cut.consist.axles_m)
    ):
        return False
    axles = {pulse.axle for pulse in cut.pulses if pulse.axle is not None}
    return all(axle_at(consist.axles_m, cut.consist.axles_m[axle]) == axle for axle in axles)


def _alike(one: Consist, other: Consist, within_m: float) -> bool:
    pairs = zip(one.axles_m, other.axles_m, strict=False)
    return len(one.axles_m) == len(other.axles_m) and all(abs(a - b) < within_m for a, b in pairs)
