"""Simulated sensor units: their clocks, counters and memory, apart from any transport."""

import random
from collections import deque
from collections.abc import Callable

from humpgate.config.equipment.sensors import Ds2, Radar, SensorUnit, Weigher
from humpgate.simulators.plant.readings import AxleLoad, CoilsCrossed, RadarReading

MAX_DRIFT = 100e-6
_CLOCK_WRAP_S = 2**32 / 1e6

Record = dict[str, float | list[int]]
"""Fields by name, in SI units and not yet wrapped."""


class Unit:
    def __init__(self, settings: SensorUnit, plant_time: Callable[[], float], rng: random.Random) -> None:
        self.settings = settings
        self.silent = False
        """It goes on measuring, but neither answers nor publishes."""
        self.frozen = False
        """It measures nothing, and repeats what it last said."""
        self.publish: Callable[[Record], None] = lambda _: None
        self._plant_time = plant_time
        self._rate = 1 + rng.uniform(-MAX_DRIFT, MAX_DRIFT)
        self._boot = rng.randrange(1, 60_000)
        # Clock and counter wrap early in every run, so that each run tests it.
        self._started = plant_time() - _CLOCK_WRAP_S + rng.uniform(5, 60)
        self._count = 65_536 - rng.randrange(5, 200)
        self._last_status: Record | None = None

    def reboot(self) -> None:
        self._boot += 1
        self._started = self._plant_time()
        self._count = 0

    def status(self) -> Record:
        if not self.frozen or self._last_status is None:
            self._last_status = {"boot": self._boot, "time": self._clock(self._plant_time())} | self._state()
        return self._last_status

    def _state(self) -> Record:
        raise NotImplementedError

    def _clock(self, plant_time: float) -> float:
        return (plant_time - self._started) * self._rate


class AxleCounter(Unit):
    def __init__(self, settings: Ds2 | Weigher, plant_time: Callable[[], float], rng: random.Random) -> None:
        super().__init__(settings, plant_time, rng)
        self.faults: set[int] = set()
        """Sensors that fail their self-test; a weigher has one. Only the plant decides which see axles."""
        self.events: deque[tuple[int, Record]] = deque(maxlen=settings.ring.slots)
        # A gateway finds the axles of an earlier cut in the ring, as it would in a yard.
        for ago in (2.4, 2.0):
            self._pass_earlier(plant_time() - ago)

    def reboot(self) -> None:
        super().reboot()
        self.events.clear()

    def _pass_earlier(self, t: float) -> None:
        raise NotImplementedError

    def _record(self, t: float, event: Record) -> None:
        if not self.frozen and t >= self._started:
            self._count += 1
            event = {"seq": self._count, **event}
            self.events.append((self._count, event))
            self.publish({"boot": self._boot} | event)

    def _state(self) -> Record:
        return {"head": self._count, "faults": sorted(self.faults)}


class Ds2Unit(AxleCounter):
    def take(self, reading: CoilsCrossed) -> None:
        first, second = self._clock(reading.coil1_t), self._clock(reading.coil2_t)
        event: Record = {
            "sensor": reading.sensor,
            "coil1": first,
            "coil2": second,
            "interval": second - first,
        }
        self._record(min(reading.coil1_t, reading.coil2_t), event)

    def _pass_earlier(self, t: float) -> None:
        self.take(CoilsCrossed("", 1, t, t + 0.04))


class WeigherUnit(AxleCounter):
    def take(self, reading: AxleLoad) -> None:
        self._record(reading.t, {"sensor": 1, "sample_time": self._clock(reading.t), "load": reading.load_t})

    def _pass_earlier(self, t: float) -> None:
        self.take(AxleLoad("", t, 20.0))


class RadarUnit(Unit):
    def __init__(self, settings: Radar, plant_time: Callable[[], float], rng: random.Random) -> None:
        super().__init__(settings, plant_time, rng)
        self.fault = False
        """It reports that it is out of order."""
        self._reading: RadarReading | None = None

    def reboot(self) -> None:
        super().reboot()
        self._reading = None

    def take(self, reading: RadarReading) -> None:
        if reading.t < self._started:
            return
        if not self.frozen:
            self._count += 1
            self._reading = reading
        self.publish(self.status())

    def _state(self) -> Record:
        speed = self._reading.speed_mps if self._reading and not self.fault else None
        return {
            "seq": self._count,
            "sample_time": self._clock(self._reading.t) if self._reading else 0.0,
            "speed": speed or 0.0,
            "valid": speed is not None,
            "fault": self.fault,
        }
