"""Where a sensor unit keeps each quantity, and in what form."""

import re
from typing import Any, Literal, Self

from pydantic import Field, model_validator

from humpgate.config.base import Section

ByteOrder = Literal["ABCD", "CDAB", "BADC", "DCBA"]
NumberType = Literal["uint16", "int16", "uint32", "int32", "float32"]
SPEED_UNITS = {"m/s": 1.0, "cm/s": 0.01, "mm/s": 0.001, "km/h": 1 / 3.6, "mph": 0.44704}
TIME_UNITS = {"s": 1.0, "ms": 1e-3, "us": 1e-6}
LOAD_UNITS = {"t": 1.0, "kg": 1e-3, "kN": 1 / 9.80665, "N": 1 / 9806.65, "lb": 0.45359237e-3}
_MEASURED = {"speed": SPEED_UNITS, "interval": TIME_UNITS, "load": LOAD_UNITS}
_FACTORS = SPEED_UNITS | TIME_UNITS | LOAD_UNITS
CLOCK_FIELDS = ("time", "sample_time", "coil1", "coil2")
FLAG_FIELDS = ("valid", "fault")
EVENT_FIELDS = ("seq", "sensor", "coil1", "coil2", "interval", "sample_time", "load")


class Quantity(Section):
    """A bare number stands for `offset`, and a bare string for `key`."""

    offset: int | None = Field(default=None, ge=0, le=65535)
    """Modbus: its first register, counted from `address`; for an axle event, from the start of its slot."""
    key: str | None = Field(default=None, min_length=1)
    """MQTT: its key in the JSON, such as `a.b`, `list.0` or `list[id=x].v`. Left out, the whole payload."""
    type: NumberType | None = None
    """Also sets where a clock or counter wraps. Left out: uint32 for times, int16 for speed, else uint16."""
    byte_order: ByteOrder | None = None
    """Modbus: its own byte order, where that differs from the unit's."""
    bit: int | None = Field(default=None, ge=0, le=31)
    """For `valid` and `fault`: the bit that holds the flag. Left out, any value but 0 is true."""
    unit: (
        Literal["m/s", "cm/s", "mm/s", "km/h", "mph", "s", "ms", "us", "t", "kg", "kN", "N", "lb"] | None
    ) = None
    """Needed for `speed`, `interval` and `load`. Other times default to `us`."""
    scale: float = Field(default=1.0, ge=-1e6, le=1e6)
    """The value times this is in `unit`. A negative scale turns the sign of a speed."""

    @model_validator(mode="before")
    @classmethod
    def _expand_shorthand(cls, value: Any) -> Any:
        if type(value) is int:
            return {"offset": value}
        return {"key": value} if isinstance(value, str) else value

    @property
    def path(self) -> list[str]:
        """The steps of `key`. One in brackets keeps them."""
        return re.findall(r"\[[^]]*\]|[^.[]+", self.key or "")

    @property
    def factor(self) -> float:
        """From the value on the wire to seconds, metres a second or tonnes."""
        return self.scale * _FACTORS.get(self.unit or "", 1.0)

    @property
    def registers(self) -> int:
        return 2 if self.type in ("uint32", "int32", "float32") else 1

    @property
    def wrap(self) -> int:
        return 1 << 16 * self.registers


class Fields(Section):
    def given(self) -> dict[str, Quantity]:
        return {name: quantity for name, quantity in self if quantity is not None}

    @model_validator(mode="after")
    def _forms_fit(self) -> Self:
        problems = [f"{name}: {text}" for name, q in self.given().items() if (text := _misfit(name, q))]
        if problems:
            raise ValueError(". ".join(problems))
        return self


def _misfit(name: str, quantity: Quantity) -> str | None:
    measured = name in _MEASURED
    units = _MEASURED.get(name, TIME_UNITS)
    if not measured and name not in CLOCK_FIELDS:
        if quantity.unit or quantity.scale != 1:
            return "it has no unit or scale; remove them"
    elif quantity.unit not in units and (measured or quantity.unit):
        return f"set unit to one of {', '.join(units)}"
    if abs(quantity.scale) < 1e-9 or (quantity.scale < 0 and not measured):
        return "give a scale above 0"
    if quantity.type == "float32" and not measured and name not in FLAG_FIELDS:
        return "a float cannot hold it exactly; use an integer type"
    if quantity.bit is not None and (name not in FLAG_FIELDS or quantity.type == "float32"):
        return "bit is for the flags valid and fault, in an integer; remove it"
    if quantity.bit is not None and quantity.offset is not None and quantity.bit >= 16 * quantity.registers:
        return 'a register has bits 0 to 15; set type = "uint32" for more'
    return None


class RadarFields(Fields):
    """A radar's own layout. It replaces ours whole: what is left out, the radar does not have."""

    speed: Quantity
    """The speed, positive downhill."""
    valid: Quantity | None = None
    """True while it has a target. Without it, a speed of 0 means no target."""
    fault: Quantity | None = None
    """True while it is out of order."""
    seq: Quantity | None = None
    """Counts the samples."""
    boot: Quantity | None = None
    """Changes when it restarts."""
    time: Quantity | None = None
    """Its clock when it is read, or when it publishes."""
    sample_time: Quantity | None = None
    """Its clock when it took the sample."""


class Ds2Fields(Fields):
    """A DS-2 unit's own layout. It replaces ours whole: what is left out, the unit does not have."""

    time: Quantity | None = None
    """Its clock when it is read, or in its alive message."""
    boot: Quantity | None = None
    """Changes when it restarts."""
    head: Quantity | None = None
    """Sequence number of its newest event. Needed over Modbus."""
    faults: Quantity | None = None
    """Sensors that fail their self-test: a list of numbers, or bits with bit 0 for sensor 1."""
    seq: Quantity | None = None
    """An event's sequence number."""
    sensor: Quantity | None = None
    """An event's sensor, from 1. A unit with one sensor needs none."""
    coil1: Quantity | None = None
    """Its clock when the axle crossed coil 1."""
    coil2: Quantity | None = None
    """Its clock when the axle crossed coil 2."""
    interval: Quantity | None = None
    """Time from coil 1 to coil 2, in place of one or both of them. Negative for an axle that rolls back."""

    @model_validator(mode="after")
    def _gives_a_speed(self) -> Self:
        if bool(self.interval) == bool(self.coil1 and self.coil2):
            raise ValueError("an axle's speed needs one source; give either coil1 and coil2, or interval")
        if not (self.head or self.time):
            raise ValueError("nothing shows that the unit is alive; add head or time")
        return self


class WeigherFields(Fields):
    """A weigher's own layout. It replaces ours whole: what is left out, the weigher does not have."""

    load: Quantity
    """An axle's load."""
    head: Quantity
    """Sequence number of its newest axle. Only this shows that the last axle of a cut was lost."""
    time: Quantity | None = None
    """Its clock when it is read, or when it publishes."""
    boot: Quantity | None = None
    """Changes when it restarts."""
    faults: Quantity | None = None
    """Anything but 0 while it fails its self-test."""
    seq: Quantity | None = None
    """An axle's sequence number. Needed over MQTT."""
    sensor: Quantity | None = None
    """1 in a slot that holds an axle, 0 in an unused one."""
    sample_time: Quantity | None = None
    """Its clock when the axle was on the rail."""


class Ring(Section):
    """Where a unit on Modbus keeps its newest events. Event `seq` is in slot `seq` mod `slots`."""

    offset: int = Field(default=8, ge=0, le=65535)
    """The first slot's first register, counted from `address`."""
    slots: int = Field(default=16, ge=1, le=64)
    """1 for a unit that shows only its last event."""
    slot_size: int = Field(default=6, ge=1, le=64)
    """Registers per slot."""
