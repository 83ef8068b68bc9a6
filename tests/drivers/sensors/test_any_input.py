"""Whatever a unit sends, there is no exception, and every event is in range."""

import json
import math

from hypothesis import given, settings
from hypothesis import strategies as st

from humpgate.control.events import AxlePassed, RadarSample
from tests.drivers.sensors.foreign import MODBUS, MQTT, Bench, alive, axle

FLOAT = {"offset": 0, "type": "float32"}
POLLED = [
    ("ds2", {}),
    ("radar", {}),
    ("radar", {"fields": {"speed": FLOAT | {"unit": "km/h"}, "valid": FLOAT | {"offset": 2}, "time": 4}}),
    (
        "ds2",
        {"sensors_m": [-5.0], "fields": {"head": 0, "interval": FLOAT | {"unit": "s"}}, "ring": {"slots": 1}},
    ),
]
pauses = st.sampled_from([0, 0.01, 0.05, 0.6, 40, 5000])
junk = (
    st.none()
    | st.booleans()
    | st.integers()
    | st.floats()
    | st.text(max_size=3)
    | st.lists(st.integers() | st.floats())
)
small, times = st.integers(0, 5), st.sampled_from([0, 40_000, 90_000, 700_000, 2**31, 2**32 - 1])
messages = st.one_of(
    st.fixed_dictionaries(
        {"boot": small, "seq": small, "sensor": small, "coil1_us": times, "coil2_us": times}
    ),
    st.fixed_dictionaries({"boot": small, "head": small, "time_us": times, "faults": junk}),
    st.fixed_dictionaries(
        {"boot": small, "seq": small, "time_us": times, "speed_mps": st.floats(), "valid": st.booleans()}
    ),
)
keys = st.sampled_from(
    ["boot", "seq", "head", "sensor", "coil1_us", "time_us", "speed_mps", "valid", "fault"]
)
spoiled = st.builds(
    lambda message, damage: json.dumps(message | damage).encode(),
    messages,
    st.dictionaries(keys, junk, max_size=1),
)


def assert_in_range(events):
    for event in events:
        if isinstance(event, AxlePassed):
            assert 1 <= event.sensor <= 6
            assert 0 < abs(event.speed_mps) <= 20
            assert math.isfinite(event.at_sigma_s)
        elif isinstance(event, RadarSample):
            assert event.speed_mps is None or abs(event.speed_mps) <= 20
        else:
            assert set(event.faults) <= {1, 2, 3, 4, 5, 6}
            continue
        assert event.t - 41 <= event.at <= event.t


@given(st.sampled_from(POLLED), st.data())
def test_arbitrary_registers(unit, data):
    bench = Bench(unit[0], MODBUS, **unit[1])
    size = 2 * len(bench.settings.block())
    blocks = st.binary(min_size=size, max_size=size) | st.binary(max_size=size)
    for pause, block in data.draw(st.lists(st.tuples(pauses, blocks), max_size=8)):
        bench.read(bench.now + pause, block)
    assert_in_range(bench.events)


@settings(max_examples=150)
@given(st.sampled_from(["ds2", "radar"]), st.lists(st.tuples(pauses, spoiled | st.binary()), max_size=20))
def test_arbitrary_messages(kind, stream):
    bench = Bench(kind, MQTT)
    for pause, payload in stream:
        bench.hear(bench.now + pause, payload)
    assert_in_range(bench.events)


@given(st.permutations([*range(1, 13), 2, 5, 5, 12]), st.sampled_from([0, 65530]))
def test_axles_in_any_order_and_with_any_repeats_each_come_once(order, head):
    bench = Bench("ds2", MQTT)
    bench.hear(0, alive(head, 100))
    for n in order:
        bench.hear(0.3, axle((head + n) % 65536, 100 + n / 100, 100.04 + n / 100))
    bench.hear(0.5, alive((head + 12) % 65536, 100.5))
    assert sorted(round(100 * event.at) - 2 for event in bench.of(AxlePassed)) == list(range(1, 13))
    assert bench.events[-1].lost_events == 0
