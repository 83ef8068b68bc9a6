"""Shows a unit's raw registers beside what they decode to, for `probe`."""

import struct
from typing import cast, get_args

from humpgate.config.checks.wiring import WiredUnit
from humpgate.config.equipment.fields import ByteOrder
from humpgate.config.equipment.sensors import AxleUnit, Radar
from humpgate.drivers.findings import Finding
from humpgate.drivers.sensing.blocks import BlockReader
from humpgate.drivers.sensing.frames import Decoder
from humpgate.drivers.sensing.source import Block
from humpgate.drivers.sensing.survey import Heard
from humpgate.drivers.sensing.values import RegisterReader

_SI_UNITS = {"speed": "m/s", "load": "t"}


def listing(unit: WiredUnit, block: Block, heard: Heard) -> Finding:
    """Raw registers beside what they decode to: the header, and the newest event."""
    settings, decoder, reader = unit.settings, Decoder(unit.settings), BlockReader(unit.settings)
    start = settings.block().start
    words = struct.unpack(f">{len(block.data) // 2}H", block.data)
    values = reader.header(block.data)
    bases = dict.fromkeys(values, settings.address)
    event, head = None, values.get("head")
    if isinstance(settings, AxleUnit) and isinstance(head, int):
        event = reader.event(block.data, head % decoder.counter_wrap, decoder.counter_wrap)
        bases |= dict.fromkeys(
            event or (), settings.slot_address(head % decoder.counter_wrap % settings.ring.slots)
        )
    rows = [f"{settings.table} registers {start} to {start + len(words) - 1}:"]
    for name, value in (values | (event or {})).items():
        quantity = decoder.layout[name]
        address = bases[name] + (quantity.offset or 0)
        raw = " ".join(f"{word:04X}" for word in words[address - start :][: quantity.registers])
        number = value >> quantity.bit & 1 if isinstance(value, int) and quantity.bit is not None else value
        scaled = ""
        if quantity.unit and isinstance(number, int | float):
            scaled = f" = {number * quantity.factor:.10g} {_SI_UNITS.get(name, 's')}"
        rows.append(f"  {address:>5}  {raw:<9}  {name:<11}  {number}{scaled}")
    if isinstance(settings, Radar) and decoder.layout["speed"].registers == 2 and values["speed"]:
        rows.append(f"  speed in each byte order, m/s: {_speed_by_order(settings, block)}")
    data: dict[str, object] = {"address": start, "registers": list(words)}
    if heard:
        data["decoded"] = heard[-1][1]._asdict()
    return Finding(unit.key, "\n".join(rows), data=data)


def _speed_by_order(settings: Radar, block: Block) -> str:
    """Without a clock to check, only the engineer can tell a plausible speed from the true one."""
    speed, base = settings.layout()["speed"], settings.address - settings.block().start
    orders = {order: speed.model_copy(update={"byte_order": order}) for order in get_args(ByteOrder)}
    values = RegisterReader(orders).read(block.data, base)
    return ", ".join(f"{order} {cast(float, value) * speed.factor:.4g}" for order, value in values.items())
