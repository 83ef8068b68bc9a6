"""What the plant gives out. Times are true plant time, in seconds."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class CoilsCrossed:
    """An axle has crossed both coils of a DS-2 sensor. The times carry the sensor's noise."""

    position: str
    sensor: int
    coil1_t: float
    coil2_t: float


@dataclass(frozen=True, slots=True)
class RadarReading:
    """Comes every period, cut or no cut."""

    position: str
    t: float
    speed_mps: float | None


@dataclass(frozen=True, slots=True)
class AxleLoad:
    """An axle has crossed the weigh rail. The load carries the weigher's error."""

    position: str
    t: float
    load_t: float


@dataclass(frozen=True, slots=True)
class Passage:
    """The truth about one cut at one position, once it has left or stopped."""

    position: str
    cut: str
    t: float
    entry_mps: float
    exit_mps: float
    stalled: bool
    stage_changes: int


Reading = CoilsCrossed | RadarReading | AxleLoad | Passage
