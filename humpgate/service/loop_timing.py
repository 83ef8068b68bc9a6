"""How the control loop itself is doing: its delays, its load, and whether it is overloaded."""

import math
from bisect import bisect_left
from itertools import accumulate

from humpgate.service.payloads import Spread

# One stall this long, or this much lag as a rule, costs more accuracy than a cut can spare.
LONGEST_STALL_S = 0.25
LONGEST_USUAL_LAG_S = 0.03
# A loop that never idles lets data age in socket buffers, where no timer shows it.
HIGHEST_LOAD = 0.9
SMOOTHING_S = 1.0
CALM_FOR_S = 1.5

_EDGES_S = [1e-5 * 1.1**step for step in range(170)]


class Histogram:
    def __init__(self) -> None:
        self.clear()

    def clear(self) -> None:
        self._counts = [0] * (len(_EDGES_S) + 1)
        self._longest_s = 0.0

    def add(self, seconds: float) -> None:
        self._counts[bisect_left(_EDGES_S, seconds)] += 1
        if seconds > self._longest_s:
            self._longest_s = seconds

    def spread(self) -> Spread:
        totals = list(accumulate(self._counts))

        def quantile_ms(share: float) -> float:
            bucket = bisect_left(totals, share * totals[-1])
            edge = _EDGES_S[bucket] if bucket < len(_EDGES_S) else math.inf
            return round(1000 * min(edge, self._longest_s), 3)

        return Spread(
            count=totals[-1], p50_ms=quantile_ms(0.5), p99_ms=quantile_ms(0.99), max_ms=quantile_ms(1)
        )


class LoopTiming:
    def __init__(self) -> None:
        self.latency, self.loop_lag, self.sensor_age = Histogram(), Histogram(), Histogram()
        self.load = 0.0
        self.overload = ""
        """Why the loop is overloaded; empty when it is not."""
        self._usual_lag_s = self._busy_share = 0.0
        self._judged_at: float | None = None
        self._cpu_s = self._busy_s = self._calm_at = 0.0

    def spreads(self) -> dict[str, Spread]:
        return {name: getattr(self, name).spread() for name in ("latency", "loop_lag", "sensor_age")}

    def clear(self) -> None:
        for histogram in (self.latency, self.loop_lag, self.sensor_age):
            histogram.clear()

    def judge(self, now: float, lag_s: float, cpu_s: float, busy_s: float) -> bool:
        """Take in how late a heartbeat came. True when an overload has just begun or ended."""
        if self._judged_at is not None and (elapsed := now - self._judged_at) > 0:
            weight = 1 - math.exp(-elapsed / SMOOTHING_S)
            self.load += weight * ((cpu_s - self._cpu_s) / elapsed - self.load)
            self._busy_share += weight * ((busy_s - self._busy_s) / elapsed - self._busy_share)
            # Capped, so that one stall does not pass for the rule.
            self._usual_lag_s += weight * (min(lag_s, 2 * LONGEST_USUAL_LAG_S) - self._usual_lag_s)
        self._judged_at, self._cpu_s, self._busy_s = now, cpu_s, busy_s

        was_overloaded = bool(self.overload)
        if reason := self._reason(lag_s):
            self.overload, self._calm_at = self.overload or reason, now + CALM_FOR_S
        elif now >= self._calm_at:
            self.overload = ""
        return bool(self.overload) != was_overloaded

    def _reason(self, lag_s: float) -> str:
        if lag_s > LONGEST_STALL_S:
            return f"it stood still for {lag_s:.2f} s"
        if self._usual_lag_s > LONGEST_USUAL_LAG_S:
            return f"its timers keep firing over {1000 * LONGEST_USUAL_LAG_S:.0f} ms late"
        if self._busy_share > HIGHEST_LOAD:
            return f"it never idles, with {100 * self.load:.0f} % of a core"
        return ""
