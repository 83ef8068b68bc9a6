"""Judges whether the locomotive's speed signal can be trusted."""

import math

from humpgate.config.locomotive import Locomotive

MOST_JUMP_MPS = 0.8
"""Between two readings. The worst jolt of a train is about half of this."""
FROZEN_M = 1.0
"""How far the set point may draw away from a reading that does not change at all."""
FROZEN_AT_REST_M = 4.0
"""More, because a standing train may need a good push before it moves."""


class SpeedSignal:
    def __init__(self, config: Locomotive) -> None:
        self._timeout_s = config.signal_timeout_s
        self._most_mps = 2 * config.max_speed_mps + 5
        self._counter: float | None = None
        self._reading: float | None = None
        self._doubt = ""
        self._drawn_away_m = 0.0
        self.expires_at = -math.inf

    def forget(self) -> None:
        """After a lost link, the next reading may be far from the last."""
        self._counter = self._reading = None
        self._doubt, self._drawn_away_m, self.expires_at = "", 0.0, -math.inf

    def count(self, t: float, value: float | None) -> None:
        # The first value proves nothing: it may have stood there for hours.
        if value is not None and math.isfinite(value):
            if self._counter is not None and value != self._counter:
                if t >= self.expires_at:
                    # The equipment was off, as it is for a repair.
                    self.try_again()
                self.expires_at = t + self._timeout_s
            self._counter = value

    def read(self, t: float, value: float | None) -> None:
        if value is None or not abs(value) <= self._most_mps:
            self._reading = None
        elif value != self._reading:
            last = self._reading if t < self.expires_at else None
            self._doubt = "jumped" if last is not None and abs(value - last) > MOST_JUMP_MPS else ""
            self._reading, self._drawn_away_m = value, 0.0

    def compare(self, seconds: float, set_point_mps: float) -> None:
        """A stuck reading would let the integral term run the train away."""
        if self._reading is not None:
            self._drawn_away_m += abs(set_point_mps - self._reading) * seconds
            if self._drawn_away_m > (FROZEN_M if self._reading else FROZEN_AT_REST_M):
                self._doubt = "does not follow the command"

    def try_again(self) -> None:
        """A standing train gives no new reading to clear the doubt, so it must be allowed another start."""
        if self._reading == 0:
            self._doubt, self._drawn_away_m = "", 0.0

    def fault(self, t: float) -> str:
        """Empty when the signal is good."""
        if t >= self.expires_at:
            return "the locomotive's alive counter stands still"
        if self._reading is None:
            return "the speed signal is bad"
        return self._doubt and f"the speed signal {self._doubt}"

    def value_mps(self, t: float) -> float | None:
        return None if self.fault(t) else self._reading
