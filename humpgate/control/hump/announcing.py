"""Tells the positions which cuts are coming, in order, and keeps their targets up to date."""

from collections.abc import Collection, Iterable

from humpgate.control.events import CutAnnounced, CutWithdrawn
from humpgate.control.hump.following import FollowedCut
from humpgate.control.hump.train import Train

_ANNOUNCED_AHEAD = 4
_LIFE_S = 86_400.0
"""A stop of the hump must not let an announcement expire."""


def announce(t: float, train: Train) -> list[CutAnnounced]:
    """Each cut that is new or has other targets. None may overtake one that has no plan yet."""
    events = []
    for cut in (*train.rolling, *train.ahead(_ANNOUNCED_AHEAD)):
        if cut.braked:
            continue
        names = [stop.name for stop in cut.route.stops[cut.passed :]]
        if any(name not in cut.targets_mps for name in names):
            break
        targets, told = {name: cut.targets_mps[name] for name in names}, cut.announced_mps
        if told is None or not targets.items() <= told.items():
            cut.announced_mps = targets
            events.append(CutAnnounced(t, cut.id, cut.listed.wagons, targets, t + _LIFE_S))
    return events


def withdraw(
    t: float, cuts: Iterable[FollowedCut], only: Collection[str] | None = None
) -> list[CutWithdrawn]:
    """From every position, or `only` from these."""
    announced = [cut for cut in cuts if cut.announced_mps is not None and (only is None or only)]
    for cut in announced:
        cut.announced_mps = None
    return [CutWithdrawn(t, cut.id, tuple(sorted(only or ()))) for cut in announced]
