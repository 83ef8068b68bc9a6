"""The stretch of track in which an axle can be, from bounds on speed and the limits of acceleration."""

import math
from dataclasses import dataclass

from humpgate.control.guard import limits


@dataclass(eq=False, slots=True)
class Mark:
    """A point of a cut, which was between two places at a time."""

    at: float
    from_m: float
    to_m: float
    least_m: float = 0.0
    most_m: float = 0.0
    """Where it can be at the time of the cut's latest speed."""


class Travel:
    """Moves the marks of one cut."""

    def __init__(self, at: float, gravity_mps2: float) -> None:
        self.at = at
        self.slow_mps, self.fast_mps = -limits.BACKWARDS_MPS, limits.FASTEST_MPS
        self.readings = 0
        self.gravity_mps2 = gravity_mps2
        self._latest_mps = (math.inf, -math.inf)
        self._marks: list[Mark] = []

    def mark(self, at: float, from_m: float, to_m: float) -> Mark:
        self._marks.append(mark := Mark(at, from_m, to_m))
        self._locate(mark)
        return mark

    def place(self, mark: Mark, now: float) -> tuple[float, float]:
        least_m, most_m = self.since_reading(now)
        return mark.least_m + least_m, mark.most_m + most_m

    def read(self, at: float, slow_mps: float, fast_mps: float) -> None:
        """One wild reading can only widen the bounds, since the one before it counts too."""
        before, elapsed_s = self.at, at - self.at
        if elapsed_s <= 0 and self.readings:
            return
        self.slow_mps = min(slow_mps, self._latest_mps[0] + self.gravity_mps2 * abs(elapsed_s))
        self.fast_mps = max(min(fast_mps, self.fastest(at)), slow_mps, self._latest_mps[1])
        self._latest_mps = slow_mps, min(fast_mps, self.fast_mps)
        self.at, self.readings = at, self.readings + 1
        least_m, most_m = self._least_before(elapsed_s), self._most(elapsed_s)
        for mark in self._marks:
            if mark.at >= before or self.readings == 1:
                self._locate(mark)
            else:
                mark.least_m, mark.most_m = mark.least_m + least_m, mark.most_m + most_m

    def since_reading(self, now: float) -> tuple[float, float]:
        """The least and the most to add to a mark's places."""
        elapsed_s = now - self.at
        if elapsed_s < 0:
            return -self._most(-elapsed_s), -self._least_before(-elapsed_s)
        return _slowing(self.slow_mps, limits.HARDEST_MPS2, elapsed_s), self._most(elapsed_s)

    def fastest(self, now: float) -> float:
        elapsed_s = abs(now - self.at)
        pushed_mps = min(limits.SHUNTING_MPS, self.fast_mps + limits.SHUNTING_MPS2 * elapsed_s)
        return max(pushed_mps, self.fast_mps + self.gravity_mps2 * elapsed_s)

    def could_reach(self, at: float, slow_mps: float, fast_mps: float) -> bool:
        """Whether this cut can have a speed between these by then."""
        slowest_mps = self.slow_mps - limits.HARDEST_MPS2 * abs(at - self.at)
        return slowest_mps <= fast_mps and slow_mps <= self.fastest(at)

    def _locate(self, mark: Mark) -> None:
        least_m, most_m = self.since_reading(mark.at)
        if mark.at < self.at:
            least_m, most_m = most_m, least_m
        mark.least_m, mark.most_m = mark.from_m - least_m, mark.to_m - most_m

    def _most(self, elapsed_s: float) -> float:
        return (self.fastest(self.at + elapsed_s / 2)) * elapsed_s

    def _least_before(self, elapsed_s: float) -> float:
        """Up to the reading: no cut gains speed faster than gravity or a shunter gives it."""
        rolling_s = min(elapsed_s, max(0.0, self.slow_mps - limits.SHUNTING_MPS) / self.gravity_mps2)
        then_mps = self.slow_mps - self.gravity_mps2 * rolling_s
        pushed_m = _slowing(then_mps, limits.SHUNTING_MPS2, elapsed_s - rolling_s)
        return (self.slow_mps + then_mps) / 2 * rolling_s + pushed_m


def _slowing(speed_mps: float, rate_mps2: float, elapsed_s: float) -> float:
    """The distance of a cut that slows at this rate, and then rolls back."""
    slowing_s = min(elapsed_s, max(0.0, speed_mps + limits.BACKWARDS_MPS) / rate_mps2)
    end_mps = speed_mps - rate_mps2 * slowing_s
    return (speed_mps + end_mps) / 2 * slowing_s + end_mps * (elapsed_s - slowing_s)
