"""The set-point filter: equation (11) of Pudovikov's paper."""

import math

SLOW_SHARE = 0.6
"""T1 as a share of the whole lag, T1 + T2."""


class SetPointFilter:
    """Steps of acceleration pass two lags in series; the set point is the integral of what comes out."""

    def __init__(self, speed_mps: float = 0.0) -> None:
        self.speed_mps = speed_mps
        self.committed_mps = speed_mps
        """Where the set point would settle if the acceleration were taken off now."""
        self.acceleration_mps2 = 0.0
        self.jerk_mps3 = 0.0
        self._inner_mps2 = 0.0

    def advance(
        self, seconds: float, wanted_mps: float, least_mps2: float, most_mps2: float, lag_s: float
    ) -> None:
        """Head for the wanted speed within these rates. The solution is exact for any length of step."""
        slow_s, fast_s = SLOW_SHARE * lag_s, (1 - SLOW_SHARE) * lag_s
        committed = self.speed_mps + slow_s * self._inner_mps2 + fast_s * self.acceleration_mps2
        step = min(max((wanted_mps - committed) / seconds, least_mps2), most_mps2)
        step = max(step, min(-committed / seconds, 0))
        slow, fast = math.exp(-seconds / slow_s), math.exp(-seconds / fast_s)
        inner, outer = self._inner_mps2 - step, self.acceleration_mps2 - step
        self._inner_mps2 = step + inner * slow
        self.acceleration_mps2 = step + outer * fast + inner * slow_s / (slow_s - fast_s) * (slow - fast)
        self.jerk_mps3 = (self._inner_mps2 - self.acceleration_mps2) / fast_s
        self.committed_mps = committed + step * seconds
        self.speed_mps = self.committed_mps - slow_s * self._inner_mps2 - fast_s * self.acceleration_mps2
