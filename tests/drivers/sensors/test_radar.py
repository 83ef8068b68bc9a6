import struct

import pytest

from humpgate.control.events import RadarSample, Trouble
from tests.drivers.sensors.foreign import MODBUS, MQTT, Bench, radar_block, sample

BARE = {"speed": {"offset": 0, "type": "uint16", "unit": "km/h", "scale": 0.01}}


def poll(bench, block_at, seconds):
    for tick in range(round(seconds * 100)):
        bench.read(tick / 100, block_at(tick / 100))


def test_each_sample_in_the_registers_comes_once_with_its_own_time():
    bench = Bench("radar", MODBUS)
    poll(bench, lambda t: radar_block(9 + t, 65530 + (n := int(t * 20 + 0.1)), taken=8.997 + n / 20), 1)
    assert [event.at for event in bench.events] == pytest.approx(
        [n / 20 - 0.003 for n in range(1, 20)], abs=1e-4
    )
    assert {event.speed_mps for event in bench.events} == {4.0}
    assert bench.counters["lost_samples"] == 0


@pytest.mark.parametrize(
    "block_at",
    [
        lambda t: radar_block(9, 5),
        lambda t: radar_block(9 + t, 5),
        lambda t: radar_block(9 + t, int(t * 20), taken=9),
    ],
    ids=["all of it", "its counter", "its sample time"],
)
def test_a_frozen_radar_that_still_answers_gives_no_sample(block_at):
    bench = Bench("radar", MODBUS)
    poll(bench, block_at, 2)
    assert bench.events == []


@pytest.mark.parametrize(
    ("speed", "flags", "expected"),
    [(0, 1, (0.0, False)), (0, 0, (None, False)), (-500, 1, (-0.5, False)), (4000, 3, (None, True))],
)
def test_no_target_is_not_speed_zero(speed, flags, expected):
    bench = Bench("radar", MODBUS)
    bench.read(0, radar_block(9, 1))
    bench.read(0.05, radar_block(9.05, 2, speed, flags))
    assert [(event.speed_mps, event.fault) for event in bench.events] == [expected]


def test_a_steady_radar_is_read_about_once_per_sample_and_soon_after_it():
    bench, t, reads = Bench("radar", MODBUS), 0.0, 0
    while t < 20:
        newest = int((t - 0.002) * 20)
        bench.read(t, radar_block(9 + t, newest, taken=9 + newest / 20))
        t, reads = bench.source.next_poll(t + 0.01), reads + 1
    ages = sorted(event.t - event.at for event in bench.events)
    assert len(ages) >= 398
    assert reads < 450
    assert ages[len(ages) // 2] < 0.003


@pytest.mark.parametrize(
    ("order", "data"),
    [("ABCD", "41666666"), ("CDAB", "66664166"), ("BADC", "66416666"), ("DCBA", "66666641")],
)
def test_a_float_in_kilometres_an_hour_is_read_in_each_byte_order(order, data):
    bench = Bench(
        "radar", MODBUS, byte_order=order, fields={"speed": {"offset": 3, "type": "float32", "unit": "km/h"}}
    )
    bench.read(0, bytes(4))
    bench.read(0.01, bytes.fromhex(data))
    assert bench.events[0].speed_mps == pytest.approx(4.0)


@pytest.mark.parametrize(
    ("kind", "order", "data", "value"),
    [
        ("int16", "ABCD", "FFFE", -2),
        ("int16", "CDAB", "0102", 0x0102),
        ("uint16", "BADC", "FEFF", 0xFFFE),
        ("uint16", "DCBA", "0201", 0x0102),
        ("uint32", "CDAB", "03040102", 0x01020304),
        ("uint32", "BADC", "02010403", 0x01020304),
        ("int32", "DCBA", "FEFFFFFF", -2),
    ],
)
def test_integers_are_read_in_each_byte_order(kind, order, data, value):
    speed = {"offset": 0, "type": kind, "unit": "m/s", "scale": 1e-6, "byte_order": order}
    bench = Bench("radar", MODBUS, fields={"speed": speed})
    bench.read(0, bytes(len(data) // 2))
    bench.read(0.01, bytes.fromhex(data))
    assert bench.events[0].speed_mps == pytest.approx(value * 1e-6)


def test_a_radar_with_no_clock_or_counter_is_timed_by_the_poll():
    bench = Bench("radar", MODBUS, fields=BARE)
    poll(bench, lambda t: struct.pack(">H", 1800 - int(t * 20 + 0.1)), 1)
    assert [event.at for event in bench.events] == pytest.approx([n / 20 - 0.005 for n in range(1, 20)])


def test_such_a_radar_stays_alive_with_no_target_but_not_with_a_stuck_speed():
    idle, stuck = Bench("radar", MODBUS, fields=BARE), Bench("radar", MODBUS, fields=BARE)
    poll(idle, lambda t: bytes(2), 3)
    poll(stuck, lambda t: struct.pack(">H", 1800 * (t > 0.5)), 3)
    assert (idle.events[-1].t > 2.8, idle.events[-1].speed_mps) == (True, None)
    assert 1.3 < stuck.events[-1].t < 1.6


def test_duplicates_and_overtaken_samples_are_dropped():
    bench = Bench("radar", MQTT)
    for arrived, seq in [(0, 0), (0.05, 1), (0.05, 1), (0.15, 3), (0.16, 2), (0.2, 4), (0.21, 3)]:
        bench.hear(arrived, sample(65534 + seq, 9 + seq / 20, speed=seq + 1))
    assert [event.speed_mps for event in bench.events] == [1, 2, 4, 5]


def test_a_delayed_sample_keeps_its_true_time_and_a_stale_one_is_dropped():
    bench = Bench("radar", MQTT)
    for arrived, seq in [(0, 0), (0.05, 1), (0.3, 2), (1.0, 3), (1.0, 20)]:
        bench.hear(arrived, sample(seq, 9 + seq / 20))
    assert [event.at for event in bench.events] == pytest.approx([0, 0.05, 0.1, 1.0], abs=5e-4)


@pytest.mark.parametrize("boot", [3, 2], ids=["boot changes", "boot stays"])
def test_samples_resume_after_a_reboot(boot):
    bench = Bench("radar", MQTT)
    for n in range(40):
        bench.hear(n / 20, sample(500 + n, 900 + n / 20) if n < 20 else sample(n - 20, n / 20 - 1, boot=boot))
    assert len(bench.events) >= (40 if boot == 3 else 30)
    assert bench.events[-1].at == pytest.approx(1.95, abs=1e-3)


def test_own_field_names_in_kilometres_an_hour_with_no_clock():
    bench = Bench("radar", MQTT, fields={"speed": {"key": "data.v", "unit": "km/h"}, "valid": "lock"})
    bench.hear(1, {"data": {"v": 14.4}, "lock": 1})
    bench.hear(2, {"data": {"v": None}, "lock": False})
    assert [(event.at, event.speed_mps) for event in bench.events] == [(1, pytest.approx(4.0)), (2, None)]


@pytest.mark.parametrize(
    ("payload", "counter"),
    [
        (sample(1, 9, speed=float("nan")), "out_of_range"),
        (sample(1, 9, speed=float("inf")), "out_of_range"),
        (sample(1, 9, speed=10**400), "out_of_range"),
        (sample(1, 9, speed=90), "out_of_range"),
        (sample(1, 9) | {"time_us": -5}, "out_of_range"),
        (sample(1, 9, speed="4.0 km/h"), "malformed"),
        (sample(1, 9, speed=True), "malformed"),
        (sample(1, 9) | {"padding": "x" * 100_000}, "oversized"),
        (b'{"a":' + b"[" * 2000, "malformed"),
        (b"\xff{\xfe", "malformed"),
        (b"[{}]", "malformed"),
        (b"", "malformed"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_nan_infinity_and_huge_or_nested_payloads_are_counted_and_the_next_sample_is_taken(payload, counter):
    bench = Bench("radar", MQTT)
    bench.hear(0, payload)
    bench.hear(0.05, sample(2, 9.05))
    assert (len(bench.events), bench.counters[counter]) == (1, 1)


def test_a_flood_of_well_formed_samples_is_cut_to_the_stated_rate():
    bench = Bench("radar", MQTT)
    for n in range(5000):
        bench.hear(n / 10_000, sample(n, n / 10_000))
    assert (len(bench.events), bench.counters["too_fast"]) == (500, 4500)


def test_a_second_radar_on_the_topic_is_named_and_left_out_but_a_restart_is_not():
    bench = Bench("radar", MQTT)
    for tick in range(200):
        t = tick / 20
        bench.hear(t, sample(tick, t, speed=1.6, boot=2 if t < 1 else 3))
        if 2 <= t < 4:
            bench.hear(t + 0.01, sample(31_000 + tick, 900 + t, speed=3.5, boot=77))
    began, ended = bench.of(Trouble)
    assert (began.kind, began.detail, began.active, ended.active) == ("sensor-doubled", "radar", True, False)
    assert 2 < began.t < 2.2 and 6.9 < ended.t < 7.2
    speeds = [each.speed_mps for each in bench.of(RadarSample)]
    assert speeds.count(1.6) == 200 and speeds.count(3.5) <= 2
