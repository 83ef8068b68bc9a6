"""Writes a simulated unit's fields as the site file lays them out. It shares no code with the decoders."""

import json
import struct
from typing import Any

from humpgate.config.equipment.fields import EVENT_FIELDS, FLAG_FIELDS, Quantity
from humpgate.config.equipment.sensors import AxleUnit
from humpgate.simulators.wire.sensors.units import AxleCounter, Record, Unit

_MEASURED = ("speed", "interval", "load")


def _integer(name: str, value: float | list[int], quantity: Quantity) -> int:
    """Clocks and counters wrap; measurements stop at the ends of their range."""
    if isinstance(value, list):
        value = sum(1 << sensor - 1 for sensor in value)
    number = round(value / quantity.factor) << (quantity.bit or 0)
    if name in _MEASURED:
        lowest = 0 if quantity.type in ("uint16", "uint32") else -quantity.wrap // 2
        number = min(max(number, lowest), lowest + quantity.wrap - 1)
    return number % quantity.wrap


def _words(name: str, value: float | list[int], quantity: Quantity) -> tuple[int, ...]:
    if quantity.type == "float32" and not isinstance(value, list):
        data = struct.pack(">f", value / quantity.factor)
    else:
        data = _integer(name, value, quantity).to_bytes(2 * quantity.registers)
    letters = "ABCD"[: len(data)]
    ordered = bytes(data[letters.index(letter)] for letter in quantity.byte_order or "" if letter in letters)
    return struct.unpack(f">{quantity.registers}H", ordered)


class RegisterImage:
    def __init__(self, unit: Unit) -> None:
        self.unit = unit
        self.block = unit.settings.block()
        self._layout = unit.settings.layout()
        self._ring = [0] * len(self.block)
        self._ring_shows: object = None

    def registers(self) -> list[int]:
        unit, settings = self.unit, self.unit.settings
        status = unit.status()
        if isinstance(unit, AxleCounter) and isinstance(settings, AxleUnit):
            if self._ring_shows != (newest := (status["boot"], status["head"])):
                self._ring_shows, self._ring = newest, [0] * len(self.block)
                wrap = min(self._layout[name].wrap for name in ("seq", "head") if name in self._layout)
                slots = {count % wrap % settings.ring.slots: event for count, event in unit.events}
                for slot, event in slots.items():
                    self._write(self._ring, event, settings.slot_address(slot))
            status = {name: value for name, value in status.items() if name not in EVENT_FIELDS}
        registers = self._ring.copy()
        self._write(registers, status, settings.address)
        return registers

    def _write(self, registers: list[int], record: Record, base: int) -> None:
        for name, value in record.items():
            if quantity := self._layout.get(name):
                start = base + (quantity.offset or 0) - self.block.start
                for index, word in enumerate(_words(name, value, quantity), start):
                    registers[index] |= word


def message(record: Record, layout: dict[str, Quantity]) -> str:
    document: dict[str, Any] = {}
    for name, value in record.items():
        if (quantity := layout.get(name)) is None:
            continue
        *parents, key = (quantity.key or "").split(".")
        table = document
        for parent in parents:
            table = table.setdefault(parent, {})
        if isinstance(value, list) or (name in FLAG_FIELDS and quantity.bit is None):
            table[key] = value
        elif name in FLAG_FIELDS:
            table[key] = table.get(key, 0) | _integer(name, value, quantity)
        elif name in _MEASURED:
            table[key] = round(value / quantity.factor, 6)
        elif quantity.factor > 1e-3 and quantity.unit:
            # A JSON clock in seconds has a fraction.
            table[key] = round(value / quantity.factor % quantity.wrap, 6)
        else:
            table[key] = _integer(name, value, quantity)
    return json.dumps(document)
