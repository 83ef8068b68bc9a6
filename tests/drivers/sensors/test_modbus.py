import asyncio
import struct
import time
from collections import Counter
from contextlib import asynccontextmanager

import pytest
from pymodbus.framer import FramerRTU

from humpgate.config.equipment.modbus import ModbusLine
from humpgate.config.errors import JobError
from humpgate.control.events import AxlePassed, Ds2Alive, RadarSample
from humpgate.drivers.modbus.channel import Channel, NoAnswer
from humpgate.drivers.modbus.poller import ModbusPoller
from humpgate.simulators.plant.readings import CoilsCrossed, RadarReading
from humpgate.simulators.wire.field import FieldUnits
from humpgate.simulators.wire.ports import free_port
from tests.drivers.sensors.wire import Freezer, live_units, of, running, tcp_server
from tests.support import eventually, ore_yard, ore_yard_document

RADAR = {"modbus": "trackside", "unit": 2, "pickup_m": -12.0}


def yard(url=None, **changes):
    line = {"url": url or f"tcp://127.0.0.1:{free_port()}"} | changes.pop("line", {})
    on_modbus = {"modbus.trackside": line, "positions.master.ds2": None, "positions.master.radar": RADAR}
    return ore_yard(on_modbus | changes)


async def pass_axle(field, events):
    await eventually(lambda: of(events, Ds2Alive))
    now = time.monotonic()
    field.feed([CoilsCrossed("tippler", 1, now - 0.04, now)])
    [event] = await eventually(lambda: of(events, AxlePassed))
    return event, now - 0.02


@pytest.mark.parametrize("scheme", ["tcp", "rtu+tcp", "rtu"])
async def test_axles_and_samples_arrive_over_tcp_rtu_over_tcp_and_a_pseudo_terminal(scheme, tmp_path):
    site = yard(f"rtu://{tmp_path}/line" if scheme == "rtu" else f"{scheme}://127.0.0.1:{free_port()}")
    events = []
    async with live_units(site) as field, running(ModbusPoller(site, "trackside", events.append).run()):
        event, truth = await pass_axle(field, events)
        samples = await eventually(lambda: of(events, RadarSample))
    assert event.speed_mps == pytest.approx(5.0, abs=0.002)
    assert event.at == pytest.approx(truth, abs=0.05)
    assert samples[0].speed_mps == pytest.approx(4.0, abs=0.02)
    assert not (tmp_path / "line").is_symlink()


@pytest.mark.parametrize("order", ["CDAB", "BADC", "DCBA"])
async def test_the_simulators_follow_the_layout_of_other_equipment(order):
    other = {"modbus": "trackside", "table": "holding", "byte_order": order}
    radar = {
        "address": 1000,
        "pickup_m": -12.0,
        "fields": {"speed": {"offset": 2, "type": "float32", "unit": "km/h"}},
    }
    fields = {"head": 1, "sensor": 0, "interval": {"offset": 1, "type": "int32", "unit": "ms", "scale": 0.01}}
    ds2 = {"sensors_m": [-5.0, 2.0], "fields": fields, "ring": {"offset": 10, "slots": 5, "slot_size": 3}}
    site = yard(**{"positions.master.radar": other | radar, "positions.tippler.ds2": other | ds2})
    events = []
    async with live_units(site) as field, running(ModbusPoller(site, "trackside", events.append).run()):
        event, _ = await pass_axle(field, events)
        await eventually(
            lambda: any(sample.speed_mps == pytest.approx(4.0) for sample in of(events, RadarSample))
        )
    assert (event.speed_mps, event.at_sigma_s > 0) == (pytest.approx(5.0, abs=0.002), True)


async def test_one_dead_unit_does_not_stall_the_others_on_its_line():
    site, events = yard(line={"timeout_ms": 5000}), []
    poller = ModbusPoller(site, "trackside", events.append)
    async with live_units(site) as field:
        field.ds2["tippler"].silent = True
        async with running(poller.run()):
            await eventually(lambda: len(events) >= 5)
            assert poller.counters["timeouts"] == 0, "the radar had to wait out the dead unit"


async def test_overlapping_reads_on_a_busy_line_each_get_their_own_answer():
    master = ore_yard_document()["positions"]["master"]
    del master["ds2"], master["weigher"]
    positions = {f"positions.p{n}": master | {"radar": RADAR | {"unit": 10 + n}} for n in range(24)}
    site, events = yard(**positions), []
    async with (
        FieldUnits(site, epoch=0.0) as field,
        running(ModbusPoller(site, "trackside", events.append).run()),
    ):

        def all_heard():
            field.feed(RadarReading(f"p{n}", time.monotonic(), n / 4) for n in range(24))
            return len({sample.position for sample in of(events, RadarSample)}) == 24

        await eventually(all_heard)
    assert all(s.speed_mps == pytest.approx(int(s.position[1:]) / 4) for s in of(events, RadarSample))


async def test_a_dead_unit_on_a_serial_line_is_asked_seldom_and_taken_back(tmp_path):
    site, events = yard(f"rtu://{tmp_path}/line", line={"timeout_ms": 30, "baud": 115200}), []
    poller = ModbusPoller(site, "trackside", events.append)
    async with live_units(site) as field:
        field.ds2["tippler"].silent = True
        async with running(poller.run()):
            await eventually(lambda: len(events) >= 20)
            assert poller.counters["timeouts"] < poller.counters["reads"] / 2
            field.ds2["tippler"].silent = False
            await eventually(lambda: of(events, Ds2Alive))


@pytest.mark.parametrize("serial", [False, True], ids=["tcp", "serial"])
async def test_polling_starts_when_the_server_appears_and_resumes_after_its_restart(serial, tmp_path):
    site, events = yard(f"rtu://{tmp_path}/line" if serial else None), []
    poller = ModbusPoller(site, "trackside", events.append)
    async with running(poller.run()):
        for _ in range(2):
            await eventually(lambda: "cannot open" in poller.detail)
            events.clear()
            async with live_units(site):
                await eventually(lambda: poller.up and of(events, Ds2Alive) and of(events, RadarSample))


async def test_a_half_open_connection_is_replaced_and_the_axle_of_the_gap_is_delivered():
    served, events = yard(), []
    freezer = Freezer(served.modbus["trackside"].address[1])
    async with live_units(served) as field, tcp_server(freezer.handle) as port:
        poller = ModbusPoller(yard(f"tcp://127.0.0.1:{port}"), "trackside", events.append)
        async with running(poller.run()):
            await eventually(lambda: of(events, Ds2Alive))
            freezer.frozen = True
            await eventually(lambda: not poller.up)
            now = time.monotonic()
            field.feed([CoilsCrossed("tippler", 2, now - 0.04, now)])
            freezer.frozen = False
            [event] = await eventually(lambda: of(events, AxlePassed))
    assert event.sensor == 2


async def test_the_simulators_never_replace_an_existing_serial_port(tmp_path):
    (tmp_path / "port").write_text("equipment")
    with pytest.raises(JobError, match="do not take over"):
        async with live_units(yard(f"rtu://{tmp_path}/port")):
            pass
    assert (tmp_path / "port").read_text() == "equipment"


@asynccontextmanager
async def scripted_line(scheme, first_reply):
    """A unit whose registers hold their own address. `first_reply` spoils its first frame."""

    async def handle(reader, writer):
        mischief = first_reply
        while True:
            request = await reader.readexactly(12 if scheme == "tcp" else 8)
            unit, function, address, count = struct.unpack_from(">BBHH", request, 6 * (scheme == "tcp"))
            body = struct.pack(f">BBB{count}H", unit, function, 2 * count, *range(address, address + count))
            if scheme == "tcp":
                frame = request[:4] + len(body).to_bytes(2) + body
            else:
                frame = body + FramerRTU.compute_CRC(body).to_bytes(2)
            for part in mischief(frame) if mischief else [frame]:
                writer.write(part) if isinstance(part, bytes) else await part.wait()
                await asyncio.sleep(0.002)
            mischief = None

    async with tcp_server(handle) as port:
        channel = Channel(ModbusLine(url=f"{scheme}://127.0.0.1:{port}", timeout_ms=300), Counter())
        await channel.open()
        try:
            yield channel
        finally:
            channel.close()


async def read_until_answered(channel, address):
    for _ in range(20):
        try:
            return struct.unpack(">2H", (await channel.read(1, "input", range(address, address + 2))).data)
        except NoAnswer:
            pass
    raise AssertionError("the line never recovered")


@pytest.mark.parametrize("scheme", ["tcp", "rtu+tcp"])
async def test_a_late_reply_is_not_taken_for_the_next(scheme):
    release = asyncio.Event()
    async with scripted_line(scheme, lambda frame: [release, frame]) as channel:
        with pytest.raises(NoAnswer):
            await channel.read(1, "input", range(10, 12))
        release.set()
        assert await read_until_answered(channel, 20) == (20, 21)
        assert await read_until_answered(channel, 30) == (30, 31)


@pytest.mark.parametrize("scheme", ["tcp", "rtu+tcp"])
@pytest.mark.parametrize(
    "mischief",
    [
        lambda frame: [frame[:1], frame[1:5], frame[5:]],
        lambda frame: [frame[:-3]],
        lambda frame: [frame[:4] + b"\xff\xff" + frame[6:]],
        lambda frame: [bytes(range(256)) * 3],
        lambda frame: [frame + frame],
    ],
    ids=["split", "cut short", "wrong length or checksum", "noise", "doubled"],
)
async def test_a_split_or_malformed_reply_does_not_poison_the_next(scheme, mischief):
    async with scripted_line(scheme, mischief) as channel:
        assert await read_until_answered(channel, 10) == (10, 11)
        assert await read_until_answered(channel, 20) == (20, 21)
