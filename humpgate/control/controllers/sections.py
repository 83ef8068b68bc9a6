"""Ostapets' regulators: a stage is looked up from the speed measured at the start of each section."""

import math
from typing import ClassVar

from humpgate.control.context import Context
from humpgate.control.controllers.boundaries import Tables, boundary_speeds, transition_s
from humpgate.control.controllers.interface import Controller
from humpgate.control.controllers.nominal import known_strength
from humpgate.control.tracking.cut import Cut
from humpgate.control.tracking.dynamics import Motion
from humpgate.control.tracking.measurements import Pulse

_RECKONING_S, _SILENT_S = 0.25, 0.85


class _Sections(Controller):
    every_axle: ClassVar[bool]

    def __init__(self, cut: Cut) -> None:
        super().__init__(cut)
        self._tables = Tables.of(cut.context, every_axle=self.every_axle)
        self._stage = 0
        self._locked_until = -math.inf
        self._last_pulse: Pulse | None = None

    @classmethod
    def prepare(cls, context: Context) -> None:
        Tables.of(context, every_axle=cls.every_axle).aim_mps(context.config.default_target_mps)

    def decide(self, motion: Motion) -> tuple[tuple[int, ...], float]:
        cut = self.cut
        pulse = cut.pulses[-1] if cut.pulses else None
        # With no wheel sensor to start a section, dead reckoning is the best information left.
        reckoning = pulse is None or (cut.pulses_lost and motion.t - pulse.at > _SILENT_S)
        if reckoning:
            self._look_up(motion.x, motion.v, motion.t)
        elif pulse is not None and pulse is not self._last_pulse:
            self._last_pulse = pulse
            believed = cut.fusion.measured_at >= pulse.at
            if pulse.axle is not None and believed and (self.every_axle or pulse.axle == 0):
                x = self.layout.sensors_m[pulse.gate] + cut.consist.axles_m[pulse.axle]
                self._look_up(x, cut.fusion.true_speed(pulse), motion.t)
        return (self._stage,) * len(self.layout.retarders), motion.t + _RECKONING_S if reckoning else math.inf

    def _look_up(self, x: float, speed_mps: float, now: float) -> None:
        cut = self.cut
        if now < self._locked_until or x >= cut.exit_m:
            return
        aim_mps = self._tables.aim_mps(cut.target_mps)
        boundaries = boundary_speeds(self.layout, cut.consist, x, aim_mps, known_strength(cut))
        stage = sum(speed_mps > boundary for boundary in boundaries)
        self._locked_until = now + transition_s(self.layout, self._stage, stage)
        self._stage = stage


class LongSection(_Sections):
    """Only the first axle starts a section."""

    every_axle = False


class ShortSection(_Sections):
    """Every axle on every sensor starts one."""

    every_axle = True
