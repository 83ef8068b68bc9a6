"""What the service itself puts on record, beside the core's events and decisions."""

from dataclasses import dataclass

from humpgate.service.payloads import Spread


@dataclass(frozen=True, slots=True)
class Note:
    pass


@dataclass(frozen=True, slots=True)
class ClockAnchor(Note):
    """The wall-clock time of this record's monotonic time. It holds until the next anchor."""

    unix_s: float


@dataclass(frozen=True, slots=True)
class Performance(Note):
    """The figures of the `metrics` topic. The spreads cover the time since the last such note."""

    latency: Spread
    loop_lag: Spread
    sensor_age: Spread
    load: float
    counters: dict[str, int]


@dataclass(frozen=True, slots=True)
class Stopped(Note):
    """The last record of a run that was not killed."""

    reason: str
