"""What the control core is told. All times are seconds on the gateway's monotonic clock."""

from dataclasses import dataclass, field
from typing import Literal

from humpgate.config.stock import Wagon

SensorName = Literal["weigher", "radar", "ds2", "track-circuit"]


@dataclass(frozen=True, slots=True)
class Event:
    t: float
    """When the gateway took it in. Never earlier than the event before."""


@dataclass(frozen=True, slots=True)
class Wake(Event):
    """The time that the core asked for has come."""


@dataclass(frozen=True, slots=True)
class Commanded(Event):
    """A person or another system asked for it. The core answers with a `Reply`."""

    by: str = field(default="", kw_only=True)
    """Who, in the sender's own words."""
    restored: bool = field(default=False, kw_only=True)
    """The gateway itself gives it, after a restart or as a standby. Nobody waits for the reply."""


@dataclass(frozen=True, slots=True)
class PositionEvent(Event):
    position: str


@dataclass(frozen=True, slots=True)
class AxlePassed(PositionEvent):
    sensor: int
    """Numbered from 1."""
    at: float
    """When the axle was midway between the coils."""
    speed_mps: float
    """Negative when it rolled backwards."""
    at_sigma_s: float = 0.0
    """Doubt about `at`, for a unit that has no clock."""


@dataclass(frozen=True, slots=True)
class Ds2Alive(PositionEvent):
    """The DS-2 unit gave fresh data, and every axle that it had seen by then has been passed on."""

    faults: tuple[int, ...] = ()
    """Sensors that fail their self-test."""
    lost_events: int = 0
    """Axle events lost since the last report."""
    boot: int | None = field(default=None, compare=False)
    count: int | None = field(default=None, compare=False)
    """The unit's own count of axle events since that boot, where it gives one."""


@dataclass(frozen=True, slots=True)
class RadarSample(PositionEvent):
    at: float
    """When the sample was taken. The radar's own lag is not yet allowed for."""
    speed_mps: float | None
    """None when the radar has no target."""
    fault: bool = False


@dataclass(frozen=True, slots=True)
class AxleWeighed(PositionEvent):
    at: float
    """When the axle was on the weigh rail."""
    load_t: float


@dataclass(frozen=True, slots=True)
class WeigherAlive(PositionEvent):
    """The weigher gave fresh data, and every axle that it had weighed by then has been passed on."""

    lost_events: int = 0
    """Axles lost since the last report."""
    fault: bool = False
    """It fails its self-test."""
    at: float | None = None
    """Up to when it vouches for the axles: before `t` by the time on the way. None stands for `t`."""


@dataclass(frozen=True, slots=True)
class PlcReport(PositionEvent):
    """The PLC's view of a position: first on connecting, then on each change. None is an unmapped signal."""

    auto: bool
    occupied: bool | None
    stages: tuple[int | None, ...]
    faults: tuple[bool, ...]


@dataclass(frozen=True, slots=True)
class LearningRestored(PositionEvent):
    """What an earlier run learned, from its last `Learned` decision."""

    state: str


@dataclass(frozen=True, slots=True)
class PlcLink(Event):
    """Up means that the PLC answers and takes our writes. Fresh reports follow each `up`."""

    plc: str
    up: bool
    detail: str = ""
    rival: bool = False
    """Down because another gateway's heartbeat is on the PLC. Reports come as if it were up."""

    @property
    def readable(self) -> bool:
        return self.up or self.rival


@dataclass(frozen=True, slots=True)
class AirPressure(Event):
    plc: str
    pressure_mpa: float


@dataclass(frozen=True, slots=True)
class SignalRead(Event):
    """A PLC signal from `Site.signals()`: on connecting, and then on each change. None is a bad value."""

    name: str
    value: float | None


@dataclass(frozen=True, slots=True)
class CutAnnounced(Commanded):
    """Announcing an id that still waits or rolls corrects it in place."""

    id: str
    wagons: tuple[Wagon, ...]
    targets_mps: dict[str, float]
    expires_at: float | None = None


@dataclass(frozen=True, slots=True)
class CutWithdrawn(Commanded):
    """Takes a cut out of every queue. Where it is already rolling, it is braked as before."""

    id: str
    positions: tuple[str, ...] = ()
    """Only out of these queues, because it has passed there."""


@dataclass(frozen=True, slots=True)
class CutPassedUnseen(Event):
    """The sensors' count shows that it left a position while no gateway ran. It gets a result as `lost`."""

    position: str
    cut: str
    wagons: tuple[Wagon, ...]
    target_mps: float
    at: float
    """Roughly when."""


@dataclass(frozen=True, slots=True)
class AlarmAcknowledged(Commanded):
    id: str
    """The command's id, for the reply."""
    alarm: str


@dataclass(frozen=True, slots=True)
class AlarmShelved(Commanded):
    id: str
    """The command's id, for the reply."""
    alarm: str
    until: float
    """A time that has passed takes it off the shelf."""
    reason: str = ""


@dataclass(frozen=True, slots=True)
class SensorTakenOut(Commanded):
    """The position runs as one without this sensor."""

    id: str
    """The command's id, for the reply."""
    position: str
    sensor: SensorName
    until: float
    """A time that has passed puts it back in service."""
    reason: str = ""
    end_text: str = ""
    """`until` by the wall clock, for people."""


@dataclass(frozen=True, slots=True)
class Trouble(Event):
    """A fault that only the service can see, such as a full disk, began or ended."""

    kind: str
    """A key of `ALARMS`."""
    active: bool
    subject: str = ""
    detail: str = ""
