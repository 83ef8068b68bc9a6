"""humpgate's own controller: brake no harder than needed, finish gently, and time the release.

Most of the exit error is the unknown part of the speed lost while the force fades. So the braking ends on
stage 1 of the last retarder, with few axles left in it and a little track in reserve.
"""

import math
from bisect import bisect_left
from functools import cache
from operator import getitem

from humpgate.control.controllers.forecast import Capacity, coast
from humpgate.control.controllers.interface import Controller
from humpgate.control.decisions import CutResult
from humpgate.control.tracking.cut import Cut
from humpgate.control.tracking.dynamics import Motion, V

_RESERVE_M = 4.0
"""The force should end this far before the exit."""
_FINISH_S, _SHORTEST_FINISH_M = 1.2, 4.0
_LEAST_DOUBT, _UNBRAKED_DOUBT, _MOST_MARGIN = 0.04, 0.14, 0.3
_WORTH_BRAKING_MPS, _WORTH_BRAKING_AGAIN_MPS = 0.012, 0.025
_WEAK_SIGMAS, _USUAL_DOUBT = 2.0, 0.2
_WORTH_EASING_S, _PAUSE_S = 5.0, 0.8
_AIM, _FIRST_AIM_MPS, _AIM_GAIN, _TELLING_ERROR_MPS = "predictive", 0.004, 0.04, 0.05
"""Late news can prolong the braking but never undo it, which leaves the mean slow. So it aims high."""
_CRAWL_MPS = 0.6
_REPLAN_S, _IMMINENT_S, _NOW_S = 0.4, 0.25, 0.002

_RELEASED, _FINISHING = 0, 1


@cache
def _ladder(top_stages: tuple[int, ...]) -> list[tuple[int, ...]]:
    """Rungs of rising force, one stage apart. Retarders with no stage to give have a top stage of 0."""
    rungs = [[0] * len(top_stages)]
    usable = [index for index, top in enumerate(top_stages) if top]
    # Above stage 1 the upper retarders go first, which keeps the last one's force in hand.
    steps = [
        *reversed(usable),
        *(i for stage in range(1, max(top_stages)) for i in usable if stage < top_stages[i]),
    ]
    for index in steps:
        rungs.append([stage + (each == index) for each, stage in enumerate(rungs[-1])])
    return [tuple(rung) for rung in rungs]


class Predictive(Controller):
    def __init__(self, cut: Cut) -> None:
        super().__init__(cut)
        self._rung = _RELEASED
        self._ladder: list[tuple[int, ...]] = []
        self._has_braked = self._has_paused = False
        self._aim_mps = cut.context.learning.leads_mps.get(_AIM, _FIRST_AIM_MPS)
        self._planned_at = self._due = -math.inf
        self._planned_for: object = None
        self._engaged = [False] * len(self.layout.retarders)

    def decide(self, motion: Motion) -> tuple[tuple[int, ...], float]:
        cut, now = self.cut, motion.t
        basis = (cut.estimator, cut.target_mps)
        informed = cut.fusion.measured_at > self._planned_at - 0.05
        pressing = self._due - now < _IMMINENT_S or now - self._planned_at >= _REPLAN_S
        if now >= self._due or basis != self._planned_for or (informed and pressing):
            self._planned_at, self._planned_for = now, basis
            self._due = now + self._plan(motion)

        # A retarder is left alone until the cut is about to reach it, which spares changes of mind.
        due = self._due
        for index, retarder in enumerate(self.layout.retarders):
            if not self._engaged[index]:
                distance_m = retarder.start_m - motion.x - 2 * cut.doubt_m
                wait_s = distance_m / max(motion.v, 0.1) - 1.3 * retarder.apply_s
                self._engaged[index] = wait_s < 0.01
                due = due if self._engaged[index] else min(due, now + wait_s)
        rung = self._ladder[self._rung]
        return tuple([stage * engaged for stage, engaged in zip(rung, self._engaged, strict=True)]), due

    def learn(self, result: CutResult) -> None:
        if any(result.top_stages) and abs(result.error_mps) < 3 * _TELLING_ERROR_MPS:
            aim_mps = self._aim_mps - _AIM_GAIN * min(
                _TELLING_ERROR_MPS, max(-_TELLING_ERROR_MPS, result.error_mps)
            )
            self.cut.context.learning.leads_mps[_AIM] = min(
                _TELLING_ERROR_MPS, max(-_TELLING_ERROR_MPS, aim_mps)
            )

    def _plan(self, motion: Motion) -> float:
        """Choose the rung, and return how long it can stand unreviewed."""
        cut, valves = self.cut, self.cut.context.valves
        ladder = self._ladder = _ladder(tuple([v.retarder.top_stage * v.obeys for v in valves]))
        self._rung = min(self._rung, len(ladder) - 1)
        if len(ladder) == 1:
            return _REPLAN_S
        outlook = coast(cut, motion)
        surplus = outlook.surplus - self._aim_mps * cut.target_mps
        crawl_mps = min(_CRAWL_MPS, 0.6 * cut.target_mps)
        if surplus <= 0 or outlook.released_mps < crawl_mps * (1.5 if self._rung == _RELEASED else 1):
            self._rung = _RELEASED
            return 2 * _REPLAN_S
        plan = _Plan(cut, motion, ladder, surplus)
        self._rung = self._choose(plan, surplus)
        if self._rung == _RELEASED:
            return min(_REPLAN_S, max(0.05, plan.seconds_to_spare / 2))
        self._has_braked |= motion.x > self.layout.start_m

        # A pause shows how freely the cut rolls, while there is still speed to spare.
        if self._rung == _FINISHING and not self._has_paused and surplus < min(outlook.hedge, plan.can_wait):
            self._rung, self._has_paused = _RELEASED, True
            return _REPLAN_S
        wait_s = plan.seconds_until_step_down(self._rung)
        while wait_s < _NOW_S:
            self._rung = _FINISHING if self._rung > _FINISHING else _RELEASED
            wait_s = plan.seconds_until_step_down(self._rung) if self._rung else _REPLAN_S
        wait_s = min(wait_s, max(0.02, (outlook.released_mps - crawl_mps) / max(0.01, -motion.a)))
        # Axles enter and leave meanwhile, so come back early and look again.
        return wait_s if wait_s < 0.06 else min(0.7 * wait_s, 2.5 * _REPLAN_S)

    def _choose(self, plan: "_Plan", surplus: float) -> int:
        rung, enough = self._rung, plan.lowest_sufficient_rung()
        if enough > _FINISHING and rung != _FINISHING and plan.is_tight:
            return len(self._ladder) - 1
        if self.cut.weak and min(enough, rung or enough) > _FINISHING and plan.seconds_to_finish > 0:
            return len(self._ladder) - 1
        if rung == _RELEASED:
            worth_mps = _WORTH_BRAKING_AGAIN_MPS if self._has_braked else _WORTH_BRAKING_MPS
            worth_mps += self._has_braked * self.cut.estimator.deviation(V) / 2
            return (
                _RELEASED
                if surplus < worth_mps * self.cut.target_mps or plan.seconds_to_spare > 0.05
                else enough
            )
        if not any(self._engaged):
            return _RELEASED if plan.seconds_to_spare > 0.05 else enough
        if enough > rung:
            return enough if plan.falls_short(rung) else rung
        if plan.seconds_to_finish > _WORTH_EASING_S:
            return min(rung, max(_FINISHING + 1, plan.lowest_sufficient_rung(caution=2)))
        return rung


class _Plan:
    """Holding a rung until the finish, and then stage 1 until the release."""

    def __init__(self, cut: Cut, motion: Motion, ladder: list[tuple[int, ...]], surplus: float) -> None:
        self._ladder = ladder
        self._surplus = surplus
        self._target_mps = target = cut.target_mps
        unbraked = 1 - bisect_left(cut.consist.axles_m, motion.x - cut.context.layout.start_m - 5) / len(
            cut.consist.axles_m
        )
        self._margin = min(
            _MOST_MARGIN, max(_LEAST_DOUBT, math.hypot(cut.grip.doubt, _UNBRAKED_DOUBT * unbraked))
        )
        last = ladder[_FINISHING].index(1)
        valves, capacity = cut.context.valves, Capacity(cut, motion)
        overrun_s = capacity.overrun_s(last)
        v = max(0.1, motion.v + motion.a * overrun_s)
        # A command given now takes hold here.
        start = motion.x + (motion.v + v) / 2 * overrun_s
        end = max(start, valves[last].retarder.end_m + cut.consist.length_m)
        release = max(end - _RESERVE_M, start + 0.4 * (end - start))
        finish = max(release - max(_SHORTEST_FINISH_M, _FINISH_S * target), (start + release) / 2 - 3, start)
        mean_mps = (v + target) / 2
        self.seconds_to_finish = (finish - start) / mean_mps

        def work(low: float, high: float, speed_mps: float) -> list[float]:
            by_stage = [capacity.between(index, low, high, speed_mps) for index in range(len(valves))]
            return [sum(map(getitem, by_stage, rung)) for rung in ladder]

        self._main = work(start, finish, mean_mps)
        self._finish = work(finish, release, target if finish > start else mean_mps)
        self._reserve = capacity.between(last, release, end, target)
        self._last = last
        self._power = [each / 0.1 for each in work(start - 0.02 * v, start + 0.08 * v, v)]
        gentle = (self._main[_FINISHING] + self._finish[_FINISHING]) * (1 - 2 * self._margin)
        most_power = max(self._power[_FINISHING], 1.5 * gentle * v / max(1.0, release - start), 1e-9)
        weakest = 1 - _WEAK_SIGMAS * min(self._margin, _USUAL_DOUBT)
        self.is_tight = finish > start and (self._main[-1] + self._finish[-1]) * weakest < surplus
        """Should the cut brake weakly, force that is not used now would be missed."""
        self.can_wait = gentle - _PAUSE_S * most_power
        """The surplus that stage 1 could still take after a pause."""
        self.seconds_to_spare = (gentle - surplus) / most_power
        """How long even stage 1 can wait."""

    def lowest_sufficient_rung(self, caution: float = 1) -> int:
        needed = self._surplus / (1 - caution * self._margin)
        top = len(self._ladder) - 1
        for rung in range(_FINISHING, top + 1):
            if self._main[rung] + self._finish[_FINISHING] >= needed:
                return rung
        for rung in range(_FINISHING, top):
            if self._main[rung] + self._finish[rung] >= needed and self._main[rung] >= 0.9 * self._main[top]:
                return rung
        return top

    def falls_short(self, rung: int) -> bool:
        """Whether the rung would use up the finish, or for the finishing rung, the reserve."""
        if rung == _FINISHING or self.seconds_to_finish <= 0:
            most = self._main[rung] + self._finish[rung] + 0.7 * self._reserve[self._ladder[rung][self._last]]
            return most + _WORTH_BRAKING_MPS * self._target_mps < self._surplus
        most = self._main[rung] + (self._finish[rung] + self._finish[_FINISHING]) / 2
        in_hand = (self._main[-1] + self._finish[-1]) * (1 - 3 * self._margin)
        return min(most, in_hand) < self._surplus

    def seconds_until_step_down(self, rung: int) -> float:
        """To the finishing rung from a higher one, or from there to the release."""
        gap, power = self._surplus, self._power[rung]
        if rung > _FINISHING:
            gap -= (self._main[_FINISHING] + self._finish[_FINISHING]) * (1 - self._margin)
            power -= self._power[_FINISHING]
        return gap / max(power, 1e-9)
