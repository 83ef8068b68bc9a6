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

from benchmarks.stand.ds2 import Ds2
from benchmarks.stand.radar import Radar
from humpgate.config.equipment.sensors import COIL_SPACING_M

SPEED_MPS = 18.0
CYCLE_S = 1.21236
"""From one trigger of a probe to its next. It ends in the golden share of 20 ms, so that the triggers fall
evenly between two polls or heartbeats."""
REST_S = (0.21, 0.23)


@dataclass(slots=True)
class Trigger:
    at: float
    latency_s: float = math.inf


class Probe(ABC):
    def __init__(self) -> None:
        self.triggers: list[Trigger] = []

    def hear_stage(self, stage: float, at: float) -> None:
        if stage and self.triggers and (last := self.triggers[-1]).latency_s == math.inf:
            last.latency_s = at - last.at

    def trigger(self) -> None:
        self.triggers.append(Trigger(self._show()))

    @abstractmethod
    def _show(self) -> float:
        """Returns the moment at which the measurement became available."""


class RadarProbe(Probe):
    """Between triggers it reports no target, just often enough to count as alive."""

    def __init__(self, name: str, radar: Radar) -> None:
        super().__init__()
        self._radar, self._rng = radar, Random(name)
        self._timer = asyncio.get_running_loop().call_later(self._rng.uniform(0, REST_S[0]), self._publish)

    def stop(self) -> None:
        self._timer.cancel()

    def _show(self) -> float:
        return self._publish(SPEED_MPS)

    def _publish(self, speed_mps: float | None = None) -> float:
        self.stop()
        self._timer = asyncio.get_running_loop().call_later(self._rng.uniform(*REST_S), self._publish)
        return self._radar.publish(time.monotonic(), speed_mps)


class Ds2Probe(Probe):
    def __init__(self, unit: Ds2) -> None:
        super().__init__()
        self._unit = unit

    def _show(self) -> float:
        now = time.monotonic()
        self._unit.pass_axle(now - COIL_SPACING_M / SPEED_MPS, now)
        return time.monotonic()
