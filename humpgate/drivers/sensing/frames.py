"""Turns a unit's fields into checked frames in SI units. Times are still on the unit's clock."""

import zlib
from typing import NamedTuple

from humpgate.config.equipment.fields import CLOCK_FIELDS
from humpgate.config.equipment.sensors import COIL_SPACING_M, Ds2, Radar, SensorUnit, Weigher
from humpgate.drivers.sensing.values import BadData, Values

MAX_SPEED_MPS = 20.0
MAX_INTERVAL_S = 60.0
MAX_LOAD_T = 60.0
_LARGEST = 2.0**64


class RadarFrame(NamedTuple):
    boot: int | None
    seq: int | None
    time: float | None
    sample_time: float | None
    speed_mps: float | None
    fault: bool

    @property
    def taken(self) -> float | None:
        """The best that its clock says about when the sample was taken."""
        return self.time if self.sample_time is None else self.sample_time


class StatusFrame(NamedTuple):
    boot: int | None
    head: int | None
    time: float | None
    faults: tuple[int, ...]


class AxleFrame(NamedTuple):
    boot: int | None
    seq: int | None
    sensor: int
    interval_s: float
    """Negative when the axle rolled backwards."""
    midway: float | None


class LoadFrame(NamedTuple):
    boot: int | None
    seq: int
    sample_time: float | None
    load_t: float


Frame = RadarFrame | StatusFrame | AxleFrame | LoadFrame


def signed_gap(difference: float, wrap: float) -> float:
    """The difference of two readings of a clock or counter that wraps, taken the short way round."""
    return (difference + wrap / 2) % wrap - wrap / 2


def is_axle(values: Values) -> bool:
    """A DS-2 unit's or weigher's message that is not about an axle is a sign of life."""
    return "interval" in values or "coil1" in values or "coil2" in values or "load" in values


class Decoder:
    """Every method gives a frame that is in range, or raises BadData."""

    def __init__(self, settings: SensorUnit) -> None:
        self._settings = settings
        self.layout = layout = settings.layout()
        self._factors = {name: quantity.factor for name, quantity in layout.items()}
        self._wraps = {name: quantity.wrap for name, quantity in layout.items()}
        # Our own messages have stated ranges. Others may count on past a wrap, or tell the time since 1970.
        self._strict = settings.fields is None
        self._sensors = len(settings.sensors_m) if isinstance(settings, Ds2) else 0
        self.clock_wrap_s = max(
            (layout[n].wrap * layout[n].factor for n in CLOCK_FIELDS if n in layout), default=0.0
        )
        self.counter_wrap = min((layout[n].wrap for n in ("seq", "head") if n in layout), default=1 << 16)

    def header(self, values: Values) -> RadarFrame | StatusFrame:
        return self.radar(values) if isinstance(self._settings, Radar) else self.status(values)

    def event(self, values: Values, boot: int | None = None) -> AxleFrame | LoadFrame:
        return self.load(values, boot) if isinstance(self._settings, Weigher) else self.axle(values, boot)

    def message(self, values: Values) -> Frame:
        return self.event(values) if is_axle(values) and "head" not in values else self.header(values)

    def radar(self, values: Values) -> RadarFrame:
        fault = "fault" in values and self._flag(values, "fault")
        has_flag = "valid" in self.layout
        speed = None
        if not fault and (not has_flag or self._flag(values, "valid")):
            speed = self._number(values, "speed") * self._factors["speed"]
            if abs(speed) > MAX_SPEED_MPS:
                raise BadData("out_of_range", f"speed is {speed:.6g} m/s, beyond {MAX_SPEED_MPS:g}")
        return RadarFrame(
            self._boot(values),
            self._count(values, "seq"),
            self._time(values, "time"),
            self._time(values, "sample_time"),
            speed if has_flag else speed or None,
            fault,
        )

    def status(self, values: Values) -> StatusFrame:
        return StatusFrame(
            self._boot(values), self._count(values, "head"), self._time(values, "time"), self._faults(values)
        )

    def axle(self, values: Values, boot: int | None = None) -> AxleFrame:
        """`boot` is given for a slot of a ring, which does not repeat it."""
        sensor = self._whole(values, "sensor") if "sensor" in self.layout else 1
        if not 1 <= sensor <= self._sensors:
            raise BadData("out_of_range", f"sensor is {sensor}, and sensors_m has {self._sensors}")
        first, second = self._time(values, "coil1"), self._time(values, "coil2")
        if first is not None and second is not None:
            interval = signed_gap(second - first, self.clock_wrap_s)
        else:
            interval = self._number(values, "interval") * self._factors["interval"]
        if not COIL_SPACING_M / MAX_SPEED_MPS <= abs(interval) <= MAX_INTERVAL_S:
            raise BadData("out_of_range", f"{interval:.6g} s between the coils fits no axle")
        midway = (
            first + interval / 2 if first is not None else None if second is None else second - interval / 2
        )
        boot = self._boot(values) if boot is None else boot
        return AxleFrame(boot, self._count(values, "seq"), sensor, interval, midway)

    def load(self, values: Values, boot: int | None = None) -> LoadFrame:
        load_t = self._number(values, "load") * self._factors["load"]
        if not 0 < load_t <= MAX_LOAD_T:
            raise BadData("out_of_range", f"a load of {load_t:.6g} t fits no axle")
        # A message that tells only when it was sent is timed by that.
        own_clock = "sample_time" not in self.layout and "time" in values and "head" not in values
        at = self._time(values, "time" if own_clock else "sample_time")
        boot = self._boot(values) if boot is None else boot
        return LoadFrame(boot, self._count(values, "seq") or 0, at, load_t)

    def _number(self, values: Values, name: str) -> float:
        value = values.get(name)
        if type(value) is not int and type(value) is not float:
            raise BadData("malformed", f"{self.layout[name].key or name} is missing, or not a number")
        # Written so that NaN fails too.
        if not -_LARGEST < value < _LARGEST:
            raise BadData("out_of_range", f"{self.layout[name].key or name} is NaN, infinite or huge")
        return value

    def _whole(self, values: Values, name: str) -> int:
        value = self._number(values, name)
        if value % 1:
            raise BadData("malformed", f"{self.layout[name].key or name} is not a whole number")
        return int(value)

    def _wrapped(self, value: float, name: str) -> float:
        if self._strict and not 0 <= value < self._wraps[name]:
            raise BadData("out_of_range", f"{self.layout[name].key} is outside 0 to {self._wraps[name] - 1}")
        return value % self._wraps[name]

    def _boot(self, values: Values) -> int | None:
        if not self._strict and type(name := values.get("boot")) is str:
            return zlib.crc32(name.encode(errors="replace"))
        return self._whole(values, "boot") if "boot" in self.layout else None

    def _count(self, values: Values, name: str) -> int | None:
        if name not in self.layout:
            return None
        return int(self._wrapped(self._whole(values, name), name)) % self.counter_wrap

    def _time(self, values: Values, name: str) -> float | None:
        if name not in self.layout:
            return None
        return self._wrapped(self._number(values, name), name) * self._factors[name]

    def _flag(self, values: Values, name: str) -> bool:
        if isinstance(value := values.get(name), bool):
            return value
        number, bit = self._whole(values, name), self.layout[name].bit
        return bool(number if bit is None else number >> bit & 1)

    def _faults(self, values: Values) -> tuple[int, ...]:
        faults = values.get("faults")
        if not faults:
            return ()
        if isinstance(self._settings, Weigher):
            return (1,) if isinstance(faults, list) or self._flag(values, "faults") else ()
        sensors = range(1, self._sensors + 1)
        if isinstance(faults, list):
            return tuple(sensor for sensor in sensors if sensor in faults)
        bits = self._whole(values, "faults")
        return tuple(sensor for sensor in sensors if bits >> sensor - 1 & 1)
