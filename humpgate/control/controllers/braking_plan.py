"""The predictive controller's plan: hold a rung of force until the finish, then stage 1 until the release."""

import math
from bisect import bisect_left
from operator import getitem

from humpgate.control.controllers.forecast import Capacity
from humpgate.control.tracking.cut import Cut
from humpgate.control.tracking.dynamics import Motion

RELEASED, FINISHING = 0, 1
WORTH_BRAKING_MPS = 0.012
_RESERVE_M = 4.0
"""The force should end this far before the exit."""
_FINISH_S, _SHORTEST_FINISH_M, _PAUSE_S = 1.2, 4.0, 0.8
_LEAST_DOUBT, _UNBRAKED_DOUBT, _USUAL_DOUBT, _MOST_MARGIN = 0.04, 0.14, 0.2, 0.3
"""Relative deviations of the braking to come. Wagons that have not been braked add their own."""
_BRAKED_M, _LEAST_WORTH_M = 5.0, 1.0


class BrakingPlan:
    def __init__(self, cut: Cut, motion: Motion, ladder: list[tuple[int, ...]], surplus: float) -> None:
        self._ladder, self._surplus = ladder, surplus
        self._target_mps = target = cut.target_mps
        layout, axles_m = cut.context.layout, cut.consist.axles_m
        unbraked = 1 - bisect_left(axles_m, motion.x - layout.start_m - _BRAKED_M) / len(axles_m)
        doubt = math.hypot(cut.grip.doubt, _UNBRAKED_DOUBT * unbraked)
        self._margin = min(_MOST_MARGIN, max(_LEAST_DOUBT, doubt))
        last, capacity = ladder[FINISHING].index(1), Capacity(cut, motion)
        overrun_s = capacity.overrun_s(last)
        v = max(0.1, motion.v + motion.a * overrun_s)
        # A command given now takes hold here.
        start = motion.x + (motion.v + v) / 2 * overrun_s
        end = max(start, layout.retarders[last].end_m + axles_m[-1])
        release = max(end - _RESERVE_M, start + 0.4 * (end - start))
        finish = max(release - max(_SHORTEST_FINISH_M, _FINISH_S * target), (start + release) / 2 - 3, start)
        mean_mps = (v + target) / 2
        self.seconds_to_finish = (finish - start) / mean_mps

        self.is_too_late = end - start < _LEAST_WORTH_M
        """For more force to make a difference."""

        self._capacity, self._reserve = capacity, (release, end, target)
        self._main = capacity.between(start, finish, mean_mps)
        self._finish = capacity.between(finish, release, target if finish > start else mean_mps)
        self._next_tenth = capacity.between(start - 0.02 * v, start + 0.08 * v, v)
        self._gentle = self._work(self._main, FINISHING) + self._work(self._finish, FINISHING)
        surely = self._gentle * (1 - 2 * self._margin)
        most_power = max(self._power(FINISHING), 1.5 * surely * v / max(1.0, release - start), 1e-9)
        self.can_wait = surely - _PAUSE_S * most_power
        """The surplus that stage 1 could still take after a pause."""
        self.seconds_to_spare = (surely - surplus) / most_power
        """How long even stage 1 can wait."""

    @property
    def is_tight(self) -> bool:
        """Should the cut brake weakly, force that is not used now would be missed."""
        return self._all(-1) * (1 - 2 * min(self._margin, _USUAL_DOUBT)) < self._surplus

    def lowest_sufficient_rung(self, caution: float = 1) -> int:
        needed, top = self._surplus / (1 - caution * self._margin), len(self._ladder) - 1
        finishing = self._work(self._finish, FINISHING)
        for rung in range(FINISHING, top + 1):
            if self._work(self._main, rung) + finishing >= needed:
                return rung
        most = self._work(self._main, top)
        for rung in range(FINISHING, top):
            if self._all(rung) >= needed and self._work(self._main, rung) >= 0.9 * most:
                return rung
        return top

    def falls_short(self, rung: int) -> bool:
        """Whether the rung would use up the finish, or for the finishing rung, the reserve."""
        if rung == FINISHING or self.seconds_to_finish <= 0:
            short = self._surplus - self._all(rung) - WORTH_BRAKING_MPS * self._target_mps
            return short > 0 and short > 0.7 * self._work(self._capacity.between(*self._reserve), rung)
        spared = (self._work(self._finish, rung) - self._work(self._finish, FINISHING)) / 2
        return min(self._all(rung) - spared, self._all(-1) * (1 - 3 * self._margin)) < self._surplus

    def seconds_until_step_down(self, rung: int) -> float:
        """To the finishing rung from a higher one, or from there to the release."""
        gap, power = self._surplus, self._power(rung)
        if rung > FINISHING:
            gap, power = gap - self._gentle * (1 - self._margin), power - self._power(FINISHING)
        return gap / max(power, 1e-9)

    def _work(self, by_stage: list[list[float]], rung: int) -> float:
        return float(sum(map(getitem, by_stage, self._ladder[rung])))

    def _all(self, rung: int) -> float:
        return self._work(self._main, rung) + self._work(self._finish, rung)

    def _power(self, rung: int) -> float:
        return 10 * self._work(self._next_tenth, rung)
