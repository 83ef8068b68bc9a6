"""Checks each sensor's speed against the others, and against the time that a bogie takes over a sensor."""

import math
from collections import Counter
from collections.abc import Iterable
from statistics import median

from humpgate.config.stock import WagonType
from humpgate.control.guard import limits

RADAR = "radar"
_USUAL_BOGIE_M, _LONGEST_BOGIE_M = 1.85, 2.6
_BOGIE_SEEN_WITHIN = (0.65, 1.45)
"""Of its length. Two axles that seem nearer or further apart are no bogie."""
_RADAR_DISAGREES, _SENSOR_DISAGREES, _NOISE_MPS = 0.09, 0.12, 0.08
_TIMES_TO_ACCUSE = 2
"""In a row, since one bogie may be of an odd build, and one reading wild."""


def bogie_range_m(stock: Iterable[WagonType]) -> tuple[float, float]:
    bases_m = [build.axles_m[1] for build in stock if build.axles_m[1] < _LONGEST_BOGIE_M] or [_USUAL_BOGIE_M]
    return min(bases_m), max(bases_m)


def around(speed_mps: float, error: float) -> tuple[float, float]:
    """The true speeds that a reading allows, if it is wrong by at most this share."""
    low_mps, high_mps = sorted((speed_mps / (1 + error), speed_mps / (1 - error)))
    return low_mps - limits.SPEED_ERROR_MPS, high_mps + limits.SPEED_ERROR_MPS


class SpeedChecks:
    """Of one cut. Each sensor is unchecked when a cut comes, whatever it did for the last."""

    def __init__(self, bogie_m: tuple[float, float]) -> None:
        self._bogie_m = bogie_m
        self._seen_m: dict[str, float] = {}
        """How long the latest bogie is by each sensor's speed."""
        self._disagreements: Counter[str] = Counter()
        self._radar_checked_at, self._radar = -math.inf, (-math.inf, 0.0)

    def check(self, sensor: str, speed_mps: float, bogie_s: float, at: float) -> bool:
        """Returns whether the two axles were a bogie."""
        (shortest_m, longest_m), seen_m = self._bogie_m, speed_mps * bogie_s
        if not _BOGIE_SEEN_WITHIN[0] * shortest_m < seen_m < _BOGIE_SEEN_WITHIN[1] * longest_m:
            return False
        self._seen_m[sensor] = seen_m
        self._radar_checked_at = at if sensor == RADAR else self._radar_checked_at
        most = (_RADAR_DISAGREES if sensor == RADAR else _SENSOR_DISAGREES) + _NOISE_MPS / speed_mps
        disagrees = abs(self._gain(sensor) - 1) > most
        self._disagreements[sensor] = self._disagreements[sensor] + 1 if disagrees else 0
        return True

    def false_gain(self, sensor: str) -> float | None:
        """By what factor it reads wrong. None unless the majority is against it."""
        return self._gain(sensor) if self._disagreements[sensor] >= _TIMES_TO_ACCUSE else None

    def bounds(self, sensor: str, speed_mps: float, error: float) -> tuple[float, float]:
        """Either the sensor is right or its latest bogie is, so the bounds take in both."""
        seen_m = self._seen_m.get(sensor)
        speeds_mps = [speed_mps, *(speed_mps * base_m / seen_m for base_m in self._bogie_m if seen_m)]
        return around(min(speeds_mps), error)[0], around(max(speeds_mps), error)[1]

    def radar_error(self, at: float, speed_mps: float, gravity_mps2: float) -> float:
        """Give it each speed of the radar. One that no cut could have reached undoes the last check."""
        (before_at, before_mps), self._radar = self._radar, (at, speed_mps)
        most_mps = before_mps + gravity_mps2 * (at - before_at) + limits.RADAR_JUMP_MPS
        least_mps = before_mps - limits.HARDEST_MPS2 * (at - before_at) - limits.RADAR_JUMP_MPS
        if not least_mps <= speed_mps <= most_mps and self._radar_checked_at < at:
            self._radar_checked_at = -math.inf
        drift = limits.RADAR_DRIFT_PER_S * max(0.0, at - self._radar_checked_at)
        return min(limits.UNCHECKED_ERROR, limits.RADAR_ERROR + drift)

    def _gain(self, sensor: str) -> float:
        seen_m = self._seen_m[sensor]
        nearest_m = min(max(seen_m, self._bogie_m[0]), self._bogie_m[1])
        return seen_m / median([*self._seen_m.values(), nearest_m])
