"""Tries a Modbus line, and where a unit makes no sense, the usual mistakes in reading it."""

import asyncio
import struct
from collections import Counter
from collections.abc import Iterator
from typing import cast, get_args

from humpgate.config.checks.wiring import WiredUnit, units_on
from humpgate.config.equipment.fields import ByteOrder
from humpgate.config.equipment.sensors import AxleUnit, Radar, SensorUnit
from humpgate.config.site import Site
from humpgate.drivers.findings import Finding
from humpgate.drivers.modbus.channel import Channel, NoAnswer, Refused
from humpgate.drivers.reconnect import LinkError
from humpgate.drivers.sensing.blocks import BlockReader
from humpgate.drivers.sensing.frames import Decoder, RadarFrame
from humpgate.drivers.sensing.source import Block
from humpgate.drivers.sensing.survey import Heard, Problem, find_faults, find_problem, round_trips
from humpgate.drivers.sensing.values import BadData, RegisterReader

READS = 4
PAUSE_S = 0.2
# Manuals number input registers from 30001 and holding registers from 40001.
_MANUAL_BASES = (30001, 40001)
_SI_UNITS = {"speed": "m/s", "load": "t"}

Settings = SensorUnit


async def probe_line(site: Site, name: str) -> list[Finding]:
    line, subject = site.modbus[name], f"modbus.{name}"
    channel = Channel(line, Counter())
    try:
        await channel.open()
    except LinkError as error:
        serial = "check the port's name and your rights to it, and that no gateway holds it"
        return [
            Finding(subject, str(error), serial if line.device else "check the url, and that the server runs")
        ]
    try:
        findings = await asyncio.gather(*(_probe_unit(channel, site, unit) for unit in units_on(site, name)))
    finally:
        channel.close()
    return [Finding(subject, f"{line.url} is open"), *(finding for found in findings for finding in found)]


async def _probe_unit(channel: Channel, site: Site, unit: WiredUnit) -> list[Finding]:
    settings = unit.settings
    try:
        blocks = await _record(channel, settings)
    except Refused as error:
        fix = await _search(channel, settings, None) or "check address and table against the unit's manual"
        return [Finding(unit.key, str(error), fix)]
    except (NoAnswer, LinkError) as error:
        line = site.modbus[settings.modbus or ""]
        other = "tcp://" if line.rtu else "rtu+tcp://"
        also = "baud, parity and the wiring" if line.device else f"whether the line needs {other}"
        return [Finding(unit.key, str(error), f"check unit, timeout_ms, {also}")]
    text, figures = round_trips([block.arrived - block.earliest for block in blocks])
    findings = [
        Finding(unit.key, f"unit {settings.unit} answers, {text}", data=figures),
        _listing(unit, blocks[-1]),
    ]
    heard, problem = _judge(settings, blocks)
    if problem:
        findings.append(Finding(unit.key, problem[0], await _search(channel, settings, blocks) or problem[1]))
    elif fault := find_faults(heard, settings, Decoder(settings).counter_wrap):
        findings.append(Finding(unit.key, *fault))
    return findings


async def _record(channel: Channel, settings: Settings) -> list[Block]:
    blocks = []
    for index in range(READS):
        await asyncio.sleep(PAUSE_S if index else 0)
        blocks.append(await channel.read(settings.unit, settings.table, settings.block()))
    return blocks


def _judge(settings: Settings, blocks: list[Block]) -> tuple[Heard, Problem | None]:
    decoder, reader = Decoder(settings), BlockReader(settings)
    try:
        heard = [(block.latest, decoder.header(reader.header(block.data))) for block in blocks]
        last = heard[-1][1]
        if not isinstance(last, RadarFrame) and last.head:
            if (newest := reader.event(blocks[-1].data, last.head, decoder.counter_wrap)) is None:
                raise BadData("malformed", f"head is {last.head}, but the ring does not hold that event")
            decoder.event(newest, last.boot)
    except BadData as error:
        return [], (str(error), "check fields, address and byte_order against the unit's manual")
    return heard, find_problem(heard, decoder.clock_wrap_s)


async def _search(channel: Channel, settings: Settings, blocks: list[Block] | None) -> str | None:
    """The smallest change to the settings with which the unit makes sense."""
    for place in _places(settings):
        moved = settings.model_copy(update=place)
        if moved.address < 0 or moved.block().stop > 65536:
            continue
        try:
            recording = await _record(channel, moved) if place else blocks
        except (Refused, NoAnswer, LinkError):
            continue
        for order in dict.fromkeys((settings.byte_order, *get_args(ByteOrder))) if recording else ():
            # Zeros fit any layout that has no clock, so they prove nothing unless the first read was refused.
            proves = recording and (blocks is None or any(recording[-1].data))
            if (
                recording
                and proves
                and not _judge(moved.model_copy(update={"byte_order": order}), recording)[1]
            ):
                changes = place | ({} if order == settings.byte_order else {"byte_order": order})
                lines = " and ".join(f"{key} = {value!r}".replace("'", '"') for key, value in changes.items())
                return f"it makes sense with {lines}" + (
                    "; addresses count from 0" if "address" in place else ""
                )
    return None


def _places(settings: Settings) -> Iterator[dict[str, object]]:
    other_table = "holding" if settings.table == "input" else "input"
    shifts = [0, -1, 1, *(-base for base in _MANUAL_BASES if 0 <= settings.address - base < 10_000)]
    for table in ({}, {"table": other_table}):
        for shift in shifts:
            yield {**({"address": settings.address + shift} if shift else {}), **table}


def _listing(unit: WiredUnit, block: Block) -> Finding:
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
    if heard := _judge(settings, [block])[0]:
        data["decoded"] = heard[-1][1]._asdict()
    return Finding(unit.key, "\n".join(rows), data=data)


def _speed_by_order(settings: Radar, block: Block) -> str:
    """Without a clock to check, only the engineer can tell a plausible speed from the true one."""
    speed, base = settings.layout()["speed"], settings.address - settings.block().start
    orders = {order: speed.model_copy(update={"byte_order": order}) for order in get_args(ByteOrder)}
    values = RegisterReader(orders).read(block.data, base)
    return ", ".join(f"{order} {cast(float, value) * speed.factor:.4g}" for order, value in values.items())
