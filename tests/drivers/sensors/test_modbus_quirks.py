"""Modbus units that do not keep to the standard."""

import asyncio
import inspect
import random
import struct
import time
from collections import Counter

import pytest
from pymodbus.transport.serialtransport import SerialTransport

from humpgate.config.equipment.modbus import ModbusLine
from humpgate.config.errors import InputError
from humpgate.control.events import AxlePassed, Ds2Alive, RadarSample
from humpgate.drivers.modbus.channel import Channel, NoAnswer, Refused
from humpgate.drivers.modbus.library import checksum, request_frame
from humpgate.drivers.modbus.pacing import Gap, Settling
from humpgate.drivers.modbus.parts import BlockFetcher
from humpgate.drivers.modbus.poller import ModbusPoller
from humpgate.drivers.modbus.probe import probe_line
from humpgate.drivers.modbus.replies import Ask, explain, find_rtu, find_tcp
from humpgate.drivers.sensing.source import Block
from humpgate.simulators.wire.ports import free_port
from humpgate.simulators.wire.quirks import parse_quirks
from tests.drivers.sensors.foreign import MODBUS, Bench, ForeignDs2, radar_block
from tests.drivers.sensors.test_modbus import pass_axle, yard
from tests.drivers.sensors.wire import live_units, of, running, tcp_server
from tests.support import eventually

DATA = bytes(range(1, 9))
# From this address, an echo of the request begins just as the reply does.
REGISTERS = range(0x0800, 0x0804)
RTU, TCP = (Ask(1, 4, 8, request_frame(1, 4, REGISTERS, 0x0505, rtu=rtu)) for rtu in (True, False))


def rtu(body):
    return body + checksum(body)


def tcp(protocol=0, length=11, unit=1, stated=8, number=b"\5\5", data=DATA):
    return number + struct.pack(">HHBBB", protocol, length, unit, 4, stated) + data


@pytest.mark.parametrize("echo", [False, True])
@pytest.mark.parametrize("noise", [b"", b"\0", b"\1\4", b"\5\5\0\0", b"REG:0012\r\n"])
@pytest.mark.parametrize(
    ("ask", "frame"),
    [
        (RTU, rtu(b"\1\4\x08" + DATA)),
        (RTU, rtu(b"\1\4\4" + DATA)),
        (TCP, tcp()),
        (TCP, tcp(length=6, unit=0)),
        (TCP, tcp(protocol=1, length=11 << 8)),
        (TCP, tcp(stated=4)),
    ],
    ids=["rtu", "rtu count", "tcp", "length and unit", "protocol and length", "count"],
)
def test_a_good_reply_is_found_once_it_is_whole(ask, frame, noise, echo):
    heard = ask.frame * echo + noise + frame
    find = find_rtu if ask is RTU else lambda heard, ask: find_tcp(heard, ask, {1, 2})
    assert [find(heard[:end], ask) for end in range(len(heard))] == [None] * len(heard)
    assert find(heard + noise, ask).data == DATA


@pytest.mark.parametrize(
    ("ask", "heard", "words"),
    [
        (RTU, rtu(b"\2\4\x08" + DATA), "unit = 2"),
        (RTU, rtu(b"\1\4\6" + DATA[:6]) + bytes(2), "3 registers, not 4"),
        (RTU, b"\1\4\x08" + DATA + b"no", "wrong checksum"),
        (RTU, b"\1\4\x08" + DATA[:3], "cut short"),
        (RTU, b"\xfe\xf8\x80", "baud"),
        (RTU, tcp(), "with tcp://"),
        (TCP, tcp(unit=2), "unit = 2"),
        (TCP, tcp(number=b"\5\4"), "earlier request"),
        (TCP, rtu(b"\1\4\x08" + DATA), "rtu+tcp://"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_may_be_other_data_is_not_taken_and_is_explained(ask, heard, words):
    assert (find_rtu(heard, ask) if ask is RTU else find_tcp(heard, ask, {1, 2})) is None
    assert words in "; ".join(explain(heard, ask, rtu=ask is RTU))


@pytest.mark.parametrize(
    ("baud", "gap_ms"), [(1200, 32.08), (9600, 4.01), (19200, 2.0), (38400, 1.75), (921600, 1.75)]
)
def test_the_gap_between_frames_is_the_specifications_at_every_baud_rate(baud, gap_ms):
    line = ModbusLine(url="rtu:///dev/ttyS0", baud=baud, parity="none")
    assert 1000 * line.gap_s == pytest.approx(gap_ms, abs=0.01)


def poll_two_units(answers):
    """In virtual time. Gives the gap that was learned, and the misses in the second half."""
    gap, now, replied, misses, rng = Gap(0.002), 0.0, 0.0, 0, random.Random(1)
    for turn in range(2000):
        key = turn % 2
        now = max(now, replied + gap.before(key, patient=False) + rng.uniform(0, 0.001))
        if answers(key, now - replied, rng):
            gap.answered(key, now - replied, now)
            now = replied = now + 0.005
        else:
            gap.missed(key, now - replied)
            now, misses = now + 0.1, misses + (turn >= 1000)
    return gap.seconds, misses


@pytest.mark.parametrize("need_s", [0.004, 0.01, 0.02, 0.05, 0.09])
def test_the_gap_that_units_need_is_learned_closely(need_s):
    gap_s, misses = poll_two_units(lambda key, silence_s, rng: silence_s >= need_s)
    assert (need_s <= gap_s <= 1.35 * need_s + 0.002, misses) == (True, 0)


@pytest.mark.parametrize(
    "answers", [lambda key, *_: key, lambda *args: args[2].random() > 0.05], ids=["dead", "noise"]
)
def test_neither_a_dead_unit_nor_lost_frames_slow_a_line(answers):
    assert poll_two_units(answers)[0] < 0.006


@pytest.mark.parametrize("need_s", [0, 0.02, 1, 4])
def test_the_wait_after_connecting_is_narrowed_down(need_s):
    settling, waits = Settling(0), []
    for _ in range(30):
        waits.append(wait_s := settling.wait_s())
        (settling.answered if wait_s >= need_s else settling.failed)(wait_s)
    assert all(need_s <= wait_s <= 1.3 * need_s + 0.002 for wait_s in waits[-5:])


class Picky:
    """Stands in for a channel to a unit that refuses some reads."""

    def __init__(self, memory, cap=125, holes=(), silently=False):
        self.memory, self.cap, self.holes, self.silently, self.reads = memory, cap, set(holes), silently, 0

    async def read(self, unit, table, registers):
        if len(registers) > self.cap or self.holes.intersection(registers):
            raise NoAnswer("silent") if self.silently else Refused(2)
        self.reads += 1
        return Block(self.memory()[2 * registers.start : 2 * registers.stop], 0, 0, 0)


@pytest.mark.parametrize(
    "limits", [{"cap": 61}, {"cap": 4}, {"holes": [5, 6, 7]}, {"cap": 32, "silently": True}], ids=str
)
async def test_a_ring_that_fills_between_the_parts_gives_only_true_axles_and_counts_the_rest(limits):
    def memory():
        bench.now += 0.001
        for _ in range(rng.choice([0] * 60 + [1] * 8 + [17]) if busy else 0):
            unit.axle(1, bench.now - 0.0101 - (unit.head + 1) / 1e5, bench.now)
        return unit.block(bench.now)

    async def poll(times):
        for _ in range(times):
            try:
                block = await fetcher.fetch()
            except NoAnswer:
                continue
            bench.read(bench.now, block.data)

    # With no number in a slot, nothing but the header shows that it was overwritten.
    fields = {"head": 3, "boot": 2, "sensor": 1, "coil1": 2, "coil2": 4}
    bench, unit, rng, busy = Bench("ds2", MODBUS, fields=fields), ForeignDs2(), random.Random(2), False
    fetcher = BlockFetcher(picky := Picky(memory, **limits), bench.settings)
    await poll(5)
    busy = True
    await poll(500)
    busy = False
    await poll(400)
    axles = bench.of(AxlePassed)
    numbers = [round((0.2 / axle.speed_mps - 0.0101) * 1e5) for axle in axles]
    assert numbers == sorted(set(numbers))
    assert len(axles) + sum(alive.lost_events for alive in bench.of(Ds2Alive)) == unit.head
    assert len(axles) > 100
    picky.reads = 0
    await poll(10)
    assert picky.reads == 10, "an idle unit costs one read"


async def test_a_radars_parts_come_from_one_sample():
    def memory():
        seq = picky.reads // 7
        return radar_block(seq, seq, speed_mm_s=seq)

    fetcher = BlockFetcher(picky := Picky(memory, cap=4), Bench("radar", MODBUS).settings)
    for _ in range(20):
        _, _, seq, speed, _, taken = struct.unpack(">IHHhHI", (await fetcher.fetch()).data)
        assert seq == speed == taken / 1e6


@pytest.mark.parametrize(
    ("scheme", "words"),
    [
        ("tcp", ["modbus-echo", "modbus-noise", "modbus-sloppy", "modbus-holes", "modbus-hang-up"]),
        ("tcp", ["modbus-settle=300", "modbus-gap=15"]),
        ("rtu", ["modbus-echo", "modbus-noise", "modbus-cap=20", "modbus-gap=10"]),
    ],
    ids=str,
)
async def test_simulated_units_with_quirks_are_read_with_no_setting(scheme, words, tmp_path):
    site, events = yard(f"rtu://{tmp_path}/line" if scheme == "rtu" else None, line={"baud": 460800}), []
    async with live_units(site) as field:
        field.quirks.update(parse_quirks(words))
        async with running(ModbusPoller(site, "trackside", events.append).run()):
            event, _ = await pass_axle(field, events)
            await eventually(lambda: of(events, RadarSample))
    assert event.speed_mps == pytest.approx(5.0, abs=0.002)


async def test_the_probe_passes_a_line_with_quirks_and_says_what_it_put_up_with():
    site = yard(f"tcp://127.0.0.1:{free_port()}", line={"timeout_ms": 2000})
    async with live_units(site) as field:
        field.quirks.update(parse_quirks(["modbus-echo", "modbus-sloppy", "modbus-cap", "modbus-hang-up"]))
        findings = await probe_line(site, "trackside")
    text = "\n".join(finding.text for finding in findings)
    assert [finding for finding in findings if not finding.ok] == []
    assert all(words in text for words in ("echoes", "length, unit id", "in parts: 0-31", "hangs up"))


def device(number=None, delay_s=0.0):
    async def handle(reader, writer):
        while True:
            asked, unit, start, count = struct.unpack(">2s4xBxHH", await reader.readexactly(12))
            await asyncio.sleep(delay_s)
            now = time.monotonic()
            data = radar_block(now, int(20 * now))[2 * start :][: 2 * count]
            writer.write(tcp(0, len(data) + 3, unit, len(data), number or asked, data))

    return tcp_server(handle)


async def test_a_unit_that_gives_every_reply_the_same_number_is_read_in_turn():
    async with device(number=b"\0\0") as port:
        channel = Channel(ModbusLine(url=f"tcp://127.0.0.1:{port}", timeout_ms=100), Counter())
        await channel.open()
        blocks = []
        while len(blocks) < 3 and channel.habits.counters["discarded_replies"] < 50:
            blocks += [
                b
                for b in await asyncio.gather(channel.read(1, "input", range(8)), return_exceptions=True)
                if type(b) is Block
            ]
        channel.close()
    assert (len(blocks), "transaction id" in channel.habits.remarks["sloppy"]) == (3, True)


async def test_the_probe_does_not_call_a_slow_unit_silent():
    async with device(delay_s=0.06) as port:
        site = yard(f"tcp://127.0.0.1:{port}", line={"timeout_ms": 10}, **{"positions.tippler": None})
        [problem] = [finding for finding in await probe_line(site, "trackside") if not finding.ok]
    assert ("answers after" in problem.text, problem.fix[:17]) == (True, "add timeout_ms = ")


@pytest.mark.parametrize("word", ["echo", "modbus-echo=3", "modbus-gap=", "modbus-gap=nan", "modbus-cap=-1"])
def test_a_wrong_quirk_is_refused_with_the_right_spelling(word):
    with pytest.raises(InputError, match="modbus-"):
        parse_quirks([word])


def test_pymodbus_still_has_the_serial_transport_that_our_library_module_takes():
    names = list(inspect.signature(SerialTransport).parameters)
    assert names == ["loop", "protocol", "url", "baudrate", "bytesize", "parity", "stopbits", "timeout"]
    assert callable(SerialTransport.setup)
