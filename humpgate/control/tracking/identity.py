"""Decides which announcement a cut answers to, and corrects its wagons by what the sensors show."""

from bisect import bisect_right
from collections.abc import Sequence

from humpgate.config.stock import MAX_WAGONS_PER_CUT
from humpgate.control.announcements import Announcement, Queue
from humpgate.control.consist import Consist, Vehicle
from humpgate.control.tracking.cut import Cut
from humpgate.control.tracking.recognition import TOLERANCE_M, recognise

_MASS_AGREES = (0.72, 1.35)


def assign(cut: Cut, announcement: Announcement | None) -> None:
    """Give a cut another announcement, or a corrected one."""
    before, cut.announcement = cut.expected, announcement
    if cut.expected != before:
        cut.explain(_relisted(cut.consist.vehicles, cut.expected, complete=cut.complete, known=len(before)))


def check_axles(cut: Cut, queue: Queue, seen_until: float, now: float) -> None:
    """Look for a better explanation once two or more pulses are stray or missing."""
    if not cut.pulses:
        return
    sensors_m = cut.context.layout.sensors_m
    foremost = min(pulse.event.sensor for pulse in cut.pulses)
    horizon_m = cut.estimator.at(seen_until).x - sensors_m[foremost - 1]
    due = bisect_right(cut.consist.axles_m, horizon_m - TOLERANCE_M)
    seen = {pulse.axle for pulse in cut.pulses}
    oddities = sum(pulse.axle is None for pulse in cut.pulses) + sum(axle not in seen for axle in range(due))
    if oddities < 2:
        cut.complete |= horizon_m > cut.consist.length_m + 7 and len(cut.consist.axles_m) - 1 in seen
        return
    found = recognise((pulse.offset_m for pulse in cut.pulses), horizon_m, cut.expected, cut.context.stock)
    cut.complete = found.complete
    if _builds(found.vehicles) != _builds(cut.consist.vehicles) or abs(found.head_m) > TOLERANCE_M:
        _rebuild(cut, found.vehicles, found.head_m, queue, now)


def lengthen(cut: Cut, queue: Queue, now: float) -> None:
    """The cut should have left by now, yet it rolls on in the retarders."""
    vehicles = cut.consist.vehicles
    if len(vehicles) < MAX_WAGONS_PER_CUT:
        listed = cut.expected[len(vehicles) :]
        _rebuild(cut, (*vehicles, *(listed or cut.context.stock[:1])), 0.0, queue, now)


def check_weight(cut: Cut, queue: Queue, now: float) -> None:
    if cut.trusted and cut.confirmed and cut.announcement is not None and (cut.too_light or cut.weak):
        if cut.announcement.grip is not None:
            return
        inertia_t = cut.consist.inertia_t / cut.grip.ratio

        def fits(other: Announcement) -> bool:
            agrees = _MASS_AGREES[0] < Consist(other.vehicles).inertia_t / inertia_t < _MASS_AGREES[1]
            return agrees and _builds(other.vehicles)[0] == _builds(cut.consist.vehicles)[0]

        cut.announcement = queue.exchange(cut.announcement, fits, now) or cut.announcement
        cut.trusted = False
        cut.explain(cut.expected if not cut.complete else _relisted(cut.consist.vehicles, cut.expected))


def _rebuild(cut: Cut, vehicles: Sequence[Vehicle], head_m: float, queue: Queue, now: float) -> None:
    builds = _builds(vehicles)

    def fits(other: Announcement) -> bool:
        listed = _builds(other.vehicles)
        return listed == builds if cut.complete else listed[: len(builds)] == builds

    if cut.confirmed and cut.announcement is not None and not fits(cut.announcement):
        better = queue.exchange(cut.announcement, fits, now)
        cut.trusted = better is not None
        if better is not None:
            cut.announcement, vehicles = better, better.vehicles
    cut.explain(vehicles, head_m)


def _relisted(
    seen: Sequence[Vehicle], listed: Sequence[Vehicle], *, complete: bool = True, known: int = 0
) -> Sequence[Vehicle]:
    """The new list, unless the sensors have already shown other wagons."""
    return seen if (complete or len(seen) > known) and _builds(seen) != _builds(listed) else listed


def _builds(vehicles: Sequence[Vehicle]) -> list[tuple[float, ...]]:
    return [vehicle.build.axles_m for vehicle in vehicles]
