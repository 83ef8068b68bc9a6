"""The site file as a whole."""

from typing import Literal

from pydantic import Field

from humpgate.config.base import Name, Section
from humpgate.config.cut_lists import CutLists
from humpgate.config.equipment.modbus import ModbusLine
from humpgate.config.equipment.mqtt import Mqtt
from humpgate.config.equipment.plcs import Plc
from humpgate.config.equipment.signals import Signal
from humpgate.config.hump import Hump
from humpgate.config.locomotive import Locomotive
from humpgate.config.position import Position
from humpgate.config.service import Journal, Monitoring, Operator, Sparkplug
from humpgate.config.stock import RetarderType, WagonType


class Safety(Section):
    max_force_ratio: float = Field(default=0.2, gt=0, le=1)
    """The most braking force per axle, as a share of that axle's weight."""
    list_margin: float = Field(default=0.05, ge=0, lt=1)
    """The share by which a wagon may be lighter than its list, or than its type's tare."""
    min_air_mpa: float = Field(default=0.5, ge=0, le=2)
    """The permit drops when the air supply is, or is about to be, below this."""
    announcement_ttl_s: float = Field(default=900, gt=0, le=86400)
    """How long an announcement without `expires` may wait at the head of its queue."""


class Site(Section):
    version: Literal[1]
    """Version of the file format."""
    site: Name
    """The name in MQTT topics."""
    mqtt: Mqtt
    """The broker."""
    journal: Journal
    """The record of every input and decision."""
    monitoring: Monitoring = Field(default_factory=Monitoring)
    """Metrics and health over HTTP."""
    operators: dict[Name, Operator] = Field(default_factory=dict)
    """Who may act from the dashboard, by name. With none, it is read-only."""
    sparkplug: Sparkplug = Field(default_factory=Sparkplug)
    """The names under which `humpgate sparkplug` publishes."""
    safety: Safety = Field(default_factory=Safety)
    """Limits that hold at every position."""
    plcs: dict[Name, Plc] = Field(min_length=1)
    """PLCs by name."""
    modbus: dict[Name, ModbusLine] = Field(default_factory=dict)
    """Modbus lines by name."""
    wagon_types: dict[Name, WagonType] = Field(min_length=1)
    """Wagon types by name."""
    retarder_types: dict[Name, RetarderType] = Field(min_length=1)
    """Retarder types by name."""
    positions: dict[Name, Position] = Field(min_length=1, max_length=1000)
    """Braking positions by name."""
    hump: Hump | None = None
    """The whole hump, when humpgate is to work out the targets."""
    locomotive: Locomotive | None = None
    """The hump locomotive."""
    cut_lists: CutLists = Field(default_factory=CutLists)
    """How the office's [cut lists](cut-lists.md) are worded."""

    def signals(self) -> tuple[Signal, ...]:
        """The PLC signals beyond those of the positions."""
        parts = (self.hump, self.locomotive)
        return tuple(signal for part in parts if part is not None for signal in part.signals())
