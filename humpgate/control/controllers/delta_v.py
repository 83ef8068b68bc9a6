"""Brake at one stage, and release when the speed is down to the wanted speed plus a lead."""

import math

from humpgate.control.controllers.interface import Controller
from humpgate.control.controllers.leads import LEADS, TICK_S
from humpgate.control.controllers.nominal import free_gain, next_stage
from humpgate.control.decisions import CutResult
from humpgate.control.tracking.cut import Cut
from humpgate.control.tracking.dynamics import Motion

_DEEPEST_DIP = 0.7
"""Of the target. A long cut that would need less, to roll out at the target, is braked again later."""
_REAPPLY_MPS = 0.1
_RESTAGE_S = 0.2


class DeltaV(Controller):
    watches_each_sample = True

    def __init__(self, cut: Cut) -> None:
        super().__init__(cut)
        self._lead = LEADS[cut.context.config.delta_v.lead](cut)
        self._stage = 0
        self._settled_at = -math.inf
        self._released = False

    def decide(self, motion: Motion) -> tuple[tuple[int, ...], float]:
        cut, now = self.cut, motion.t
        # The gradient speeds the cut up again between the release and the exit.
        gain = free_gain(self.layout, cut.consist, motion.x, cut.target_mps)
        wanted_mps = math.sqrt(max(cut.target_mps**2 - 2 * gain, (_DEEPEST_DIP * cut.target_mps) ** 2))
        excess_mps = motion.v - wanted_mps - self._lead.value_mps(motion)
        if self._stage and excess_mps <= 0:
            self._stage, self._released = 0, True
            self._settled_at = now + self.layout.retarders[-1].release_s
        elif now >= self._settled_at and (self._stage or excess_mps > _REAPPLY_MPS * self._released):
            self._stage, self._settled_at = (
                next_stage(cut, motion, cut.target_mps, self._stage),
                now + _RESTAGE_S,
            )
        return (self._stage,) * len(self.layout.retarders), now + 1.2 * TICK_S

    def learn(self, result: CutResult) -> None:
        self._lead.learn(result.error_mps)
