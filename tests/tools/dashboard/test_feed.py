import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from humpgate.drivers.mqtt.link import Message
from humpgate.tools.dashboard import curves, feed
from humpgate.tools.dashboard.board import Board
from humpgate.tools.operating import picture
from tests.support import ore_yard
from tests.tools.dashboard.bench import alarm, metrics, result, state, status, trace

SITE = ore_yard()


class Fed:
    def __init__(self):
        self.board = Board()
        self.picture = picture.Picture(SITE)
        feed.Feed(self.picture, self.board)

    def hear(self, path, fields, retained=False):
        data = fields if isinstance(fields, bytes) else json.dumps(fields).encode()
        self.picture.on_message(Message(f"humpgate/ore-yard/{path}", data, retained))

    def shown(self, since=0):
        """Parsed as strictly as a browser would."""
        return json.loads(self.board.changes(since, lambda key: True), parse_constant=pytest.fail)


@pytest.fixture
def fed():
    return Fed()


def test_a_page_gets_only_what_changed_and_only_its_latest_value(fed):
    fed.hear(*status())
    seen = fed.board.revision
    fed.hear(*state(queued=1))
    fed.hear(*state(queued=2))
    assert {key: value["queued"] for key, value in fed.shown(seen).items()} == {"positions/tippler/state": 2}
    assert fed.shown(fed.board.revision) == {}


@pytest.mark.parametrize(
    ("path", "fields"),
    [
        ("status", b"\xff{"),
        ("status", b"[" * 100_000),
        ("status", b""),
        status(padding="x" * picture.MAX_PAYLOAD_BYTES),
        trace(x_m=float("nan")),
        trace(speed_mps=float("inf")),
        trace(x_m=1e300),
        trace(stages=[1]),
        trace("elsewhere"),
        (trace("master")[0], trace("tippler")[1]),
        ("alarms/other", alarm()[1]),
    ],
    ids=range(11),
)
def test_junk_is_counted_and_not_shown(fed, path, fields):
    fed.hear(path, fields)
    assert (fed.shown(), fed.picture.ignored) == ({}, 1)


@settings(max_examples=60)
@given(st.data())
def test_no_value_in_any_field_breaks_the_feed(data):
    path, fields = data.draw(
        st.sampled_from([make() for make in (alarm, metrics, result, state, status, trace)])
    )
    value = st.recursive(st.none() | st.integers() | st.floats() | st.text(), st.lists, max_leaves=3)
    fed = Fed()
    fed.hear(path, fields | {data.draw(st.sampled_from(sorted(fields))): data.draw(value)})
    assert bool(fed.shown()) != bool(fed.picture.ignored)


def test_stored_metrics_are_no_sign_of_life(fed):
    fed.hear(*metrics(), retained=True)
    assert fed.picture.heard_at is None
    fed.hear(*metrics())
    assert fed.picture.heard_at is not None


def test_a_result_delivered_twice_is_shown_once(fed):
    fed.hear(*result())
    fed.hear(*result())
    assert len(fed.shown()) == 1


def test_an_alarm_that_ended_while_the_broker_was_away_goes_when_it_is_back(fed):
    fed.hear(*alarm("tippler"))
    fed.hear(*alarm("master"))
    fed.picture.on_link(False)
    assert len(fed.shown()["alarms"]) == 2
    fed.hear(*alarm("master"), retained=True)
    fed.picture.on_link(True)
    assert list(fed.shown()["alarms"]) == ["alarms/master.catch-up"]


def test_what_is_kept_stays_bounded(fed):
    for number in range(feed.MAX_RESULTS + 100):
        fed.hear(*result(cut=f"c{number}"))
        fed.hear(*alarm(f"p{number}", detail="x" * 5000))
        fed.hear(*trace(cut=f"c{number}"))
        fed.hear(*trace("master", x_m=number))
    shown = fed.shown()
    assert sum(key.startswith("results/") for key in shown) == feed.MAX_RESULTS
    assert len(shown["alarms"]) == picture.MAX_ALARMS
    assert len(shown["alarms"]["alarms/p0.catch-up"]["detail"]) == picture.MAX_TEXT_LENGTH
    assert len(shown["curves/tippler"]) == curves.MAX_CURVES
    points = shown["curves/master"][0]["points"]
    assert len(points) <= curves.MAX_POINTS
    assert (points[0][0], points[-1][0]) == (0, number)
