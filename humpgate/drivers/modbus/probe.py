"""Tries a Modbus line, and where a unit makes no sense, the usual mistakes in reading it."""

import asyncio
import math
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from typing import get_args

from humpgate.config.checks.wiring import WiredUnit, units_on
from humpgate.config.equipment.fields import ByteOrder
from humpgate.config.equipment.modbus import ModbusLine
from humpgate.config.equipment.sensors import SensorUnit
from humpgate.config.site import Site
from humpgate.drivers.findings import Finding
from humpgate.drivers.modbus.channel import Channel, NoAnswer, Refused
from humpgate.drivers.modbus.listing import listing
from humpgate.drivers.modbus.pacing import MAX_GAP_S
from humpgate.drivers.modbus.parts import BlockFetcher
from humpgate.drivers.reconnect import LinkError
from humpgate.drivers.sensing.blocks import BlockReader
from humpgate.drivers.sensing.frames import Decoder, RadarFrame
from humpgate.drivers.sensing.source import Block
from humpgate.drivers.sensing.survey import Heard, Problem, find_faults, find_problem, round_trips
from humpgate.drivers.sensing.values import BadData

# A recording has so many reads in a row and lasts so long. It goes on while the line's pace is being learned.
READS = 4
RECORD_S = 0.6
LONGEST_RECORD_S = 8.0
# A unit is given up after so many misses and so long.
MISSES = 4
PATIENCE_S = 3.0
# All the time that any unit could want, for one that has not answered otherwise.
_AMPLE = {"timeout_ms": 2000, "gap_ms": 500}
_SETTLE_MS = 3000
# Manuals number input registers from 30001 and holding registers from 40001.
_MANUAL_BASES = (30001, 40001)

Settings = SensorUnit
Failure = NoAnswer | LinkError


async def probe_line(site: Site, name: str) -> list[Finding]:
    return await _probe(site.modbus[name], f"modbus.{name}", units_on(site, name))


async def _probe(line: ModbusLine, subject: str, units: list[WiredUnit]) -> list[Finding]:
    channel = Channel(line, Counter())
    try:
        await channel.open()
    except LinkError as error:
        serial = "check the port's name and your rights to it, and that no gateway holds it"
        return [
            Finding(subject, str(error), serial if line.device else "check the url, and that the server runs")
        ]
    try:
        reports = await asyncio.gather(*(_probe_unit(channel, line, unit) for unit in units))
    finally:
        channel.close()
    findings = [Finding(subject, text) for text in (f"{line.url} is open", *_habits(channel, line))]
    # Where some unit answers, the others cannot be waiting for the connection to settle.
    may_settle = not any(isinstance(report, list) for report in reports) and not line.settle_ms
    patient = line.model_copy(update=_AMPLE | ({"settle_ms": _SETTLE_MS} if may_settle else {}))
    second_chances = 2
    for unit, report in zip(units, reports, strict=True):
        if isinstance(report, list):
            findings += report
        elif not second_chances or (trip_s := await _round_trip(patient, unit.settings)) is None:
            second_chances = max(0, second_chances - 1)
            findings.append(_unanswered(line, unit, report))
        elif trip_s > line.timeout_s + line.read_s(len(unit.settings.block())):
            text = f"unit {unit.settings.unit} answers after {1000 * trip_s:.0f} ms, later than we wait"
            findings.append(
                Finding(unit.key, text, f"add timeout_ms = {50 * math.ceil(30 * trip_s)} to [{subject}]")
            )
        elif may_settle:
            text, fix = "it needs time after connecting", f"add settle_ms = {_SETTLE_MS} to [{subject}]"
            found = Finding(subject, f"{text}. The gateway finds that out; to spare the search, {fix}")
            settled = line.model_copy(update={"settle_ms": _SETTLE_MS})
            return [
                Finding(subject, text, fix) if line.device else found,
                *await _probe(settled, subject, units),
            ]
        else:
            text = f"unit {unit.settings.unit} answers only after a long silence on the line"
            fix = f"add gap_ms = {_AMPLE['gap_ms']} to [{subject}], then lower it as far as this probe passes"
            findings.append(Finding(unit.key, text, fix))
    return findings


def _habits(channel: Channel, line: ModbusLine) -> Iterator[str]:
    """What the gateway puts up with by itself."""
    yield from channel.habits.remarks.values()
    if channel.hangs_up:
        yield "it hangs up after each reply, so each read gets a new connection"
    if channel.gap.learned:
        gap_s = channel.gap.seconds if channel.gap.steady else MAX_GAP_S
        yield (
            "its units miss a request that follows a reply closely. The gateway learns that after some lost "
            f"reads; to spare them, add gap_ms = {math.ceil(1000 * gap_s)}"
        )
    settle_s = 0.0 if channel.habits.unnumbered else channel.settling.enough_s or 0.0
    if settle_s > (line.settle_ms or 0) / 1000 + line.timeout_s:
        yield f"its first answer came {settle_s:.2g} s after connecting; settle_ms sets a wait for that"


async def _probe_unit(channel: Channel, line: ModbusLine, unit: WiredUnit) -> list[Finding] | Failure:
    settings, fetcher = unit.settings, BlockFetcher(channel, unit.settings)
    try:
        blocks, misses = await _record(channel, fetcher, line.poll_ms / 1000)
    except Refused as error:
        fix = "check address and table against the unit's manual"
        if error.code == 4:
            fix = "see what the unit itself reports; if it is sound, " + fix
        return [Finding(unit.key, str(error), await _search(channel, settings, None) or fix)]
    except (NoAnswer, LinkError) as error:
        return error
    text, figures = round_trips([block.arrived - block.earliest for block in blocks])
    findings = [Finding(unit.key, f"unit {settings.unit} answers, {text}", data=figures)]
    if len(fetcher.parts) > 1:
        parts = ", ".join(f"{part.start}-{part.stop - 1}" for part in fetcher.parts)
        findings.append(Finding(unit.key, f"it refuses its block whole, so that is read in parts: {parts}"))
    if misses:
        text = f"it answers only {len(blocks)} of {len(blocks) + len(misses)} reads; last, {misses[-1]}"
        usual = "raise timeout_ms or gap_ms, and check the wiring and for another master"
        findings.append(Finding(unit.key, text, getattr(misses[-1], "fix", None) or usual))
    findings.append(listing(unit, blocks[-1], _judge(settings, blocks[-1:])[0]))
    heard, problem = _judge(settings, blocks)
    if problem:
        findings.append(Finding(unit.key, problem[0], await _search(channel, settings, blocks) or problem[1]))
    elif fault := find_faults(heard, settings, Decoder(settings).counter_wrap):
        findings.append(Finding(unit.key, *fault))
    return findings


async def _record(
    channel: Channel, fetcher: BlockFetcher, period_s: float
) -> tuple[list[Block], list[Failure]]:
    """Polls as the gateway would. The misses are given only if they did not end."""
    blocks: list[Block] = []
    misses: list[Failure] = []
    in_a_row, began, ends = 0, time.monotonic(), math.inf
    while time.monotonic() < ends:
        asked = time.monotonic()
        try:
            blocks.append(await fetcher.fetch())
            in_a_row, ends = in_a_row + 1, min(ends, time.monotonic() + LONGEST_RECORD_S)
            misses = misses if len(blocks) > 1 else []
        except (NoAnswer, LinkError) as miss:
            misses.append(miss)
            in_a_row = 0
            if not blocks and len(misses) >= MISSES and time.monotonic() - began > PATIENCE_S:
                raise next((each for each in reversed(misses) if getattr(each, "fix", None)), miss) from None
            await channel.reopen()
        if in_a_row >= READS and channel.gap.steady and asked - blocks[-in_a_row].latest >= RECORD_S:
            return blocks, []
        await asyncio.sleep(asked + period_s - time.monotonic())
    return blocks, misses if in_a_row < 2 * READS else []


async def _round_trip(line: ModbusLine, settings: Settings) -> float | None:
    """Of one read on a new connection. A refusal is an answer too."""
    channel = Channel(line, Counter())
    try:
        await channel.open()
        await asyncio.sleep(max(line.gap_s, (line.settle_ms or 0) / 1000))
        began = time.monotonic()
        with suppress(Refused):
            await channel.read(settings.unit, settings.table, settings.block())
        return time.monotonic() - began
    except (NoAnswer, LinkError):
        return None
    finally:
        channel.close()


def _unanswered(line: ModbusLine, unit: WiredUnit, failure: Failure) -> Finding:
    other = "tcp://" if line.rtu else "rtu+tcp://"
    also = "baud, parity and the wiring" if line.device else f"whether the line needs {other}"
    if isinstance(failure, NoAnswer):
        return Finding(unit.key, str(failure), failure.fix or f"check unit, and {also}")
    taken = (
        "that the adapter is plugged in" if line.device else "that no other client holds its only connection"
    )
    return Finding(unit.key, str(failure), f"check {taken}, unit, and {also}")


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
            recording = (await _record(channel, BlockFetcher(channel, moved), 0.1))[0] if place else blocks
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
