"""Decides which announcement a cut answers to, and corrects its wagons by what the sensors show."""

import math
from bisect import bisect_right
from collections.abc import Sequence

from humpgate.config.stock import MAX_WAGONS_PER_CUT
from humpgate.control.guard.limiter import HEAVIEST_AXLE_T
from humpgate.control.model.consist import Consist, Vehicle
from humpgate.control.tracking.announcements import Announcement, Queue
from humpgate.control.tracking.cut import USUAL_GRIP, Cut
from humpgate.control.tracking.recognition import (
    TOLERANCE_M,
    TRACK_CIRCUIT_M,
    axle_at,
    recognise,
)

_WEIGHED_DOUBT = 0.2


def assign(cut: Cut, announcement: Announcement | None) -> None:
    """Give a cut another announcement, or a corrected one."""
    before, cut.announcement = cut.expected, announcement
    if cut.expected != before:
        _relist(cut)


def check_axles(cut: Cut, seen_until: float) -> None:
    """Look for a better explanation once two or more pulses are stray or missing."""
    if cut.disturbed:
        return
    foremost = min(pulse.event.sensor for pulse in cut.pulses)
    horizon_m = cut.estimator.at(seen_until).x - cut.context.layout.sensors_m[foremost - 1]
    if cut.pulses_lost or cut.overdue or cut.least_wagons > 1:
        horizon_m = -math.inf
    due = bisect_right(cut.consist.axles_m, horizon_m - TOLERANCE_M)
    seen = {pulse.axle for pulse in cut.pulses}
    oddities = sum(pulse.axle is None for pulse in cut.pulses) + sum(axle not in seen for axle in range(due))
    if oddities < 2 and abs(cut.entry_head_m or 0.0) < TRACK_CIRCUIT_M:
        cut.complete = horizon_m > cut.reach_m
        return
    found = recognise(
        (pulse.offset_m for pulse in cut.pulses), horizon_m, cut.expected, cut.context.stock, cut.entry_head_m
    )
    cut.complete = found.complete
    if len(found.vehicles) < cut.least_wagons:
        return
    if _builds(found.vehicles) != _builds(cut.consist.vehicles) or abs(found.head_m) > TOLERANCE_M:
        cut.explain(found.vehicles, found.head_m)


def lengthen(cut: Cut) -> None:
    """The cut should have left by now, yet it rolls on in the retarders."""
    vehicles = cut.consist.vehicles
    if len(vehicles) < MAX_WAGONS_PER_CUT:
        cut.least_wagons, cut.complete = len(vehicles) + 1, False
        cut.explain((*vehicles, *(cut.expected[len(vehicles) :] or cut.context.stock[:1])))


def check_length(cut: Cut) -> None:
    """With no axles counted and no list, more mass than its wagons could carry means more wagons."""
    unknown = cut.announcement is None and not cut.pulses and cut.grip.measured
    if unknown and cut.consist.inertia_t / cut.grip.at_most > 1.1 * HEAVIEST_AXLE_T * len(
        cut.consist.axles_m
    ):
        lengthen(cut)


def is_as_listed(cut: Cut) -> bool:
    return _builds(cut.consist.vehicles) == _builds(cut.expected)


def check_announcement(cut: Cut, queue: Queue, now: float) -> None:
    """When its axles or its braking contradict the announcement, look for one that they agree with."""
    if not cut.confirmed or cut.disturbed:
        return

    def has_the_axles(other: Announcement) -> bool:
        return _has_the_axles(cut, Consist(other.vehicles))

    if cut.announcement is None:
        if cut.complete and (own := queue.reclaim(has_the_axles)):
            cut.announcement, cut.trusted = own, False
            _relist(cut)
        return
    forewarned = cut.announcement.grip is not None
    as_listed = is_as_listed(cut)
    if as_listed and (forewarned or not (cut.too_light or cut.weak)):
        return

    def fits(other: Announcement) -> bool:
        # Two weak cuts running speak of oil or low air, and not of a mix-up.
        if as_listed and cut.grip.ratio < 1 and other.grip is not None and other.grip < 1:
            return False
        consist = Consist(other.vehicles)
        grip = cut.grip.ratio * consist.inertia_t / cut.consist.inertia_t
        weighed = cut.grip.measured and cut.grip.doubt < _WEIGHED_DOUBT
        return _has_the_axles(cut, consist) and (
            USUAL_GRIP[0] < grip < USUAL_GRIP[1] if weighed else not as_listed
        )

    chosen = queue.exchange(cut.announcement, fits, has_the_axles, now)
    if cut.trusted or chosen is not cut.announcement:
        cut.announcement, cut.trusted = chosen, False
        _relist(cut)


def _relist(cut: Cut) -> None:
    """Take the expected wagons, unless the sensors have already shown others."""
    cut.explain(cut.expected if _has_the_axles(cut, Consist(cut.expected)) else cut.consist.vehicles)


def _has_the_axles(cut: Cut, consist: Consist) -> bool:
    if len(consist.vehicles) < cut.least_wagons or (
        cut.complete and len(consist.axles_m) != len(cut.consist.axles_m)
    ):
        return False
    return all(axle_at(consist.axles_m, p.offset_m) is not None for p in cut.pulses if p.axle is not None)


def _builds(vehicles: Sequence[Vehicle]) -> list[tuple[float, ...]]:
    return [vehicle.build.axles_m for vehicle in vehicles]
