"""Reckons where the head of the train is."""

import numpy as np

from humpgate.config.locomotive import Locomotive
from humpgate.control.locomotive.haulage import Consist

COUNT_AGE_S = 0.1
GATE_M = 5.5
"""Under half of the shortest usual wagon. A count further than this from any wagon's front is ignored."""
TRUST = 0.6
"""The share of the difference that one count corrects."""


class Odometer:
    def __init__(self, config: Locomotive) -> None:
        self._config = config
        self.travelled_m = 0.0
        self.head_m = 0.0
        self.free_play_m = 0.0
        """How far the locomotive has to go before the head follows."""
        self._fronts_m = np.zeros(0)
        self._count: float | None = None

    def couple(self, consist: Consist, head_m: float) -> None:
        # Pushing closes each coupling by half of its slack, on average. A wagon that leaves gives that back.
        self.free_play_m += (consist.wagons - len(self._fronts_m)) * self._config.couplers.slack_m / 2
        self._fronts_m, self.head_m = consist.fronts_m[:-1], head_m

    def roll(self, wheel_m: float) -> None:
        lost_m = min(self.free_play_m, max(wheel_m, 0))
        self.free_play_m -= lost_m
        self._move(wheel_m - lost_m)

    def count(self, value: float | None, speed_mps: float, since_roll_s: float) -> None:
        """A count is matched to the nearest wagon, so a missed or a false one upsets none that follow."""
        counted = self._count is not None and value == self._count + 1
        self._count = value
        if counted and self._config.counter_m is not None and len(self._fronts_m):
            head_m = self.head_m + speed_mps * (since_roll_s - COUNT_AGE_S)
            misses_m = self._config.counter_m - (head_m - self._fronts_m)
            miss_m = float(misses_m[np.abs(misses_m).argmin()])
            if abs(miss_m) < GATE_M:
                self._move(TRUST * miss_m)

    def _move(self, distance_m: float) -> None:
        self.travelled_m += distance_m
        self.head_m += distance_m
