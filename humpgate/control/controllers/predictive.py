"""humpgate's own controller: brake no harder than needed, finish gently, and time the release.

Most of the exit error is the unknown part of the speed lost while the force fades. So the braking ends on
stage 1 of the last retarder, with few axles left in it and a little track in reserve.
"""

import math
from functools import cache

from humpgate.control.controllers.braking_plan import FINISHING, RELEASED, WORTH_BRAKING_MPS, BrakingPlan
from humpgate.control.controllers.forecast import coast
from humpgate.control.controllers.interface import Controller
from humpgate.control.decisions import CutResult
from humpgate.control.tracking.cut import Cut
from humpgate.control.tracking.dynamics import Motion, V

_WORTH_BRAKING_AGAIN_MPS = 0.025
_WORTH_EASING_S = 5.0
_AIM, _FIRST_AIM_MPS, _AIM_GAIN, _TELLING_ERROR_MPS = "predictive", 0.004, 0.04, 0.05
"""Late news can prolong the braking but never undo it, which leaves the mean slow. So it aims high."""
_CRAWL_MPS = 0.6
_REPLAN_S, _LONGEST_PLAN_S, _IMMINENT_S, _FINAL_S, _NOW_S = 0.6, 1.2, 0.25, 0.12, 0.002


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
        self._rung = RELEASED
        self._ladder: list[tuple[int, ...]] = []
        self._has_braked = self._has_paused = False
        self._aim_mps = cut.context.learning.leads_mps.get(_AIM, _FIRST_AIM_MPS)
        self._planned_at = self._due = -math.inf
        self._planned_for: object = None
        self._engaged = [False] * len(self.layout.retarders)

    def decide(self, motion: Motion) -> tuple[tuple[int, ...], float]:
        cut, now = self.cut, motion.t
        basis = (cut.estimator, cut.target_mps, cut.fusion.upsets)
        informed = cut.fusion.measured_at > self._planned_at - 0.2
        pressing = self._due - now < _IMMINENT_S or now - self._planned_at >= _REPLAN_S
        if now >= self._due or basis != self._planned_for or (informed and pressing):
            self._planned_at, self._planned_for = now, basis
            self._due = now + self._plan(motion)
        rung, due = self._ladder[self._rung], self._due
        if all(self._engaged):
            return rung, due

        # A retarder is left alone until the cut is about to reach it, which spares changes of mind.
        for index, retarder in enumerate(self.layout.retarders):
            if not self._engaged[index]:
                distance_m = retarder.start_m - motion.x - 2 * cut.doubt_m
                wait_s = distance_m / max(motion.v, 0.1) - 1.3 * retarder.apply_s
                self._engaged[index] = wait_s < 0.1
                due = due if self._engaged[index] or not rung[index] else min(due, now + wait_s)
        return tuple([stage * engaged for stage, engaged in zip(rung, self._engaged, strict=True)]), due

    def learn(self, result: CutResult) -> None:
        if any(result.top_stages) and abs(result.error_mps) < 3 * _TELLING_ERROR_MPS:
            aim_mps = self._aim_mps - _AIM_GAIN * _clipped(result.error_mps)
            self.cut.context.learning.leads_mps[_AIM] = _clipped(aim_mps)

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
        worth_mps = WORTH_BRAKING_MPS
        if self._has_braked:  # the valves do not chase noise
            worth_mps = _WORTH_BRAKING_AGAIN_MPS + cut.estimator.deviation(V) / 2
        if self._rung == RELEASED:
            if surplus < worth_mps * cut.target_mps or outlook.released_mps < 1.5 * crawl_mps:
                return _LONGEST_PLAN_S
        elif surplus <= 0 or outlook.released_mps < crawl_mps:
            self._rung = RELEASED
            return _LONGEST_PLAN_S
        plan = BrakingPlan(cut, motion, ladder, surplus)
        self._rung = self._choose(plan)
        if self._rung == RELEASED:
            return min(_REPLAN_S, max(0.05, 0.7 * plan.seconds_to_spare))
        self._has_braked |= motion.x > self.layout.start_m

        # A pause shows how freely the cut rolls, while there is still speed to spare.
        if self._rung == FINISHING and not self._has_paused and surplus < min(outlook.hedge, plan.can_wait):
            self._rung, self._has_paused = RELEASED, True
            return _REPLAN_S
        wait_s = plan.seconds_until_step_down(self._rung)
        # Only the release has to be exact. Stage 1 makes up for a step down that comes a little early.
        while wait_s < (_NOW_S if self._rung == FINISHING else _FINAL_S):
            self._rung = FINISHING if self._rung > FINISHING else RELEASED
            wait_s = plan.seconds_until_step_down(self._rung) if self._rung else _LONGEST_PLAN_S
        wait_s = min(wait_s, max(0.02, (outlook.released_mps - crawl_mps) / max(0.01, -motion.a)))
        # Axles enter and leave meanwhile, so come back early and look again.
        return wait_s if wait_s < _FINAL_S else min(0.75 * wait_s, _LONGEST_PLAN_S)

    def _choose(self, plan: BrakingPlan) -> int:
        rung, top = self._rung, len(self._ladder) - 1
        if (rung == RELEASED or not any(self._engaged)) and plan.seconds_to_spare > 0.1:
            return RELEASED
        if rung <= FINISHING and plan.is_too_late:
            return rung
        if rung == FINISHING and not plan.falls_short(rung):
            return rung
        enough = plan.lowest_sufficient_rung()
        forceful = enough > FINISHING and rung != FINISHING and plan.seconds_to_finish > 0
        if forceful and (plan.is_tight or self.cut.weak):
            return top
        if rung == RELEASED or not any(self._engaged):
            return enough
        if enough > rung:
            return enough if plan.falls_short(rung) else rung
        if plan.seconds_to_finish > _WORTH_EASING_S:
            return min(rung, max(FINISHING + 1, plan.lowest_sufficient_rung(caution=2)))
        return rung


def _clipped(error_mps: float) -> float:
    return min(_TELLING_ERROR_MPS, max(-_TELLING_ERROR_MPS, error_mps))
