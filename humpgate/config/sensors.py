"""DS-2 units and radars."""

from typing import Annotated

from humpgate.config.base import Coordinate, Section, defined_in

COIL_SPACING_M = 0.2


class SensorUnit(Section):
    modbus: Annotated[str, defined_in("modbus")] | None = None
    unit: int = 1
    address: int = 0
    topic: str | None = None


class Ds2(SensorUnit):
    sensors_m: tuple[Coordinate, ...]


class Radar(SensorUnit):
    pickup_m: Coordinate
    period_ms: int = 50
    lag_s: float = 0.08
