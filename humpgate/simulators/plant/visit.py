"""One cut's way through one position, as the wheel sensors and the scorer see it."""

import math
from collections.abc import Iterator, Sequence
from random import Random
from typing import NamedTuple

from humpgate.config.equipment.sensors import COIL_SPACING_M
from humpgate.config.position import Position
from humpgate.simulators.plant.conditions import Scatter
from humpgate.simulators.plant.cuts import vary
from humpgate.simulators.plant.motion import GRAVITY, Body
from humpgate.simulators.plant.readings import AxleLoad, CoilsCrossed

_ENTRY, _EXIT, _WEIGHER = -1, -2, -3


class TrueSensor(NamedTuple):
    place_m: float
    scale: float
    """Speed read over true speed."""


class Visit:
    def __init__(
        self,
        body: Body,
        origin_m: float,
        name: str,
        position: Position,
        sensors: Sequence[TrueSensor],
        end_m: float,
        scatter: Scatter,
    ) -> None:
        self.body = body
        self.origin_m = origin_m
        """Where the position's zero lies on the cut's profile."""
        self.entry_mps = 0.0
        self.exit: tuple[float, float] | None = None
        """Time and speed, once the last axle has left the last retarder."""
        self.scored = False
        self._name = name
        self._scatter = scatter
        self._rng = Random(f"{body.cut.seed}/{name}")
        pickup_m = math.inf if position.radar is None else position.radar.pickup_m
        self.pickup_s = origin_m + pickup_m + self._rng.gauss(0, scatter.radar_pickup_m)
        self.exit_s = origin_m + end_m + body.axles_m[-1]
        self._weigher_error = position.weigher.error if position.weigher else 0.0
        weighers_m = [position.weigher.at_m] if position.weigher else []
        # Where the first axle is when something happens, with the sensor, axle and coil concerned.
        self._marks = sorted(
            [
                (origin_m + position.retarders[0].start_m, _ENTRY, 0, 0),
                (self.exit_s, _EXIT, 0, 0),
                *(
                    (origin_m + at_m + axle_m, _WEIGHER, axle, 0)
                    for at_m in weighers_m
                    for axle, axle_m in enumerate(body.axles_m)
                ),
                *(
                    (origin_m + sensor_m + axle_m + (coil - 0.5) * COIL_SPACING_M / scale, sensor, axle, coil)
                    for sensor, (sensor_m, scale) in enumerate(sensors, start=1)
                    for axle, axle_m in enumerate(body.axles_m)
                    for coil in (0, 1)
                ),
            ]
        )
        self._next = sum(mark[0] <= body.s for mark in self._marks)
        self._half_crossed: dict[tuple[int, int], tuple[int, float]] = {}
        self.before = (body.s, body.v)
        """The cut's place and speed at the start of the step."""

    @property
    def over(self) -> bool:
        return self._next == len(self._marks)

    def crossings(self, t: float, dt: float) -> Iterator[CoilsCrossed | AxleLoad]:
        """What was crossed in the step that began at `t`."""
        marks, s = self._marks, self.body.s
        while True:
            if self._next < len(marks) and marks[self._next][0] <= s:
                place, sensor, axle, coil = marks[self._next]
                self._next += 1
            elif self._next > 0 and marks[self._next - 1][0] > s:
                self._next -= 1
                place, sensor, axle, coil = marks[self._next]
            else:
                return
            elapsed, speed = self._reach(place, dt)
            if sensor == _ENTRY:
                self.entry_mps = speed
            elif sensor == _EXIT:
                self.exit = self.exit or (t + elapsed, speed)
            elif sensor == _WEIGHER:
                yield AxleLoad(self._name, t + elapsed, self._weigh(axle))
            elif crossed := self._cross(sensor, axle, coil, t + elapsed):
                yield crossed

    def _weigh(self, axle: int) -> float:
        most = self._weigher_error
        error = min(most, max(-most, self._rng.gauss(0, most / 2.5)))
        return self.body.axle_weights_kn[axle] / GRAVITY * (1 + error)

    def _reach(self, place: float, dt: float) -> tuple[float, float]:
        """Time into the step, and speed, at a place passed under even acceleration."""
        s0, v0 = self.before
        share = (place - s0) / (self.body.s - s0)
        speed = math.sqrt(max(1e-12, v0 * v0 + (self.body.v**2 - v0 * v0) * share))
        return min(dt, 2 * abs(place - s0) / (abs(v0) + speed)), speed

    def _cross(self, sensor: int, axle: int, coil: int, t: float) -> CoilsCrossed | None:
        first = self._half_crossed.pop((sensor, axle), None)
        if first is None:
            self._half_crossed[sensor, axle] = (coil, t)
            return None
        if first[0] == coil:
            return None
        # The noise goes on the earlier time, so that no reading lies in the future.
        earlier = t - (t - first[1]) / vary(self._rng, self._scatter.ds2_speed)
        times = (earlier, t) if coil else (t, earlier)
        return CoilsCrossed(self._name, sensor, *times)
