import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from humpgate.config.errors import InputError
from humpgate.simulators.wire.sensors.encoding import message
from tests.drivers.sensors.foreign import MQTT, Bench, sample

TAGS = {"values": [{"id": "Hump.Temp", "v": 3}, {"id": "Hump.Radar.Speed", "v": 14.4}]}
SHAPES = [
    (None, b"14.4"),
    (None, b" +14,4 km/h\r\n\0"),
    (None, b'"14.4"'),
    (None, b"[14.4]"),
    ("1", b"7,14.4,1"),
    ("1", b"7;14,4;1"),
    ("1", [7, 14.4]),
    ("v", [{"v": "1.44e1"}]),
    ("v", {"v": [14.4]}),
    ("values.1.v", TAGS),
    ("values[1].v", TAGS),
    ("values.-1.v", TAGS),
    ("values[id=Hump.Radar.Speed].v", TAGS),
    (
        "values[id=Hump.Radar.Speed].v",
        {"values": [{"id": f"Tag.{n}", "v": 0} for n in range(99)] + TAGS["values"]},
    ),
    ("[n=speed].v", [{"n": "temp", "v": 3}, {"n": "speed", "v": 14.4}]),
    ("tags.Hump.Radar.Speed.v", {"tags": {"Hump.Radar.Speed": {"v": 14.4}}}),
    ("ports.2", {"ports": {"2": 14.4}}),
    ("body.v", {"body": '{"v": 14.4}'}),
]


def radar(key, **more):
    return Bench("radar", MQTT, fields={"speed": {"unit": "km/h"} | ({"key": key} if key else {})} | more)


@pytest.mark.parametrize(("key", "payload"), SHAPES, ids=[str(key) for key, _ in SHAPES])
def test_a_speed_is_read_from_any_shape_and_the_simulated_unit_follows_the_same_key(key, payload):
    bench = radar(key)
    bench.hear(0, payload)
    bench.hear(0.05, message({"speed": 3.0}, bench.settings.layout(), as_text=True).encode())
    assert [event.speed_mps for event in bench.events] == pytest.approx([4, 3])


@pytest.mark.parametrize(
    "payload", [b"", b"offline", b"14.4 mph", b"1,440", b"true", b"nan", b"\x41\x66\x00\x01", b"{}"]
)
def test_what_is_no_sure_number_is_no_speed(payload):
    bench = radar(None)
    bench.hear(0, payload)
    assert (bench.events, bench.counters["malformed"]) == ([], 1)


@pytest.mark.parametrize(("flag", "speed"), [("ON", 4), ("1", 4), ("True", 4), ("false", None), ("0", None)])
def test_our_own_keys_may_hold_strings(flag, speed):
    bench = Bench("radar", MQTT)
    bench.hear(0, {key: str(value) for key, value in sample(1, 9).items()} | {"valid": flag})
    assert [event.speed_mps for event in bench.events] == [speed]


def test_a_batch_with_times_as_text_and_a_named_boot_gives_each_sample_its_time():
    bench = radar("v", sample_time="t", boot="run")
    bench.hear(0, {"v": 14.4, "t": "2026-03-01T12:00:00+03:00", "run": "9f-a"})
    bench.hear(0.2, [{"v": 14.4, "t": f"2026-03-01T09:00:00.{ms}Z", "run": "9f-a"} for ms in (100, 200)])
    assert [event.at for event in bench.events] == pytest.approx([0, 0.1, 0.2], abs=1e-3)


def test_only_a_lone_field_can_be_the_whole_payload():
    with pytest.raises(InputError, match="give its key"):
        radar(None, valid="ok")


documents = st.recursive(
    st.none() | st.floats() | st.integers() | st.text("0123456789.,;-eT:[] ²x"),
    lambda inner: st.lists(inner) | st.dictionaries(st.sampled_from(["v", "t", "id", "0", "values"]), inner),
    max_leaves=8,
)


@given(st.sampled_from(["v", "0", "values.0.v", "[id=1].v"]), documents)
def test_no_document_raises_or_gives_a_speed_out_of_range(key, document):
    bench = radar(key, time="t")
    bench.hear(0, json.dumps(document).encode())
    assert all(abs(event.speed_mps or 0) <= 20 for event in bench.events)
