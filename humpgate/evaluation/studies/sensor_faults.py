"""Sensor faults whose cost in accuracy the studies measure. Each strikes every cut."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from random import Random

from humpgate.control.events import AxlePassed, Event, RadarSample
from humpgate.simulators.plant.traffic import Arrival
from humpgate.simulators.virtual import VirtualYard


class SensorFault(ABC):
    alarms: frozenset[str] = frozenset()
    """Those that it gives true cause for."""

    def before(self, arrival: Arrival, yard: VirtualYard, rng: Random) -> None:  # noqa: B027
        """Choose how to strike the next cut."""

    @abstractmethod
    def __call__(self, event: Event) -> Iterable[Event]: ...


class DeadSensors(SensorFault):
    alarms = frozenset({"sensor-failing"})

    def __init__(self, *sensors: int) -> None:
        self._sensors = sensors

    def __call__(self, event: Event) -> Iterable[Event]:
        return [] if isinstance(event, AxlePassed) and event.sensor in self._sensors else [event]


class MissedAxle(SensorFault):
    """One pulse of each cut is lost."""

    def before(self, arrival: Arrival, yard: VirtualYard, rng: Random) -> None:
        ds2 = yard.site.positions[arrival.position].ds2
        self._sensors = len(ds2.sensors_m) if ds2 else 1
        self._countdown = rng.randrange(self._sensors * sum(len(w.build.axles_m) for w in arrival.cut.wagons))
        self._rng = rng

    def __call__(self, event: Event) -> Iterable[Event]:
        if not isinstance(event, AxlePassed):
            return [event]
        self._countdown -= 1
        return self._strike(event) if self._countdown == -1 else [event]

    def _strike(self, pulse: AxlePassed) -> list[Event]:
        return []


class PhantomAxle(MissedAxle):
    """Within a second after one of the pulses comes a false one, mostly on that sensor and at that speed."""

    def _strike(self, pulse: AxlePassed) -> list[Event]:
        rng, delay_s = self._rng, self._rng.uniform(0.02, 1.0)
        sensor = pulse.sensor if rng.random() < 0.7 else rng.randint(1, self._sensors)
        speed_mps = pulse.speed_mps if rng.random() < 0.7 else rng.uniform(0.5, 8)
        return [pulse, AxlePassed(pulse.t + delay_s, pulse.position, sensor, pulse.at + delay_s, speed_mps)]


class RadarLost(SensorFault):
    """Two seconds of silence, starting anywhere between the radar's pick-up point and the exit."""

    alarms = frozenset({"radar-lost"})

    def before(self, arrival: Arrival, yard: VirtualYard, rng: Random) -> None:
        self._plant = yard.plant
        position = yard.plant.positions[arrival.position]
        length_m = sum(wagon.build.length_m for wagon in arrival.cut.wagons)
        self._from_m = rng.uniform(position.approach_m, position.end_m + length_m - 4)
        self._back_at: float | None = None

    def __call__(self, event: Event) -> Iterable[Event]:
        if not isinstance(event, RadarSample):
            return [event]
        if self._back_at is None and any(body.s >= self._from_m for body in self._plant.bodies):
            self._back_at = event.t + 2.0
        return [] if self._back_at is not None and event.t < self._back_at else [event]
