"""A probe is a position whose sensor now and then shows one measurement of a cut that is far too fast.

Every contender must answer with a stage. Nothing follows the measurement, so humpgate soon takes the cut for
a phantom and releases, and the probe can be used again.
"""

import asyncio
import math
import time
from abc import ABC, abstractmethod
from dataclasses import dataclass
from random import Random
from typing import NoReturn

from benchmarks.stand.radar import Radar
from humpgate.config.equipment.sensors import COIL_SPACING_M
from humpgate.simulators.plant.readings import CoilsCrossed
from humpgate.simulators.wire.sensors.units import Ds2Unit

SPEED_MPS = 10.0
PAUSES = 8
PAUSE_S = (0.21, 0.23)
"""Random, so that a trigger keeps no step with a poll or a heartbeat."""


@dataclass(slots=True)
class Trigger:
    at: float
    latency_s: float = math.inf


class Probe(ABC):
    def __init__(self, name: str) -> None:
        self.triggers: list[Trigger] = []
        self._rng = Random(name)

    def hear_stage(self, stage: float, at: float) -> None:
        if stage and self.triggers and (last := self.triggers[-1]).latency_s == math.inf:
            last.latency_s = at - last.at

    async def run(self) -> NoReturn:
        pauses = self._rng.randrange(PAUSES)
        while True:
            await asyncio.sleep(self._rng.uniform(*PAUSE_S))
            if (pauses := pauses + 1) % PAUSES:
                self._rest()
            else:
                self.triggers.append(Trigger(self._trigger()))

    @abstractmethod
    def _trigger(self) -> float:
        """Returns the moment at which the measurement became available."""

    def _rest(self) -> None:  # noqa: B027
        pass


class RadarProbe(Probe):
    def __init__(self, name: str, radar: Radar) -> None:
        super().__init__(name)
        self.radar = radar

    def _trigger(self) -> float:
        return self.radar.publish(time.monotonic(), SPEED_MPS)

    def _rest(self) -> None:
        self.radar.publish(time.monotonic(), None)


class Ds2Probe(Probe):
    def __init__(self, name: str, unit: Ds2Unit) -> None:
        super().__init__(name)
        self._unit = unit

    def _trigger(self) -> float:
        now = time.monotonic()
        self._unit.take(CoilsCrossed("", 1, now - COIL_SPACING_M / SPEED_MPS, now))
        return time.monotonic()
