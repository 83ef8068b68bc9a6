"""Saved state that cannot be used: the real gateway starts, holds the hump, and says why."""

import json
import sqlite3
import time
from contextlib import closing
from dataclasses import replace

import pytest

from humpgate.control.core import build_core
from humpgate.control.decisions import AlarmChanged
from humpgate.control.events import AlarmAcknowledged, CutAnnounced
from humpgate.control.hump.messages import HoldWanted, TrackBlocked, TrainListed
from humpgate.service.continuity.memory import Memory
from humpgate.service.continuity.recall import Recall
from humpgate.service.continuity.resuming import Resuming
from humpgate.service.journal.state import Letter, StateStore
from tests.control.hump.support import DRIVEN, hump_site, train
from tests.control.scene import wagons
from tests.service.harness import ROOT, exit_code, kill, running_yard
from tests.support import eventually

SITE = hump_site(DRIVEN)
BLOCK = TrackBlocked(0.0, "b", "6", True)


def saved(*events, **fields):
    return (
        Memory(t=0.0, **fields).holding([replace(each, restored=True) for each in events]).model_dump_json()
    )


def store_with(directory, memory, site=SITE.site):
    store = StateStore(directory, site, shadow=False)
    store.keep("earlier", memory, time.time() - 5, time.time() - 5, commanding=True)
    return store


class Start:
    def __init__(self, store):
        self.core, self.alarms = build_core(SITE), {}
        self.recall = Recall(SITE, self.emit)
        store.load()
        self.resuming = Resuming(store, self.recall, self.emit)

    def emit(self, event):
        decided = self.core.handle(event)
        self.alarms |= {each.id: each for each in decided if isinstance(each, AlarmChanged)}
        self.recall.follow(event, decided)

    def saved(self):
        memory, held = self.recall.remember(time.monotonic())
        return memory.holding(held).model_dump_json()


@pytest.mark.parametrize(
    ("memory", "reason"),
    [
        ("{", "cannot be read"),
        (json.dumps({"version": 2, "t": 0}), "a newer humpgate"),
        (json.dumps({"t": 0, "events": [["HoldWanted", "{}"]]}), "1 of the last run's orders cannot be read"),
        (saved(TrainListed(0.0, "t", tuple(train(99)), gone=0)), "the order 't' no longer fits"),
        (saved(TrackBlocked(0.0, "b", "99", True)), "the order 'b' no longer fits"),
    ],
)
def test_orders_that_are_lost_hold_the_hump_through_restarts_until_someone_has_looked(
    tmp_path, memory, reason
):
    first = Start(store_with(tmp_path, memory))
    first.resuming.resume()
    [copy] = tmp_path.glob("state-*.set-aside")
    assert (
        reason in first.alarms["state-set-aside"].detail
        and copy.name in first.alarms["state-set-aside"].detail
    )
    with closing(sqlite3.connect(copy)) as db:
        assert db.execute("SELECT memory FROM memories").fetchall() == [(memory,)]

    second = Start(store_with(tmp_path, first.saved()))
    second.resuming.resume()
    assert second.alarms["state-set-aside"].active
    assert second.core.coordinator.operator_hold == "held by humpgate: the saved state was set aside"
    second.emit(AlarmAcknowledged(time.monotonic(), "a", "state-set-aside"))
    assert not second.alarms["state-set-aside"].active


def test_after_a_failure_the_hold_and_the_blocks_stay_and_the_rest_goes(tmp_path):
    listed, hold = TrainListed(0.0, "t", tuple(train(1)), gone=0), HoldWanted(0.0, "h", True, "men at work")
    store = store_with(tmp_path, saved(hold, BLOCK, listed))
    store.learn("upper", "{}")
    store.save()
    start = Start(store)
    start.resuming.start_afresh("a bug")
    hump = start.core.coordinator
    assert (hump.operator_hold, hump.train.id) == ("held by the operator: men at work", None)
    assert hump.planning.ledgers["6"].blocked and not start.resuming.is_suspect
    store.save()
    store.load()
    assert store.learned == {}


@pytest.mark.parametrize("failed", [False, True])
def test_a_late_failure_is_blamed_on_the_saved_state_when_it_is_the_second_in_a_row(
    tmp_path, monkeypatch, failed
):
    start = Start(store_with(tmp_path, saved(BLOCK, failed=failed)))
    monkeypatch.setattr("humpgate.service.continuity.resuming.PROBATION_S", 0.0)
    start.resuming.resume()
    assert start.resuming.is_suspect == failed and not start.alarms.get("state-set-aside")


def test_every_commit_syncs_the_directory_too(tmp_path, monkeypatch):
    statements, connect = [], sqlite3.connect

    def traced(*arguments, **options):
        db = connect(*arguments, **options)
        db.set_trace_callback(statements.append)
        return db

    monkeypatch.setattr(sqlite3, "connect", traced)
    store_with(tmp_path, saved(BLOCK))
    assert statements[0] == "PRAGMA synchronous = EXTRA" and statements[-1] == "COMMIT"


def failing_on(condition):
    return (
        "from humpgate.control.yard import Yard\n"
        "sound = Yard.handle\n"
        "def handle(self, event, **options):\n"
        "    self.poisoned = getattr(self, 'poisoned', False) or 'poison' in repr(event)\n"
        f"    return 1 / 0 if self.poisoned and {condition} else sound(self, event, **options)\n"
        "Yard.handle = handle"
    )


@pytest.mark.parametrize(
    "when", ["True", "'PlcLink' in repr(event)", None], ids=["at once", "later", "damaged"]
)
async def test_a_gateway_that_fails_on_its_saved_state_goes_on_without_it(tmp_path, when):
    async with running_yard(tmp_path) as yard:
        poison = CutAnnounced(0.0, "poison", wagons(70), {"tippler": 2.0})
        store = store_with(yard.site.journal.directory, saved(poison), yard.site.site)
        if when is None:
            store.path.write_bytes(b"damaged" * 1000)
        gateway = await yard.gateway(prelude=failing_on(when))
        alarm = await yard.heard.wait("alarms/state-set-aside", active=True)
        assert ("ZeroDivisionError" if when else "state.damaged") in alarm["detail"]
        await yard.heard.wait("positions/tippler/state", mode="automatic", held_by=["state-set-aside"])
        assert gateway.returncode is None and not any(yard.plc.permits.values())
        yard.heard.link.publish(ROOT + "cmd/ack", '{"id": "a", "alarm": "state-set-aside"}')
        await yard.heard.wait("replies", id="a", ok=True)
        await yard.permitted()

        await kill(gateway)
        await eventually(lambda: yard.plc.tripped)
        gateway = await yard.gateway(prelude=failing_on(when))
        await yard.permitted()
        gateway.terminate()
        assert await exit_code(gateway) == 0
    assert yard.log().count("the saved state is set aside") == 1


@pytest.mark.parametrize(
    ("sound", "damaged"),
    [
        (b"CREATE TABLE memories", b"CREATE T\xc1BLE memories"),
        (b"alive_unix_s REAL", b"alive_unix_x REAL"),
        (b"TrackBlocked", b"Track\xc2locked"),
        (b"alarms/upper", b"alarms+upper"),
    ],
    ids=["schema", "column", "memory", "topic"],
)
def test_a_damaged_file_is_moved_aside_and_never_over_an_earlier_one(tmp_path, sound, damaged):
    store = store_with(tmp_path, saved(BLOCK))
    store.hold(Letter("1", "alarms/upper.ds2-lost", b"{}", True))
    store.save()
    content = store.path.read_bytes().replace(sound, damaged)
    store.path.write_bytes(content)
    (tmp_path / "state.damaged").write_bytes(b"earlier")
    with pytest.raises(sqlite3.DatabaseError, match="starting afresh"):
        store.load()
    [kept] = tmp_path.glob("state-*.damaged")
    assert kept.read_bytes() == content and kept.name in store.unreadable
    assert (tmp_path / "state.damaged").read_bytes() == b"earlier"
    assert (store.kept, store.undelivered, store.path.exists()) == (None, [], False)


def test_a_file_that_was_cut_to_nothing_holds_the_hump(tmp_path):
    store = store_with(tmp_path, saved(BLOCK))
    store.path.write_bytes(b"")
    start = Start(store)
    start.resuming.resume()
    assert start.alarms["state-set-aside"].detail == "state.db was empty"
    assert start.core.coordinator.operator_hold
