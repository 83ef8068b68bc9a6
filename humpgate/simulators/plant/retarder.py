"""A pneumatic retarder: a dead time, then a lag or a ramp that differs on and off."""

import math
from collections import deque
from itertools import accumulate
from random import Random

from humpgate.config.stock import NOMINAL_AIR_MPA, RetarderType
from humpgate.simulators.plant.conditions import Conditions
from humpgate.simulators.plant.cuts import vary

_LAGS_TO_95_PERCENT = math.log(20)
# Shafit's characteristic, A·Pᵐ + C above a dead zone, with typical constants.
_DEAD_ZONE_MPA = 0.03
_PRESSURE_EXPONENT = 0.9
_WEIGHT_TYPE_HYSTERESIS = 1.05
_SHOE_M, _SLICE_M = 1.5, 0.1


class TrueRetarder:
    def __init__(self, build: RetarderType, start_m: float, conditions: Conditions, rng: Random) -> None:
        self.build = build
        self.start_m = start_m
        self.end_m = start_m + build.length_m
        self.stage = 0
        """What the valves are set to, after the dead time."""
        self.moved_at = -math.inf
        self.changes = 0
        self.fault = False
        """Out of order: it gives no force."""
        self.stuck = False
        """The valves stay as they are. Once they are free, they go to the stage last ordered."""
        self.grip = conditions.force_scale
        """Below 1 with oil on the shoes."""
        self.mean_force_kn = self.mean_clamping_kn = 0.0
        """Per axle, over the last step: with the shoes' grip, and as if that were 1."""
        self._conditions = conditions
        self._rng = rng
        self._ordered = 0
        self._on_the_way: deque[tuple[float, int, float]] = deque()
        self._slowness = conditions.timing_scale
        self._force_kn = 0.0
        self._lowered = False
        self._ramped_kn = self._ramp_to_kn = self._ramp_kn_per_s = 0.0
        scatter, slices = conditions.scatter, round(build.length_m / _SLICE_M)
        self._slices_per_m = slices / build.length_m
        shoes = [1.0] * math.ceil(build.length_m / _SHOE_M)
        if scatter.uneven_shoes:
            shoes = [vary(rng, scatter.uneven_shoes) for _ in shoes]
        middles_m = [(each + 0.5) / self._slices_per_m for each in range(slices)]
        self._grips = [
            shoes[int(m / _SHOE_M)] * min(1.0, min(m, build.length_m - m) / (scatter.beam_ends_m or 1e-9))
            for m in middles_m
        ]
        self._grip_sums = list(accumulate(self._grips, initial=0.0))

    def caps_itself(self, max_force_ratio: float) -> bool:
        return self.build.kind == "weight" and self.build.ceiling_ratio <= max_force_ratio

    def nameplate_kn(self, stage: int, air_mpa: float) -> float:
        """Per axle, with this air."""
        if stage == 0:
            return 0.0
        force = self.build.force_kn_per_axle[stage - 1]
        if air_mpa != NOMINAL_AIR_MPA:
            share = stage / self.build.top_stage
            force *= _clamping(share * air_mpa) / _clamping(share * NOMINAL_AIR_MPA)
        return force

    def mean_grip(self, low: float, high: float) -> float:
        """Of the beams on an axle that goes from `low` to `high`, counting 0 outside them."""
        high = max(high, low + 1e-6)
        return (self._grip_up_to(high) - self._grip_up_to(low)) / (high - low)

    def _grip_up_to(self, place: float) -> float:
        if place <= self.start_m:
            return 0.0
        slices = (place - self.start_m) * self._slices_per_m
        whole = int(slices)
        if whole >= len(self._grips):
            return self._grip_sums[-1] / self._slices_per_m
        return (self._grip_sums[whole] + self._grips[whole] * (slices - whole)) / self._slices_per_m

    def order(self, stage: int, t: float) -> None:
        if stage == self._ordered or self.stuck:
            return
        self._ordered = stage
        self.changes += 1
        slowness = self._conditions.timing_scale * vary(self._rng, self._conditions.scatter.pneumatic_time)
        self._on_the_way.append((t + self.build.dead_time_s * slowness, stage, slowness))

    def step(self, start: float, end: float, air_mpa: float) -> None:
        if not (self.stage or self._force_kn or self._ramped_kn or self._on_the_way):
            self.mean_force_kn = self.mean_clamping_kn = 0.0
            return
        impulse, t = 0.0, start
        while self._on_the_way and self._on_the_way[0][0] < end:
            due, stage, slowness = self._on_the_way.popleft()
            impulse += self._settle(max(0.0, due - t), air_mpa)
            t = self.moved_at = max(t, due)
            self._lowered, self.stage, self._slowness = stage < self.stage, stage, slowness
        impulse += self._settle(end - t, air_mpa)
        self.mean_clamping_kn = impulse / (end - start)
        self.mean_force_kn = self.mean_clamping_kn * self.grip

    def _settle(self, duration: float, air_mpa: float) -> float:
        """Move the force towards its steady value, and give its integral over the time."""
        steady, ramping = self._steady_force_kn(air_mpa), self._conditions.scatter.force_ramp
        impulse = ramping * self._ramp(duration, steady) if ramping else 0.0
        return impulse if ramping == 1 else impulse + (1 - ramping) * self._lag(duration, steady)

    def _ramp(self, duration: float, steady: float) -> float:
        before, gap = self._ramped_kn, steady - self._ramped_kn
        if steady != self._ramp_to_kn:
            total_s = self.build.release_s if gap < 0 else self.build.apply_s
            quick = self._conditions.scatter.quick_small_steps
            step_kn = quick * self.build.force_kn_per_axle[-1] + (1 - quick) * abs(gap)
            self._ramp_to_kn = steady
            self._ramp_kn_per_s = 0.95 * step_kn / ((total_s - self.build.dead_time_s) * self._slowness)
        if abs(gap) > self._ramp_kn_per_s * duration:
            self._ramped_kn += math.copysign(self._ramp_kn_per_s * duration, gap)
            return (before + self._ramped_kn) / 2 * duration
        self._ramped_kn = steady
        return steady * duration - (gap and gap * abs(gap) / self._ramp_kn_per_s / 2)

    def _lag(self, duration: float, steady: float) -> float:
        gap = self._force_kn - steady
        if abs(gap) < 1e-4:
            self._force_kn = steady
            return steady * duration
        total_s = self.build.release_s if gap > 0 else self.build.apply_s
        lag_s = (total_s - self.build.dead_time_s) / _LAGS_TO_95_PERCENT * self._slowness
        left = math.exp(-duration / lag_s)
        self._force_kn = steady + gap * left
        return steady * duration + gap * lag_s * (1 - left)

    def _steady_force_kn(self, air_mpa: float) -> float:
        if self.stage == 0 or self.fault:
            return 0.0
        force = self.nameplate_kn(self.stage, air_mpa)
        if self._lowered and self.build.kind == "weight":
            force *= _WEIGHT_TYPE_HYSTERESIS
        return force


def _clamping(pressure_mpa: float) -> float:
    above = math.pow(max(pressure_mpa, _DEAD_ZONE_MPA), _PRESSURE_EXPONENT)
    return above - math.pow(_DEAD_ZONE_MPA, _PRESSURE_EXPONENT)
