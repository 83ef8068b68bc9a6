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


def message(record: Record, layout: dict[str, Quantity], *, as_text: bool = False) -> str:
    values: dict[tuple[str, ...], Any] = {}
    for name, value in record.items():
        if (quantity := layout.get(name)) is None:
            continue
        key = tuple(quantity.path)
        if isinstance(value, list) or (name in FLAG_FIELDS and quantity.bit is None):
            values[key] = value
        elif name in FLAG_FIELDS:
            values[key] = values.get(key, 0) | _integer(name, value, quantity)
        elif name in _MEASURED:
            values[key] = round(value / quantity.factor, 6)
        elif quantity.factor > 1e-3 and quantity.unit:
            # A JSON clock in seconds has a fraction.
            values[key] = round(value / quantity.factor % quantity.wrap, 6)
        else:
            values[key] = _integer(name, value, quantity)
    document = None
    for key, plain in values.items():
        document = _put(
            document, [*key], json.dumps(plain) if as_text and not isinstance(plain, list) else plain
        )
    return json.dumps(document)


def _put(node: Any, path: list[str], value: object) -> Any:
    """The node, made where there is none, with the value at the end of the path."""
    if not path:
        return value
    step, *rest = path
    number = step.strip("[]")
    if step.startswith("[") and "=" in step:
        key, _, name = number.partition("=")
        node = node or []
        index = next((at for at, item in enumerate(node) if item and item.get(key) == name), len(node))
        node[index:] = node[index:] or [{key: name}]
    elif number.removeprefix("-").isdecimal() and len(number) < 4 and not isinstance(node, dict):
        index, node = int(number), node or []
        node += [None] * (max(index + 1, -index) - len(node))
    else:
        node = node if isinstance(node, dict) else {str(at): item for at, item in enumerate(node or ())}
        return node | {step: _put(node.get(step), rest, value)}
    node[index] = _put(node[index], rest, value)
    return node
