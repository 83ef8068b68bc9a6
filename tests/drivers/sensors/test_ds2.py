import struct

import pytest

from humpgate.control.events import AxlePassed, Ds2Alive
from tests.drivers.sensors.foreign import MODBUS, MQTT, Bench, ForeignDs2, alive, axle


def poll(bench, unit, start, stop, clock=100.0):
    for tick in range(round(start * 100), round(stop * 100)):
        bench.read(tick / 100, unit.block(clock + tick / 100))


def lost(bench):
    return sum(event.lost_events for event in bench.of(Ds2Alive))


@pytest.fixture
def polled():
    bench, unit = Bench("ds2", MODBUS), ForeignDs2(head=65530)
    unit.axle(1, 99.9, 99.94)
    poll(bench, unit, 0, 1)
    return bench, unit


@pytest.fixture
def heard():
    bench = Bench("ds2", MQTT)
    for t in (0.0, 0.5, 1.0):
        bench.hear(t, alive(16, 100 + t))
    bench.events.clear()
    return bench


def test_events_in_the_ring_at_first_connect_are_history(polled):
    bench, _ = polled
    assert bench.of(AxlePassed) == []
    assert 4 <= len(bench.of(Ds2Alive)) <= 5
    assert lost(bench) == 0


@pytest.mark.parametrize("polls", range(1, 6))
def test_an_axle_is_told_at_the_first_poll_that_shows_it(polled, polls):
    bench, unit = polled
    now = 1 + polls / 100
    poll(bench, unit, 1, now)
    unit.axle(3, 100.95, 100.99)
    poll(bench, unit, now, now + 0.01)
    assert len(bench.of(AxlePassed)) == 1


def test_an_axle_gets_its_speed_and_the_time_midway_between_the_coils(polled):
    bench, unit = polled
    unit.axle(3, 100.95, 100.99)
    poll(bench, unit, 1, 1.5)
    [event] = bench.of(AxlePassed)
    assert (event.sensor, event.t, event.at_sigma_s) == (3, 1.0, 0)
    assert (event.speed_mps, event.at) == pytest.approx((5.0, 0.97), abs=1e-4)


def test_coil_two_before_coil_one_means_rolling_back(polled):
    bench, unit = polled
    unit.axle(1, 100.99, 100.79)
    poll(bench, unit, 1, 1.1)
    [event] = bench.of(AxlePassed)
    assert (event.speed_mps, event.at) == pytest.approx((-1.0, 0.89), abs=1e-4)


def test_the_clock_may_wrap_between_the_coils():
    bench, unit, clock = Bench("ds2", MODBUS), ForeignDs2(), 2**32 / 1e6 - 0.97
    poll(bench, unit, 0, 1, clock)
    unit.axle(1, clock + 0.95, clock + 0.99)
    poll(bench, unit, 1, 1.1, clock)
    [event] = bench.of(AxlePassed)
    assert (event.speed_mps, event.at) == pytest.approx((5.0, 0.97), abs=1e-3)


@pytest.mark.parametrize(("count", "delivered"), [(12, 12), (16, 16), (20, 16), (300, 16)])
def test_events_during_a_link_loss_come_in_order_across_the_wrap_and_the_rest_count_as_lost(
    polled, count, delivered
):
    bench, unit = polled
    for index in range(count):
        unit.axle(1, 101 + index / 200, 101.04 + index / 200)
    poll(bench, unit, 3, 4)
    times = [event.at for event in bench.of(AxlePassed)]
    assert times == pytest.approx([1.02 + index / 200 for index in range(count - delivered, count)], abs=1e-3)
    assert lost(bench) == count - delivered


@pytest.mark.parametrize("boot", [2, 1], ids=["boot changes", "boot stays"])
def test_an_axle_just_after_a_reboot_is_not_history(boot):
    bench = Bench("ds2", MODBUS)
    poll(bench, ForeignDs2(head=500), 0, 1)
    unit = ForeignDs2(boot=boot)
    poll(bench, unit, 2, 2 + (boot == 1), clock=-1.5)
    unit.axle(2, 1.4, 1.44)
    poll(bench, unit, 3, 4, clock=-1.5)
    assert [event.at for event in bench.of(AxlePassed)] == pytest.approx([2.92], abs=1e-3)
    assert bench.of(Ds2Alive)[-1].t > 3.7
    assert lost(bench) == 0


def test_a_frozen_unit_that_still_answers_is_not_alive():
    bench, block = Bench("ds2", MODBUS), ForeignDs2().block(100)
    for tick in range(200):
        bench.read(tick / 100, block)
    assert bench.events == []


def test_a_slot_that_is_written_after_the_head_is_picked_up_by_the_next_read(polled):
    bench, unit = polled
    unit.head += 1
    poll(bench, unit, 1, 1.02)
    unit.head -= 1
    unit.axle(1, 100.95, 100.99)
    poll(bench, unit, 1.02, 1.5)
    assert (len(bench.of(AxlePassed)), lost(bench)) == (1, 0)


def test_a_self_test_fault_is_reported_at_once(polled):
    bench, unit = polled
    unit.faults = 0b1000_0000_0010_0001
    poll(bench, unit, 1, 1.01)
    assert bench.events[-1] == Ds2Alive(1.0, "tippler", (1, 6))


@pytest.mark.parametrize(
    "event", [(7, 100.9, 100.94), (1, 100.9, 100.9), (1, 100.9, 100.901), (1, 900, 900.04)]
)
def test_an_event_out_of_range_is_dropped_and_counts_as_lost(polled, event):
    bench, unit = polled
    unit.axle(*event)
    poll(bench, unit, 1, 1.5)
    assert (bench.of(AxlePassed), lost(bench)) == ([], 1)


def test_a_unit_that_gives_only_an_interval_is_timed_by_the_poll():
    fields = {"head": 0, "interval": {"offset": 0, "type": "uint16", "unit": "ms", "scale": 0.1}}
    ring = {"offset": 1, "slots": 1, "slot_size": 1}
    bench = Bench("ds2", MODBUS, sensors_m=[-5.0], fields=fields, ring=ring)
    bench.read(1.00, struct.pack(">HH", 41, 333))
    bench.read(1.01, struct.pack(">HH", 42, 400))
    [event] = bench.of(AxlePassed)
    assert (event.speed_mps, event.at, event.at_sigma_s) == pytest.approx((5.0, 0.985, 0.0029), abs=1e-4)


def test_a_duplicate_message_gives_no_second_axle(heard):
    for t in (1.1, 1.1, 1.4, 20):
        heard.hear(t, axle(17, 101.05, 101.09))
    assert len(heard.of(AxlePassed)) == 1


def test_a_fresh_axle_is_not_held_back_for_one_that_it_overtook(heard):
    heard.hear(1.2, axle(18, 101.15, 101.19, sensor=2))
    heard.hear(1.25, axle(17, 101.05, 101.09))
    heard.hear(1.5, alive(18, 101.5))
    assert [(event.t, round(event.at, 3)) for event in heard.of(AxlePassed)] == [(1.2, 1.17), (1.25, 1.07)]
    assert lost(heard) == 0


def test_a_sign_of_life_waits_for_the_axle_that_it_overtook(heard):
    heard.hear(1.5, alive(17, 101.5))
    heard.hear(1.55, axle(17, 101.45, 101.49))
    assert [type(event) for event in heard.events] == [AxlePassed, Ds2Alive]
    assert lost(heard) == 0


def test_an_axle_that_never_comes_is_reported_lost_before_the_unit_looks_dead(heard):
    heard.now = heard.hear(1.5, alive(17, 101.5))
    heard.source.settle()
    [report] = heard.events
    assert report.lost_events == 1
    assert report.t - 1.0 < 0.9


def test_a_late_message_from_before_a_reboot_disturbs_nothing(heard):
    heard.hear(1.1, axle(17, 101.05, 101.09))
    heard.hear(2.0, alive(0, 0.3, boot=8))
    heard.hear(2.1, axle(17, 101.05, 101.09))
    heard.hear(2.1, alive(17, 101.2))
    heard.hear(2.3, axle(1, 0.55, 0.59, boot=8))
    heard.hear(2.5, alive(1, 0.8, boot=8))
    assert [event.at for event in heard.of(AxlePassed)] == pytest.approx([1.07, 2.27], abs=1e-3)
    assert [event.t for event in heard.of(Ds2Alive)] == [2.0, 2.5]


def test_stray_messages_with_other_boots_and_numbers_do_not_silence_the_unit(heard):
    for boot in range(100, 120):
        heard.hear(1.1, alive(0, 5, boot=boot))
    heard.hear(1.1, axle(9000, 3000, 3000.04))
    heard.hear(1.1, alive(9000, 3000))
    heard.hear(1.4, axle(17, 101.35, 101.39))
    heard.hear(1.5, alive(17, 101.5))
    assert [event.at for event in heard.of(AxlePassed)] == pytest.approx([1.37], abs=1e-3)
    assert (heard.events[-1].t, lost(heard)) == (1.5, 0)


def test_repeated_or_stale_signs_of_life_do_not_count(heard):
    heard.hear(1.5, alive(16, 101.0))
    heard.hear(2.5, alive(16, 101.5))
    assert heard.events == []


def test_a_retained_sensor_message_is_refused(heard):
    heard.hear(1.1, axle(17, 101.05, 101.09), retained=True)
    assert (heard.events, heard.counters["retained"]) == ([], 1)


def test_own_field_names_with_a_clock_in_seconds_since_1970():
    fields = {
        "time": {"key": "ts", "unit": "s"},
        "coil2": {"key": "wheel.ts", "unit": "s"},
        "interval": {"key": "wheel.dt", "unit": "ms"},
        "sensor": "wheel.channel",
        "seq": "n",
    }
    bench = Bench("ds2", MQTT, fields=fields)
    bench.hear(0, {"ts": 1.8e9})
    bench.hear(0.4, {"n": 1_000_000, "wheel": {"ts": 1.8e9 + 0.3, "dt": 50, "channel": 4}})
    [event] = bench.of(AxlePassed)
    assert (event.sensor, event.speed_mps, event.at) == pytest.approx((4, 4.0, 0.275), abs=1e-4)
