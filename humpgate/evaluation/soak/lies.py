"""Sensors that tell what is not so, while their units seem well."""

import heapq
import math
from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import count
from random import Random
from typing import Literal

from humpgate.simulators.plant.plant import Plant
from humpgate.simulators.plant.readings import AxleLoad, CoilsCrossed, Passage, RadarReading, Reading

Source = int | Literal["radar", "weigher", "circuit"]
"""What can show a cut at a position. A number is a wheel sensor."""
Manner = Literal["dead", "stuck", "flickering", "scaled", "drifting", "late", "doubled"]
Measurement = CoilsCrossed | RadarReading | AxleLoad

OTHER_RADAR_MPS = 3.5
"""What a second radar on the same topic sees."""
_MISSED_SHARE = 0.3
_FLICKER_S = 0.2
_ECHO_S = (0.02, 0.1)


@dataclass(slots=True)
class Lie:
    manner: Manner
    size: float
    """The gain of a scaled reading, the last gain of a drifting one, or the seconds of a late one."""
    seconds: float
    rng: Random
    began: float = 0.0

    def gain(self, now: float) -> float:
        if self.manner == "drifting":
            return 1 + (self.size - 1) * min(1.0, (now - self.began) / self.seconds)
        return self.size if self.manner == "scaled" else 1.0

    def hides(self, t: float) -> bool:
        """Whether the sensor sees nothing at this moment."""
        if self.manner == "flickering":
            return Random(f"{self.began}/{t // _FLICKER_S}").random() < _MISSED_SHARE
        return self.manner == "dead"


@dataclass(slots=True)
class Lapse:
    """A time in which a sensor may have told nothing true."""

    began: float
    ended: float = math.inf


class Lies:
    """Stands between the plant and the sensor units."""

    def __init__(self, plant: Plant) -> None:
        self.told: dict[tuple[str, Source], Lie] = {}
        """By position and sensor."""
        self.lapses: defaultdict[tuple[str, Source], list[Lapse]] = defaultdict(list)
        self.pulses_to_miss: Counter[str] = Counter()
        self.unweighed: defaultdict[str, list[float]] = defaultdict(list)
        """When a weigher let an axle pass with no reading."""
        self._plant = plant
        self._last_true: dict[tuple[str, Source], Measurement] = {}
        self._held_back: list[tuple[float, int, Measurement]] = []
        self._order = count()

    def sense(self, readings: Iterable[Reading]) -> list[Reading]:
        sensed: list[Reading] = []
        for reading in readings:
            sensed += [reading] if isinstance(reading, Passage) else self._sense(reading)
        while self._held_back and self._held_back[0][0] <= self._plant.now:
            sensed.append(heapq.heappop(self._held_back)[2])
        return sensed

    def _sense(self, reading: Measurement) -> list[Measurement]:
        key, now = (reading.position, _source_of(reading)), self._plant.now
        if (lie := self.told.get(key)) is None:
            if isinstance(reading, CoilsCrossed) and self.pulses_to_miss[reading.position]:
                self.pulses_to_miss[reading.position] -= 1
                self.lapses[key].append(Lapse(now, now))
                return []
            self._last_true[key] = reading
            return [reading]
        if lie.hides(now):
            if isinstance(reading, AxleLoad):
                self.unweighed[reading.position].append(reading.t)
            return [replace(reading, speed_mps=None)] if isinstance(reading, RadarReading) else []
        if lie.manner == "stuck":
            return [_with_value_of(self._last_true.setdefault(key, reading), reading)]
        if lie.manner in ("late", "doubled"):
            delay_s = lie.size if lie.manner == "late" else lie.rng.uniform(*_ECHO_S)
            heapq.heappush(self._held_back, (now + delay_s, next(self._order), _later(reading, delay_s)))
            return [reading] if lie.manner == "doubled" else []
        return [_scaled(reading, lie.gain(now))]


def _source_of(reading: Measurement) -> Source:
    if isinstance(reading, CoilsCrossed):
        return reading.sensor
    return "radar" if isinstance(reading, RadarReading) else "weigher"


def _with_value_of(old: Measurement, new: Measurement) -> Measurement:
    if isinstance(old, CoilsCrossed) or isinstance(new, CoilsCrossed):
        return new
    return replace(old, t=new.t)


def _later(reading: Measurement, seconds: float) -> Measurement:
    """Its time is as wrong as its arrival, so that no driver can tell."""
    if isinstance(reading, CoilsCrossed):
        return replace(reading, coil1_t=reading.coil1_t + seconds, coil2_t=reading.coil2_t + seconds)
    return replace(reading, t=reading.t + seconds)


def _scaled(reading: Measurement, gain: float) -> Measurement:
    if isinstance(reading, AxleLoad):
        return replace(reading, load_t=gain * reading.load_t)
    if isinstance(reading, RadarReading):
        return reading if reading.speed_mps is None else replace(reading, speed_mps=gain * reading.speed_mps)
    # The later time stays, so that no reading lies in the future.
    last = max(reading.coil1_t, reading.coil2_t)
    first, second = (last - (last - each) / gain for each in (reading.coil1_t, reading.coil2_t))
    return replace(reading, coil1_t=first, coil2_t=second)
