"""DS-2 units, radars and weighers."""

from functools import cache
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from humpgate.config.base import Coordinate, Section, defined_in
from humpgate.config.equipment.fields import (
    CLOCK_FIELDS,
    EVENT_FIELDS,
    ByteOrder,
    Ds2Fields,
    Fields,
    Quantity,
    RadarFields,
    Ring,
    WeigherFields,
)
from humpgate.config.stock import check_rising

COIL_SPACING_M = 0.2
MAX_READ_REGISTERS = 125
_MODBUS_KEYS = ("unit", "address", "table", "byte_order", "ring")

# Our own convention: each field's place in the registers, and in a message.
_Convention = dict[str, tuple[Any, Any]]
_RADAR: _Convention = {
    "time": (0, None),
    "boot": (2, "boot"),
    "seq": (3, "seq"),
    "speed": ({"offset": 4, "unit": "mm/s"}, {"key": "speed_mps", "unit": "m/s"}),
    "valid": ({"offset": 5, "bit": 0}, "valid"),
    "fault": ({"offset": 5, "bit": 1}, "fault"),
    "sample_time": (6, "time_us"),
}
_DS2: _Convention = {
    "time": (0, "time_us"),
    "boot": (2, "boot"),
    "head": (3, "head"),
    "faults": (4, "faults"),
    "seq": (0, "seq"),
    "sensor": (1, "sensor"),
    "coil1": (2, "coil1_us"),
    "coil2": (4, "coil2_us"),
}
_WEIGHER: _Convention = {
    **{name: _DS2[name] for name in ("time", "boot", "head", "faults", "seq")},
    "sensor": (1, None),
    "sample_time": (2, "time_us"),
    "load": ({"offset": 4, "type": "uint32", "unit": "kg"}, {"key": "load_t", "unit": "t"}),
}


@cache
def _our_fields(model: type[Fields], on_modbus: bool) -> Fields:
    convention = {RadarFields: _RADAR, Ds2Fields: _DS2, WeigherFields: _WEIGHER}[model]
    return model.model_validate({name: places[0 if on_modbus else 1] for name, places in convention.items()})


def _check_topic(topic: str) -> str:
    if "+" in topic or "#" in topic:
        raise ValueError("a unit has one topic of its own; remove the wildcards '+' and '#'")
    if topic.startswith("$") or not topic.isprintable():
        raise ValueError("a topic cannot start with '$' or hold control characters; remove them")
    return topic


class SensorUnit(Section):
    _model: ClassVar[type[Fields]]

    modbus: Annotated[str, defined_in("modbus")] | None = None
    """A key of `modbus`: the line that the unit is on. Give this or `topic`."""
    unit: int = Field(default=1, ge=0, le=255)
    """Modbus: its unit id."""
    address: int = Field(default=0, ge=0, le=65535)
    """Modbus: where its block begins, zero-based. A manual's 30001 or 40001 is 0."""
    table: Literal["input", "holding"] = "input"
    """Modbus: input registers (function 4) or holding registers (function 3)."""
    byte_order: ByteOrder = "ABCD"
    """Modbus: the order of a number's bytes on the wire, with A the highest. CDAB is low word first."""
    topic: Annotated[str, Field(min_length=1, max_length=256), AfterValidator(_check_topic)] | None = None
    """MQTT: the topic that the unit publishes on."""
    fields: Fields | None = None
    """The unit's own layout."""

    @model_validator(mode="after")
    def _has_one_transport(self) -> Self:
        if (self.modbus is None) == (self.topic is None):
            raise ValueError("a unit is read in one way; give either modbus or topic")
        defaults = type(self).model_fields
        idle = [
            k
            for k in _MODBUS_KEYS
            if k in defaults and getattr(self, k) != defaults[k].get_default(call_default_factory=True)
        ]
        if self.topic and idle:
            raise ValueError(
                f"{', '.join(idle)}: only for Modbus; remove it, or give modbus in place of topic"
            )
        needed, other = ("offset", "key") if self.modbus else ("key", "offset")
        for name, quantity in self.layout().items():
            is_whole_payload = self.topic and len(self.layout()) == 1
            if (getattr(quantity, needed) is None and not is_whole_payload) or getattr(
                quantity, other
            ) is not None:
                transport = "Modbus" if self.modbus else "MQTT"
                raise ValueError(f"fields.{name}: over {transport}, give its {needed} and no {other}")
        if len({(q.wrap, q.factor) for name, q in self.layout().items() if name in CLOCK_FIELDS}) > 1:
            raise ValueError("fields: a unit has one clock; give all its times the same type, unit and scale")
        if self.modbus:
            self._check_block()
        return self

    def _check_block(self) -> None:
        block = self.block()
        if len(block) > MAX_READ_REGISTERS:
            raise ValueError(
                f"the fields span {len(block)} registers, and one read takes {MAX_READ_REGISTERS}; "
                "leave out the distant ones"
            )
        if block.stop > 65536:
            raise ValueError("the block ends beyond register 65535; lower address")

    def layout(self) -> dict[str, Quantity]:
        """The fields that the unit has, with every default filled in."""
        fields = self.fields or _our_fields(self._model, self.modbus is not None)
        return {name: self._complete(name, quantity) for name, quantity in fields.given().items()}

    def _complete(self, name: str, quantity: Quantity) -> Quantity:
        is_time = name in CLOCK_FIELDS or name == "interval"
        usual_type = "uint32" if is_time else "int16" if name == "speed" else "uint16"
        return quantity.model_copy(
            update={
                "type": quantity.type or usual_type,
                "unit": quantity.unit or ("us" if is_time else None),
                "byte_order": quantity.byte_order or self.byte_order,
            }
        )

    def places(self) -> list[tuple[str, range]]:
        """Modbus: every field with the registers that it takes up."""
        return [(name, _span(self.address, quantity)) for name, quantity in self.layout().items()]

    def block(self) -> range:
        """Modbus: the registers that one read takes."""
        spans = [span for _, span in self.places()]
        return range(min(span.start for span in spans), max(span.stop for span in spans))


def _span(base: int, quantity: Quantity) -> range:
    start = base + (quantity.offset or 0)
    return range(start, start + quantity.registers)


class AxleUnit(SensorUnit):
    """A unit that reports each axle as a numbered event."""

    ring: Ring = Field(default_factory=Ring)
    """Modbus: where its events are."""

    @model_validator(mode="after")
    def _events_can_be_found(self) -> Self:
        layout = self.layout()
        if self.modbus and "head" not in layout:
            raise ValueError("fields: new events are found by their counter; add head")
        for name in EVENT_FIELDS if self.modbus else ():
            if name in layout and _span(0, layout[name]).stop > self.ring.slot_size:
                raise ValueError(
                    f"fields.{name} ends beyond its slot; raise ring.slot_size or lower its offset"
                )
        return self

    def slot_address(self, slot: int) -> int:
        return self.address + self.ring.offset + slot * self.ring.slot_size

    def places(self) -> list[tuple[str, range]]:
        slots = [self.slot_address(slot) for slot in range(self.ring.slots)]
        return [
            (name, _span(base, quantity))
            for name, quantity in self.layout().items()
            for base in (slots if name in EVENT_FIELDS else [self.address])
        ]


class Ds2(AxleUnit):
    _model = Ds2Fields

    sensors_m: Annotated[
        tuple[Coordinate, ...], Field(min_length=1, max_length=32), AfterValidator(check_rising)
    ]
    """The midpoint of each sensor's coils, in downhill order. Sensors are numbered from 1."""
    fields: Ds2Fields | None = None
    """The unit's own layout, where it does not follow ours."""

    @model_validator(mode="after")
    def _sensors_are_told_apart(self) -> Self:
        if "sensor" not in self.layout() and len(self.sensors_m) > 1:
            raise ValueError("fields: an event must say which sensor saw it; add sensor")
        return self


class Weigher(AxleUnit):
    _model = WeigherFields

    at_m: Coordinate
    """Where the weigh rail is, before the first retarder."""
    error: float = Field(default=0.1, ge=0, le=1)
    """The most by which a reading may be high, as a share of the true load."""
    fields: WeigherFields | None = None
    """The weigher's own layout, where it does not follow ours."""

    @model_validator(mode="after")
    def _axles_can_be_counted(self) -> Self:
        if self.topic and "seq" not in self.layout():
            raise ValueError("fields: a lost or repeated axle shows only in its number; add seq")
        return self


class Radar(SensorUnit):
    _model = RadarFields

    pickup_m: Coordinate
    """Where the first axle roughly is when the radar acquires a cut."""
    period_ms: int = Field(default=50, ge=5, le=500)
    """Time between its samples."""
    lag_s: float = Field(default=0.08, ge=0, le=2)
    """Time constant of its own smoothing."""
    fields: RadarFields | None = None
    """The radar's own layout, where it does not follow ours."""
    frozen_ms: int = Field(default=1000, ge=100, le=60_000)
    """With no clock or counter, a speed that stays exactly the same for this long is not believed."""
