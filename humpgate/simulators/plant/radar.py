"""A speed radar: a first-order lag with noise, on one cut at a time."""

import math
from collections.abc import Iterator
from random import Random

from humpgate.config.equipment.sensors import Radar
from humpgate.simulators.plant.readings import RadarReading
from humpgate.simulators.plant.visit import Visit


class TrueRadar:
    def __init__(self, position: str, radar: Radar, noise_mps: float, now: float, rng: Random) -> None:
        self._position = position
        self._period_s = radar.period_ms / 1000
        self._lag_s = max(radar.lag_s, 1e-6)
        self._noise_mps = noise_mps
        self._rng = rng
        self.due = now + rng.uniform(0, self._period_s)
        self._followed: Visit | None = None
        self._shown_mps = 0.0

    def step(self, visits: list[Visit], t: float, dt: float) -> Iterator[RadarReading]:
        followed = next((v for v in visits if v.exit is None and v.before[0] >= v.pickup_s), None)
        if followed is not self._followed and followed is not None:
            self._shown_mps = followed.before[1]
        self._followed = followed
        while self.due <= t + dt:
            speed = None
            if followed is not None:
                speed = self._lagged(followed, self.due - t, dt) + self._rng.gauss(0, self._noise_mps)
            yield RadarReading(self._position, self.due, speed)
            self.due += self._period_s
        if followed is not None:
            self._shown_mps = self._lagged(followed, dt, dt)

    def _lagged(self, visit: Visit, elapsed: float, dt: float) -> float:
        speed = visit.before[1]
        acceleration = (visit.body.v - speed) / dt
        settled = speed - acceleration * self._lag_s
        return (
            settled + acceleration * elapsed + (self._shown_mps - settled) * math.exp(-elapsed / self._lag_s)
        )
