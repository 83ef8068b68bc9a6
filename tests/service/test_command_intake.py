import json
from datetime import UTC, datetime, timedelta

import pytest
from hypothesis import given
from hypothesis import strategies as st

from humpgate.control.events import AlarmAcknowledged, CutAnnounced, CutWithdrawn
from humpgate.drivers.mqtt.link import Message
from humpgate.service.broker.command_intake import BURST, CommandIntake
from tests.support import ore_yard

SITE = ore_yard()
CUT = {"id": "c17", "wagons": [{"type": "gondola", "mass_t": 22}], "targets_mps": {"tippler": 2.0}}


class Sender:
    def __init__(self):
        self.events, self.refusals = [], []
        self.intake = CommandIntake(SITE, self.events.append, lambda *refusal: self.refusals.append(refusal))

    def send(self, payload, name="cut", retained=False):
        data = payload if isinstance(payload, bytes) else json.dumps(payload).encode()
        self.intake.receive(Message(f"humpgate/ore-yard/cmd/{name}", data, retained))
        return self


def test_each_command_becomes_its_event():
    sender = Sender().send(CUT).send({"id": "c17"}, "withdraw").send({"id": "a1", "alarm": "overload"}, "ack")
    assert [type(event) for event in sender.events] == [CutAnnounced, CutWithdrawn, AlarmAcknowledged]
    assert (sender.events[0].wagons[0].mass_t, sender.events[0].targets_mps) == (22, {"tippler": 2.0})
    assert not sender.refusals


def test_a_byte_order_mark_does_no_harm():
    assert Sender().send(json.dumps(CUT).encode("utf-8-sig")).events


def test_expires_is_moved_onto_the_monotonic_clock():
    (event,) = Sender().send(CUT | {"expires": (datetime.now(UTC) + timedelta(hours=1)).isoformat()}).events
    assert event.expires_at - event.t == pytest.approx(3600, abs=60)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"wagons": [{"type": "gondolla", "mass_t": 22}]}, "did you mean 'gondola'"),
        ({"wagons": [{"type": "gondola", "mass_t": -1}]}, "wagons.0.mass_t"),
        ({"wagons": []}, "wagons"),
        ({"wagons": CUT["wagons"] * 61}, "at most 60"),
        ({"targets_mps": {"tipler": 2.0}}, "did you mean 'tippler'"),
        ({"targets_mps": {"tippler": float("nan")}}, "targets_mps.tippler"),
        ({"targets_mps": {"tippler": True}}, "targets_mps.tippler"),
        ({"targets_mps": {"tippler": 18}}, "m/s, not km/h"),
        ({"wagons": [{"type": "gondola", "mass_t": 86_000}]}, "tonnes, not kg or pounds"),
        ({"wagons": [{"type": "gondola", "mass_t": 4}]}, "not the load alone"),
        ({"expires": "2020-01-01T00:00:00Z"}, "expired"),
        ({"expires": "2999-01-01T00:00:00"}, "timezone"),
        ({"expire": "2999-01-01T00:00:00Z"}, "expire"),
        ({"note": "x" * 100_000}, "at most 64 KiB"),
    ],
)
def test_a_wrong_command_is_refused_under_its_id(change, words):
    sender = Sender().send(CUT | change)
    ((command_id, error),) = sender.refusals
    assert (command_id, sender.events) == ("c17", [])
    assert words in error


def test_a_command_that_is_cut_short_is_refused_under_its_id():
    assert Sender().send(json.dumps(CUT).encode()[:-9]).refusals[0][0] == "c17"


def test_a_retained_command_is_refused():
    sender = Sender().send(CUT, retained=True)
    assert not sender.events
    assert "retained" in sender.refusals[0][1]


def test_an_unknown_command_is_told_the_known_ones():
    assert "cmd/withdraw" in Sender().send(CUT, "cancel").refusals[0][1]


@given(st.binary(max_size=200) | st.sampled_from([b"[" * 50_000, b"null", b'"id"', b"[1]", b'{"id": {}}']))
def test_any_junk_gets_exactly_one_refusal(payload):
    sender = Sender().send(payload)
    assert (len(sender.refusals), sender.events) == (1, [])


def test_a_flood_of_junk_is_counted_and_does_not_crowd_out_a_sound_command():
    sender = Sender()
    for _ in range(5 * BURST):
        sender.send(b"junk")
    sender.send(CUT)
    assert len(sender.events) == 1
    assert sender.intake.counters["unanswered"] == 5 * BURST - len(sender.refusals) > 0


def test_commands_past_the_rate_limit_are_refused():
    sender = Sender()
    for _ in range(3 * BURST):
        sender.send(CUT)
    assert len(sender.events) >= BURST
    assert "too many commands" in sender.refusals[0][1]
