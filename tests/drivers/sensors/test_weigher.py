import struct
import time

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from humpgate.config.checks.wiring import wiring_warnings
from humpgate.config.errors import InputError
from humpgate.control.events import AxleWeighed, WeigherAlive
from humpgate.drivers.modbus.poller import ModbusPoller
from humpgate.drivers.modbus.probe import probe_line
from humpgate.drivers.mqtt.sensors import MqttSensors
from humpgate.service.journal.codec import decode, encode
from humpgate.simulators.plant.readings import AxleLoad
from humpgate.simulators.wire.ports import free_port
from tests.drivers.sensors.foreign import MODBUS, MQTT, Bench, ForeignDs2, alive, us
from tests.drivers.sensors.wire import live_units, of, running
from tests.support import eventually, ore_yard


def load(seq, at, load_t, boot=7):
    return {"boot": boot, "seq": seq % 65536, "time_us": us(at), "load_t": load_t}


def story(bench):
    """Loads, and between them the losses as negative numbers."""
    told = [e.load_t if isinstance(e, AxleWeighed) else -e.lost_events for e in bench.events]
    return [each for each in told if each]


def weigh(unit, at, kg):
    unit.axle(1, at, kg / 1e6)


def poll(bench, unit, start, stop, clock=100.0):
    for tick in range(round(start * 100), round(stop * 100)):
        bench.read(tick / 100, unit.block(clock + tick / 100))


@pytest.fixture
def heard():
    bench = Bench("weigher", MQTT)
    for t in (0.0, 0.5, 1.0):
        bench.hear(t, alive(16, 100 + t))
    bench.events.clear()
    return bench


@pytest.fixture
def polled():
    bench, unit = Bench("weigher", MODBUS), ForeignDs2(head=65533)
    weigh(unit, 99.9, 20_000)
    poll(bench, unit, 0, 1)
    return bench, unit


def test_an_axle_is_passed_on_at_once_with_its_time_on_our_clock(heard):
    heard.hear(1.2, load(17, 101.15, 5.6))
    assert heard.events == [AxleWeighed(1.2, "tippler", pytest.approx(1.15, abs=1e-3), 5.6)]


def test_an_axle_and_a_sign_of_life_wait_for_the_axle_that_they_overtook(heard):
    heard.hear(1.30, load(18, 101.25, 6))
    heard.hear(1.31, alive(18, 101.31))
    assert heard.events == []
    heard.hear(1.35, load(17, 101.05, 5))
    assert [type(event) for event in heard.events] == [AxleWeighed, AxleWeighed, WeigherAlive]
    assert story(heard) == [5, 6]


@pytest.mark.parametrize("spoiled", [None, 0, -5, 900, float("nan"), "heavy"])
def test_an_unusable_axle_is_told_as_lost_before_the_next(heard, spoiled):
    heard.hear(1.1, load(17, 101.05, spoiled))
    heard.now = heard.hear(1.3, load(18, 101.25, 6))
    heard.source.settle()
    assert story(heard) == [-1, 6]


def test_an_axle_that_comes_after_it_was_given_up_is_not_passed_on_out_of_order(heard):
    heard.hear(1.3, load(18, 101.25, 6))
    heard.hear(1.5, alive(18, 101.5))
    heard.hear(1.6, load(17, 101.05, 5))
    heard.hear(1.9, alive(18, 101.9))
    assert story(heard) == [-1, 6]


@pytest.mark.parametrize("boot", [8, 7], ids=["boot changes", "boot stays"])
def test_a_restart_is_told_as_a_loss_before_the_next_axle(heard, boot):
    for tick in range(48):
        heard.hear(2 + tick / 4, alive(0, 0.3 + tick / 4, boot=boot))
    heard.hear(13.9, load(1, 12.15, 6, boot=boot))
    *losses, last = story(heard)
    assert (last, max(losses) < 0) == (6, True)


def test_a_second_axle_under_a_used_number_is_a_loss(heard):
    heard.hear(1.1, load(17, 101.05, 20))
    heard.hear(1.3, load(17, 101.25, 5))
    assert story(heard) == [20, -1]


@settings(max_examples=150)
@given(
    st.lists(st.lists(st.sampled_from([0, 0.01, 0.12, 0.3, 2]), max_size=2), min_size=24, max_size=24),
    st.sampled_from([0, 65530]),
)
def test_however_messages_are_lost_repeated_and_delayed_every_axle_has_its_place(delays, head):
    sent = []
    for n in range(1, 13):
        sent += [
            (n / 5, load(head + n, 100 + n / 5, n)),
            (n / 5 + 0.1, alive((head + n) % 65536, 100.1 + n / 5)),
        ]
    arrivals = [(t + delay, each) for (t, each), late in zip(sent, delays, strict=True) for delay in late]
    bench = Bench("weigher", MQTT)
    for t in (-0.6, -0.3, 0):
        bench.hear(t, alive(head, 100 + t))
    for t, each in [*sorted(arrivals, key=lambda pair: pair[0]), (5, alive((head + 12) % 65536, 105))]:
        bench.hear(t, each)
    bench.now = 5.2
    bench.source.settle()
    counted = 0
    for event in bench.events:
        if isinstance(event, AxleWeighed):
            counted += 1
            assert (event.load_t, event.at) == pytest.approx((counted, counted / 5), abs=0.01)
        else:
            counted += event.lost_events
            assert counted >= min(12, int(5 * (event.at - 0.01)))
    assert counted == 12


@pytest.mark.parametrize(("count", "lost"), [(3, 0), (16, 0), (20, 4), (300, 284)])
def test_over_modbus_history_is_skipped_and_what_the_ring_overwrote_is_told_first(polled, count, lost):
    bench, unit = polled
    for index in range(count):
        weigh(unit, 101 + index / 200, 5000 + index)
    poll(bench, unit, 3, 4)
    loads = [5 + index / 1000 for index in range(lost, count)]
    assert story(bench) == pytest.approx([-lost] * bool(lost) + loads)


def test_over_modbus_a_restart_is_a_loss_and_a_failed_self_test_is_told(polled):
    bench, unit = polled[0], ForeignDs2(boot=2)
    weigh(unit, 0.4, 5600)
    unit.faults = 4
    poll(bench, unit, 2, 3, clock=-1.5)
    assert (story(bench), bench.events[-1].fault) == (pytest.approx([-1, 5.6]), True)


def test_a_frozen_weigher_that_still_answers_is_not_alive():
    bench = Bench("weigher", MODBUS)
    for tick in range(100):
        bench.read(tick / 100, ForeignDs2().block(100))
    assert bench.events == []


@pytest.mark.parametrize(
    ("unit", "value"), [("t", 5), ("kg", 5000), ("kN", 49.033), ("N", 49033), ("lb", 11023)]
)
def test_a_load_comes_in_any_unit(unit, value):
    fields = {"head": 0, "load": {"offset": 0, "type": "float32", "unit": unit}}
    bench = Bench("weigher", MODBUS, fields=fields, ring={"offset": 1, "slots": 1, "slot_size": 2})
    bench.read(1.00, struct.pack(">Hf", 41, 1))
    bench.read(1.01, struct.pack(">Hf", 42, value))
    assert story(bench) == pytest.approx([5], abs=1e-3)


def test_a_weigher_that_could_hide_a_loss_is_refused_or_warned_of():
    def yard(**fields):
        fields["load"] = {"key": "w", "unit": "kg"}
        return ore_yard({"positions.master.weigher": MQTT | {"at_m": -10.0, "fields": fields}})

    with pytest.raises(InputError, match="head"):
        yard(seq="n")
    with pytest.raises(InputError, match="add seq"):
        yard(head="n")
    assert any("add time" in line for line in wiring_warnings(yard(seq="n", head="count")))
    with pytest.raises(InputError, match="same topic"):
        ore_yard({"positions.master.weigher": {"topic": "field/master/ds2", "at_m": -10.0}})


@pytest.mark.parametrize("transport", [MODBUS, MQTT], ids=["modbus", "mqtt"])
async def test_a_simulated_weigher_reaches_the_gateway_the_journal_and_the_probe(broker, transport):
    wiring = {"mqtt.url": broker.url, "modbus.trackside.url": f"tcp://127.0.0.1:{free_port()}"}
    site, events = ore_yard(wiring | {"positions.tippler.weigher": transport | {"at_m": -10.0}}), []
    drivers = MqttSensors(site, events.append), ModbusPoller(site, "trackside", events.append)
    async with live_units(site) as field, running(*(driver.run() for driver in drivers)):
        await eventually(lambda: of(events, WeigherAlive, "tippler"))
        field.feed([AxleLoad("tippler", now := time.monotonic(), 5.6)])
        [event] = await eventually(lambda: of(events, AxleWeighed))
        if transport is MODBUS:
            assert any("5600 = 5.6 t" in finding.text for finding in await probe_line(site, "trackside"))
    assert (event.load_t, event.at) == pytest.approx((5.6, now), abs=0.1)
    assert decode("AxleWeighed", encode(event)) == event
