"""A speed radar: a first-order lag with noise, on one cut at a time."""

import math
from collections import deque
from collections.abc import Iterator
from random import Random

from humpgate.config.equipment.sensors import Radar
from humpgate.simulators.plant.conditions import Scatter
from humpgate.simulators.plant.readings import RadarReading
from humpgate.simulators.plant.visit import Visit

_FADING_S = 0.3
_BESIDE_THE_TRACK_M = 3.0
_WILD_MPS = (0.3, 3.0)


class TrueRadar:
    def __init__(self, position: str, radar: Radar, scatter: Scatter, now: float, rng: Random) -> None:
        self._position = position
        self._period_s = radar.period_ms / 1000
        self._lag_s = max(radar.lag_s, 1e-6)
        self._scatter = scatter
        self._rng = rng
        self.due = now + rng.uniform(0, self._period_s)
        self._followed: Visit | None = None
        self._shown_mps = 0.0
        self.scale = rng.gauss(1, scatter.radar_scale) if scatter.radar_scale else 1.0
        self._fading_mps = 0.0
        self._delayed: deque[RadarReading] = deque()

    @property
    def idle_until(self) -> float:
        return min(self.due, self._delayed[0].t) if self._delayed else self.due

    def step(self, visits: list[Visit], t: float, dt: float) -> Iterator[RadarReading]:
        followed = next((v for v in visits if v.exit is None and v.before[0] >= v.pickup_s), None)
        if followed is not self._followed and followed is not None:
            self._shown_mps = followed.before[1]
        self._followed = followed
        while self.due <= t + dt:
            speed = None
            if followed is not None:
                speed = self._misread(self._lagged(followed, self.due - t, dt), followed)
            self._delayed.append(RadarReading(self._position, self.due + self._scatter.radar_delay_s, speed))
            self.due += self._period_s
        while self._delayed and self._delayed[0].t <= t + dt:
            yield self._delayed.popleft()
        if followed is not None:
            self._shown_mps = self._lagged(followed, dt, dt)

    def _misread(self, speed_mps: float, visit: Visit) -> float:
        scatter, rng = self._scatter, self._rng
        if scatter.radar_cosine:
            nearest_m = _BESIDE_THE_TRACK_M / math.tan(math.acos(1 - min(0.9, scatter.radar_cosine)))
            ahead_m = nearest_m + max(0.0, visit.exit_s - visit.body.s)
            speed_mps *= ahead_m / math.hypot(ahead_m, _BESIDE_THE_TRACK_M)
        if scatter.radar_fading_mps:
            kept = math.exp(-self._period_s / _FADING_S)
            fresh_mps = scatter.radar_fading_mps * math.sqrt(1 - kept * kept)
            self._fading_mps = rng.gauss(self._fading_mps * kept, fresh_mps)
        if scatter.radar_wild and rng.random() < scatter.radar_wild:
            return max(0.0, speed_mps + rng.choice((-1, 1)) * rng.uniform(*_WILD_MPS))
        return speed_mps * self.scale + self._fading_mps + rng.gauss(0, scatter.radar_speed_mps)

    def _lagged(self, visit: Visit, elapsed: float, dt: float) -> float:
        speed = visit.before[1]
        acceleration = (visit.body.v - speed) / dt
        settled = speed - acceleration * self._lag_s
        return (
            settled + acceleration * elapsed + (self._shown_mps - settled) * math.exp(-elapsed / self._lag_s)
        )
