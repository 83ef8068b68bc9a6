"""Five ways to choose ΔV: the speed that a cut still loses after the command to release."""

import math
from abc import ABC, abstractmethod
from bisect import bisect_right
from functools import lru_cache

from humpgate.config.position import LeadName
from humpgate.control.controllers import fuzzy
from humpgate.control.controllers.nominal import braking_work, free_gain, sufficient_stage
from humpgate.control.model.consist import Consist, Vehicle, speed_factor
from humpgate.control.model.layout import Layout
from humpgate.control.tracking.cut import Cut
from humpgate.control.tracking.dynamics import Motion

TICK_S = 0.05
"""How often speed is compared, so a release is half of this late on average."""
_AXLE_LOAD_CLASSES_T = (7, 11, 15, 18)
_CLASS_AXLE_LOADS_T = (6, 9, 13, 16.5, 20)
_SELF_TUNING_GAIN = 0.25
_LOOK_AHEAD_STEPS = 8


class Lead(ABC):
    def __init__(self, cut: Cut) -> None:
        self.cut = cut
        self.layout = cut.context.layout
        self.overrun_s = self.layout.retarders[-1].overrun_s

    @abstractmethod
    def value_mps(self, motion: Motion) -> float: ...

    def learn(self, error_mps: float) -> None:  # noqa: B027
        """The cut has left this much too fast."""

    def deceleration(self, motion: Motion) -> float:
        """The retarders' part of the measured deceleration."""
        return max(
            0.0, self.cut.consist.free_acceleration(self.layout, motion.x, motion.x, motion.v) - motion.a
        )

    def category(self) -> tuple[int, int]:
        """Wagons, and class of axle load."""
        consist = self.cut.consist
        return len(consist.vehicles), bisect_right(
            _AXLE_LOAD_CLASSES_T, consist.mass_t / len(consist.axles_m)
        )


class Fixed(Lead):
    def value_mps(self, motion: Motion) -> float:
        return self.cut.context.config.delta_v.lead_mps


class Deceleration(Lead):
    def value_mps(self, motion: Motion) -> float:
        return self.deceleration(motion) * (self.overrun_s + TICK_S / 2)


class Table(Lead):
    def value_mps(self, motion: Motion) -> float:
        wagons, load_class = self.category()
        usual, entry_mps = self.cut.context.stock[0], (self.cut.entered or motion).v
        wagon = Vehicle(
            usual.type, usual.build, _CLASS_AXLE_LOADS_T[load_class] * len(usual.build.axles_m), False
        )
        return _modelled_lead(
            self.layout, wagon, wagons, round(2 * entry_mps) / 2, round(2 * self.cut.target_mps) / 2
        )


@lru_cache(maxsize=4096)
def _modelled_lead(layout: Layout, wagon: Vehicle, wagons: int, entry_mps: float, target_mps: float) -> float:
    """The mean over weak, typical and strong friction, for a typical cut of the category."""
    consist, overrun_s = Consist([wagon] * wagons), layout.retarders[-1].overrun_s
    stage = sufficient_stage(layout, consist, Motion(0, layout.start_m, entry_mps), target_mps, 1.0)
    mean_mps = (entry_mps + target_mps) / 2
    needed = (entry_mps**2 - target_mps**2) / 2 + free_gain(layout, consist, layout.start_m, mean_mps)
    leads = []
    for friction in (0.88, 1.0, 1.12):
        low, high = layout.start_m, layout.end_m + consist.length_m
        while high - low > 0.2:
            x = (low + high) / 2
            done = braking_work(layout, consist, stage, layout.start_m, x) * friction * speed_factor(mean_mps)
            low, high = (x, high) if done < needed else (low, x)
        reach_m = max(target_mps, 0.5) * overrun_s
        leads.append(
            friction * braking_work(layout, consist, stage, low - reach_m, low) / reach_m * overrun_s
        )
    return sum(leads) / len(leads)


class SelfTuning(Lead):
    def value_mps(self, motion: Motion) -> float:
        return self.cut.context.learning.leads_mps.get(self._key(), self.cut.context.config.delta_v.lead_mps)

    def learn(self, error_mps: float) -> None:
        # One cut that was beyond the retarders must not move the lead far.
        tuned = self.value_mps(self.cut.estimator.motion) - _SELF_TUNING_GAIN * min(
            0.15, max(-0.3, error_mps)
        )
        self.cut.context.learning.leads_mps[self._key()] = min(1.5, max(0.0, tuned))

    def _key(self) -> str:
        wagons, load_class = self.category()
        return f"{min(wagons, 5)}/{load_class}"


class Diagram(Deceleration):
    """Looks ahead along z(x), scaled by the deceleration of the first bogie, under the fuzzy supervisor."""

    def __init__(self, cut: Cut) -> None:
        super().__init__(cut)
        self._scale: float | None = None
        self._error = 0.0

    def value_mps(self, motion: Motion) -> float:
        measured, nominal = self.deceleration(motion), self._nominal(motion.x)
        steady = all(
            motion.t > valve.changes[-1].ordered + valve.retarder.apply_s for valve in self.cut.context.valves
        )
        # δ means nothing with no axle braked, or just as one enters or leaves.
        if (
            steady
            and measured > 0
            and nominal > 0
            and nominal == self._nominal(motion.x - 0.1 * motion.v - 0.1)
        ):
            first_bogie_m = self.cut.consist.axles_m[min(2, len(self.cut.consist.axles_m) - 1)]
            if self._scale is None or motion.x < self.layout.start_m + first_bogie_m:
                self._scale = measured / nominal
            self._error += 0.5 * ((self._scale * nominal - measured) / measured - self._error)
        alpha = fuzzy.correction(abs(self._error))
        if self._scale is None or alpha > fuzzy.RESERVE_ABOVE:
            return super().value_mps(motion)
        scale = self._scale / (1 + self._error) if alpha > fuzzy.TRUST_BELOW else self._scale

        x, v, lost = motion.x, motion.v, scale * nominal * TICK_S / 2
        step_s = self.layout.retarders[-1].release_s / _LOOK_AHEAD_STEPS
        for step in range(_LOOK_AHEAD_STEPS):
            braking = scale * self._nominal(x + v * step_s / 2) * self._force_left((step + 0.5) * step_s)
            x, v, lost = x + v * step_s, v - braking * step_s, lost + braking * step_s
        return lost

    def _force_left(self, elapsed_s: float) -> float:
        retarder = self.layout.retarders[-1]
        return math.exp(-max(0.0, elapsed_s - retarder.dead_s) / retarder.release_lag_s)

    def _nominal(self, x: float) -> float:
        consist = self.cut.consist
        return sum(
            consist.deceleration_per_axle(valve.retarder, valve.stage)
            * consist.diagram.axles(valve.retarder, x)
            for valve in self.cut.context.valves
        )


LEADS: dict[LeadName, type[Lead]] = {
    "fixed": Fixed,
    "deceleration": Deceleration,
    "table": Table,
    "self-tuning": SelfTuning,
    "diagram": Diagram,
}
