"""Shafit's stage I: the highest humping speed for each cut that keeps every interval."""

from collections.abc import Sequence
from dataclasses import dataclass

from humpgate.control.locomotive.ability import Ability

CREEP_MPS = 0.7
"""Any slower, a headwind can stop an empty wagon on the level top of the crest."""
_BISECTIONS = 9
_TOLERANCE_S = 0.005
_STOP_SHORT_M = 1.5
"""Of the place where a cut would separate."""


@dataclass(frozen=True, slots=True)
class Leg:
    """The train's run up to one separation."""

    distance_m: float
    ability: Ability
    pinned_mps: float | None = None
    """The speed, where the train has been told it already."""
    barred: bool = False
    """The train must stop on this leg."""


@dataclass(frozen=True, slots=True)
class Demand:
    """The time from one separation to a later one must be at least this, which is linear in their speeds."""

    leader: int
    """Separations count from 1, and 0 is now."""
    interval_s: float
    leader_per_mps: float
    follower_per_mps: float
    waivable_s: float = 0.0
    """The part of the interval for which the train slows, but does not stop."""


class Schedule:
    """Index 0 is the train as it runs now. Speeds begin at their highest and are only ever lowered."""

    def __init__(self, speed_mps: float, legs: Sequence[Leg], highest_mps: float) -> None:
        self._legs = [legs[0], *legs] if legs else []
        self.speeds = [speed_mps] + [
            highest_mps if leg.pinned_mps is None else leg.pinned_mps for leg in legs
        ]
        self.pauses_s = [0.0] * len(self.speeds)
        """The wait before each separation, where even a creep is too fast."""
        self.floors = [speed_mps]
        for leg in legs:
            wanted = CREEP_MPS if leg.pinned_mps is None else leg.pinned_mps
            self.floors.append(max(0.05, leg.ability.run(self.floors[-1], wanted, leg.distance_m)[1]))

    def times_s(self, speeds: Sequence[float]) -> list[float]:
        times = [0.0]
        for index in range(1, len(speeds)):
            times.append(times[-1] + self._leg_s(index, speeds[index - 1], speeds[index]))
        return times

    def settle(self, index: int, demands: Sequence[Demand]) -> None:
        """Fix one separation, once those before it are fixed. This is the paper's recurrence."""
        leg, speeds = self._legs[index], self.speeds
        self.pauses_s[index] = 0.0
        if leg.barred and index > 1:
            self._lower(index - 1, self._capped(index - 1, index - 1, CREEP_MPS))
        lowest, highest = leg.ability.reach(speeds[index - 1], leg.distance_m)
        speeds[index] = max(self.floors[index], min(speeds[index], highest))
        if speeds[index] < lowest:
            self._lower(index, self._capped(index, index, speeds[index]))
        for demand in demands:
            # A slower leader also rolls down more slowly, so it is slowed only if nothing else will do.
            for first in (demand.leader + 1, max(1, demand.leader)):
                if self._spare_s(index, demand, []) < -_TOLERANCE_S:
                    self._meet(index, demand, first)
        if speeds[index - 1] ** 2 / (2 * leg.ability.stop_mps2) + _STOP_SHORT_M < leg.distance_m:
            lacking_s = [-self._spare_s(index, each, []) - each.waivable_s for each in demands]
            self.pauses_s[index] = max([0.0, *lacking_s])

    def _meet(self, index: int, demand: Demand, first: int) -> None:
        low, high = 0.0, max(self.speeds[first : index + 1])
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            if self._spare_s(index, demand, self._capped(index, first, middle)) < 0:
                high = middle
            else:
                low = middle
        self._lower(index, self._capped(index, first, low))

    def _capped(self, index: int, first: int, cap_mps: float) -> list[float]:
        """New speeds up to `index`: capped from `first` on, and before that low enough to slow in time."""
        lowered, highest = [], cap_mps
        for at in range(index, 0, -1):
            if at < first and self.speeds[at] <= highest:
                break
            lowered.append(max(self.floors[at], min(self.speeds[at], highest)))
            highest = self._legs[at].ability.highest_before(lowered[-1], self._legs[at].distance_m)
            if at > first:
                highest = min(highest, cap_mps)
        return lowered[::-1]

    def _lower(self, index: int, lowered: Sequence[float]) -> None:
        self.speeds[index + 1 - len(lowered) : index + 1] = lowered

    def _spare_s(self, index: int, demand: Demand, lowered: list[float]) -> float:
        speeds = (self.speeds[demand.leader : index + 1 - len(lowered)] + lowered)[
            demand.leader - index - 1 :
        ]
        taken = 0.0
        for at in range(1, len(speeds)):
            taken += self._leg_s(demand.leader + at, speeds[at - 1], speeds[at])
        return (
            taken
            - demand.interval_s
            - demand.leader_per_mps * speeds[0]
            - demand.follower_per_mps * speeds[-1]
        )

    def _leg_s(self, index: int, from_mps: float, to_mps: float) -> float:
        leg = self._legs[index]
        return leg.ability.run(from_mps, to_mps, leg.distance_m)[0] + self.pauses_s[index]
