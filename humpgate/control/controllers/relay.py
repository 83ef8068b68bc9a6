"""Shafit's relay regulator: on or off about a set speed, with feedback on acceleration."""

import math

from humpgate.control.controllers.interface import Controller
from humpgate.control.controllers.leads import TICK_S
from humpgate.control.controllers.nominal import free_gain, next_stage
from humpgate.control.tracking.cut import Cut
from humpgate.control.tracking.dynamics import Motion

_RUN_OUT_M = 3.0
"""Over the last few metres too few axles are braked to hold the cut against the gradient."""


class Relay(Controller):
    watches_each_sample = True

    def __init__(self, cut: Cut) -> None:
        super().__init__(cut)
        self._stage = 0
        self._on = False

    def decide(self, motion: Motion) -> tuple[tuple[int, ...], float]:
        cut, settings = self.cut, self.cut.context.config.relay
        gain = free_gain(self.layout, cut.consist, cut.exit_m - _RUN_OUT_M, cut.target_mps)
        set_mps = math.sqrt(max(cut.target_mps**2 - 2 * gain, cut.target_mps**2 / 2))
        feedback_s = settings.apply_feedback_s if motion.a > 0 else settings.release_feedback_s
        excess_mps = motion.v + feedback_s * motion.a - set_mps
        if abs(excess_mps) > settings.hysteresis_mps:
            self._on = excess_mps > 0
        if self._on and (not self._stage or excess_mps > 0.5):
            self._stage = next_stage(cut, motion, set_mps, self._stage)
        return (self._stage * self._on,) * len(self.layout.retarders), motion.t + 1.2 * TICK_S
