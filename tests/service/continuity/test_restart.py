"""What a core gets from the one before it, in virtual time."""

import math
import sqlite3
from collections import Counter
from contextlib import closing
from dataclasses import replace

import pytest

from humpgate.config.errors import InputError
from humpgate.control import decisions, events
from humpgate.control.core import build_core
from humpgate.control.hump import messages
from humpgate.service.continuity.in_force import LASTING
from humpgate.service.continuity.memory import Memory
from humpgate.service.continuity.recall import Recall
from humpgate.service.continuity.site_change import prime, refuse_rewiring
from humpgate.service.journal.codec import family
from humpgate.service.journal.state import StateStore
from humpgate.simulators.hump.loop import FullLoop
from tests.control.hump.support import DRIVEN, hump_site, train
from tests.control.hump.test_humping import run_until
from tests.control.scene import Scene, wagons
from tests.support import ore_yard


class Nobody:
    next_wake = math.inf

    def handle(self, event):
        return []


class Lives:
    """One gateway after another on a virtual yard, whose DS-2 units count their axles."""

    def __init__(self, yard):
        self.yard, self.counts, self.boot, self.made = yard, Counter(), 1, []
        self.recall = Recall(yard.site, yard.deliver)
        yard.tamper = self._count
        yard.observers.append(self._follow)
        yard.restart(yard.core)
        yard.run(2)

    def kill(self):
        memory, held = self.recall.remember(self.yard.now)
        self.saved = memory.holding(held).model_dump_json()
        self.yard.core, self.recall = Nobody(), None
        self.yard.unreachable = set(self.yard.plcs)

    def start(self, site=None):
        yard, memory, site = self.yard, Memory.model_validate_json(self.saved), site or self.yard.site
        yard.restart(build_core(site))
        self.made.clear()
        self.recall = Recall(site, yard.deliver)
        self.recall.resume(yard.now, memory, memory.t, memory.t)
        yard.run(0.5)
        yard.unreachable.clear()
        yard.run(2.5)

    def command(self, event):
        if (screened := self.recall.screen(event)) is not None:
            self.yard.deliver(screened)

    def all(self, kind):
        return [each for each in self.made if isinstance(each, kind)]

    def _count(self, event):
        if isinstance(event, events.AxlePassed):
            self.counts[event.position] += 1
        if isinstance(event, events.Ds2Alive):
            event = replace(event, boot=self.boot, count=(65_520 + self.counts[event.position]) % 2**16)
        return [event]

    def _follow(self, event, decided):
        self.made += decided
        if self.recall is not None:
            self.recall.follow(event, decided)


def queued(name="tippler", count=3, **changes):
    scene = Scene(name, **changes)
    lives = Lives(scene.yard)
    arrivals = [scene.arrival(target_mps=3.0 + 0.3 * number) for number in range(count)]
    for arrival in arrivals:
        scene.announce(arrival)
    scene.yard.run(0.1)
    return scene, lives, arrivals


def roll(scene, arrival):
    scene.plant.send(arrival)
    return scene.finish()


def names(lives):
    return [(result.cut, result.outcome) for result in lives.all(decisions.CutResult)]


@pytest.mark.parametrize("name", ["tippler", "master"])
@pytest.mark.parametrize("unseen", [0, 2])
def test_the_count_of_axles_settles_which_cuts_passed_while_no_gateway_ran(name, unseen):
    scene, lives, arrivals = queued(name, 4)
    roll(scene, arrivals[0])
    lives.kill()
    for arrival in arrivals[1 : 1 + unseen]:
        roll(scene, replace(arrival, entry_mps=7.0))
    scene.yard.run(8)
    lives.start()
    assert scene.permit
    coming = arrivals[1 + unseen]
    assert roll(scene, coming).exit_mps == pytest.approx(coming.target_mps, abs=0.15)
    assert names(lives) == [*((f"c{2 + n}", "lost") for n in range(unseen)), (coming.cut.id, "exited")]


@pytest.mark.parametrize(("name", "changes"), [("tippler", {}), ("master", {"ds2": None})])
@pytest.mark.parametrize("at_m", [-7, 8, 33])
def test_a_restart_in_mid_cut_gives_each_cut_its_one_result_and_needs_no_operator(name, changes, at_m):
    scene, lives, arrivals = queued(name, **changes)
    body = scene.plant.send(arrivals[0])
    scene.run_until(lambda: body.s >= at_m)
    lives.kill()
    scene.yard.run(1.5)
    lives.start()
    scene.finish()
    assert scene.permit
    assert roll(scene, arrivals[1]).exit_mps == pytest.approx(arrivals[1].target_mps, abs=0.15)
    assert [result.cut for result in scene.results] == ["c1", "c2"]


def test_a_slow_tail_that_is_still_to_cross_the_last_sensor_is_no_doubt():
    scene, lives, (first, *_) = queued()
    scene.announce(first := replace(first, target_mps=1.3))
    scene.plant.send(first)
    scene.run_until(lambda: scene.results)
    lives.kill()
    scene.finish()
    scene.yard.run(8)
    lives.start()
    assert (scene.permit, scene.state.queued, names(lives)) == (True, 2, [])


@pytest.mark.parametrize("changes", [{"ds2": None}, {}])
def test_without_a_count_a_long_outage_holds_the_permit_through_restarts_until_acknowledged(changes):
    scene, lives, arrivals = queued("master", **changes)
    lives.kill()
    lives.boot += 1
    roll(scene, arrivals[0])
    for _ in range(2):
        lives.start()
        assert not scene.permit
        assert "c1, c2, c3" in scene.active["queue-unsettled"].detail
        lives.kill()
    lives.start()
    lives.command(events.CutWithdrawn(scene.yard.now, "c1"))
    lives.command(events.AlarmAcknowledged(scene.yard.now, "a", "master.queue-unsettled"))
    scene.yard.run(0.2)
    assert scene.permit
    roll(scene, arrivals[1])
    assert names(lives) == [("c2", "exited")]


def test_an_outage_too_short_for_a_cut_needs_no_count():
    scene, lives, _ = queued("master", ds2=None)
    lives.kill()
    scene.yard.run(2)
    lives.start()
    assert (scene.permit, scene.state.queued, "queue-unsettled" in scene.raised) == (True, 3, False)


def test_a_count_that_fits_no_announced_cut_holds_the_permit():
    scene, lives, _ = queued("master")
    lives.kill()
    lives.counts["master"] += 6
    scene.yard.run(20)
    lives.start()
    assert not scene.permit


def test_a_dispatcher_that_announces_again_makes_no_duplicates_and_may_use_an_id_again_later():
    scene, lives, arrivals = queued()
    roll(scene, arrivals[0])
    lives.kill()
    lives.start()
    again = [events.CutAnnounced(0, a.cut.id, a.cut.listed, {"tippler": a.target_mps}) for a in arrivals]
    for event in again:
        lives.command(replace(event, t=scene.yard.now))
    assert scene.state.queued == 2
    scene.yard.run(30)
    lives.command(replace(again[0], t=scene.yard.now))
    assert scene.state.queued == 3


def test_what_has_expired_or_been_withdrawn_does_not_come_back():
    scene, lives, _ = queued()
    scene.announce(scene.arrival(), expires_at=scene.yard.now + 1)
    scene.announce(scene.arrival(), expires_at=scene.yard.now + 6)
    lives.command(events.CutWithdrawn(scene.yard.now, "c2"))
    scene.yard.run(2)
    lives.kill()
    scene.yard.run(10)
    lives.start()
    assert [each.id for each in lives.recall.in_force.queue("tippler")] == ["c1", "c3"]
    assert (scene.permit, scene.state.queued) == (True, 2)


def test_a_cut_that_no_longer_fits_the_site_file_holds_the_permit_and_refuses_a_reload():
    scene, lives, _ = queued()
    scene.announce(scene.arrival(), listed=wagons(26, kind="tank"))
    scene.yard.run(0.1)
    poorer = ore_yard({"positions.master": None})
    with pytest.raises(InputError, match=r"'c4' still holds.*tank"):
        prime(build_core(poorer), lives.recall.remember(scene.yard.now)[1])
    lives.kill()
    lives.start(poorer)
    assert not scene.permit
    assert "c4 no longer fits" in scene.active["queue-unsettled"].detail


def test_an_acknowledgement_and_a_shelf_outlast_the_gateway():
    scene, lives, _ = queued()
    scene.position.retarders[0].fault = True
    scene.yard.run(0.3)
    until = scene.yard.now + 60
    lives.command(events.AlarmShelved(scene.yard.now, "s", "tippler.retarder-fault", until))
    lives.command(events.AlarmAcknowledged(scene.yard.now, "a", "tippler.retarder-fault"))
    lives.kill()
    lives.start()
    alarm = lives.all(decisions.AlarmChanged)[-1]
    assert (alarm.kind, alarm.acknowledged, alarm.shelved_until) == ("retarder-fault", True, until)


def test_every_command_lasts():
    apart = {events.CutAnnounced, events.CutWithdrawn, events.AlarmAcknowledged, events.Commanded}
    apart |= {messages.TrainListed, messages.FreeLengthReported}
    assert set(family(events.Commanded)) - apart == set(LASTING), "add a new command to LASTING"


def test_a_train_goes_on_after_a_restart_with_its_weather_free_lengths_and_hold():
    loop = FullLoop(hump_site(DRIVEN | {"hump.tracks.5.free_length_node": None}), 1)
    lives, cuts = Lives(loop.yard), train(1, 12, 2, 11, 6)
    loop.start("t", cuts)
    lives.command(messages.WeatherReported(loop.now, "w", 0.5, 12.0))
    lives.command(messages.FreeLengthReported(loop.now, "f", "5", 123.0))
    while not lives.all(decisions.Trace):
        loop.step()
    lives.command(messages.HoldWanted(loop.now, "h", True))
    loop.run(6)
    before = lives.all(decisions.CutResult)
    lives.kill()
    loop.yard.run = loop.run
    loop.run(1)
    lives.start()
    state = lives.all(messages.HumpState)[-1]
    assert (state.train, state.headwind_mps, state.free_lengths_m["5"]) == ("t", 0.5, 123)
    assert state.held
    lives.command(messages.TrainListed(loop.now, "t", tuple(cuts)))
    lives.command(messages.HoldWanted(loop.now, "h", False))
    assert lives.recall.in_force.train.waiting

    def at_the_first_position():
        return [each for each in before + lives.all(decisions.CutResult) if each.position == "upper"]

    run_until(loop, lambda: len(at_the_first_position()) == len(cuts), 90)
    assert [each.cut for each in at_the_first_position()] == list("12345")
    assert at_the_first_position()[-1].error_mps == pytest.approx(0, abs=0.3)
    assert loop.hump.tally.incidents == []


@pytest.mark.parametrize(
    ("changes", "key"),
    [
        ({"mqtt.url": "mqtt://127.0.0.1:1884"}, "mqtt"),
        ({"positions.master": None}, "positions.master"),
        ({"positions.tippler.ds2.unit": 7}, "positions.tippler.ds2"),
        ({"retarder_types.light.force_kn_per_axle": [2.0, 4.0]}, r"positions.tippler.retarders .*"),
    ],
)
def test_a_reload_names_the_key_that_needs_a_restart(changes, key):
    with pytest.raises(InputError, match=f"^a change of {key} needs a restart"):
        refuse_rewiring(ore_yard(), ore_yard(changes))


def test_forces_places_and_limits_need_no_restart():
    changes = {"safety": {"min_air_mpa": 0.55}, "retarder_types.light.apply_s": 0.7}
    assert refuse_rewiring(ore_yard(), ore_yard(changes | {"positions.master.radar.pickup_m": -13.0})) is None


def test_a_state_database_of_the_release_gains_the_memory_and_stays_open_to_the_release(tmp_path):
    with closing(sqlite3.connect(tmp_path / "state.db")) as db:
        db.executescript(
            "CREATE TABLE learned (site TEXT, position TEXT, state TEXT, PRIMARY KEY (site, position));"
            "CREATE TABLE outbox (site TEXT, id TEXT UNIQUE, topic TEXT, payload BLOB, retain INTEGER);"
            "INSERT INTO learned VALUES ('yard', 'tippler', 'old'); PRAGMA user_version = 1;"
        )
    store = StateStore(tmp_path, "yard", shadow=False)
    store.load()
    assert (store.learned, store.kept) == ({"tippler": "old"}, None)
    store.keep("commander", "first", 100.0, 100.0, commanding=True)
    store.keep("standby", "a moment behind", 100.5, 100.5, commanding=False)
    store.load()
    assert store.kept.memory == "first"
    store.keep("after the clock was set back", "latest", 50.0, 50.0, commanding=True)
    store.load()
    assert store.kept.memory == "latest"
    with closing(sqlite3.connect(tmp_path / "state.db")) as db:
        assert db.execute("PRAGMA user_version").fetchone() == (1,)


def test_a_cut_that_left_unfollowed_just_before_a_takeover_does_not_keep_its_place_in_the_queue():
    scene, lives, arrivals = queued()
    count = scene.yard.tamper
    scene.yard.tamper = lambda event: [] if isinstance(event, events.AxlePassed) else count(event)
    core, scene.yard.core = scene.yard.core, Nobody()
    scene.plant.send(replace(arrivals[0], entry_mps=7.0))
    scene.run_until(lambda: scene.yard.passages)
    scene.yard.run(0.5)
    scene.yard.core = core
    lives.recall.see_out(scene.yard.now, "tippler", "c1")
    scene.finish()
    assert (scene.permit, scene.state.queued, names(lives)) == (True, 2, [("c1", "lost")])


@pytest.mark.parametrize("knew_it", [True, False])
def test_a_standby_that_catches_up_in_mid_cut_gives_each_cut_its_own_target(knew_it):
    scene, lives, arrivals = queued()
    memory, held = lives.recall.remember(scene.yard.now)
    for name in ("c3",) if knew_it else ("c1", "c2", "c3"):
        lives.command(events.CutWithdrawn(scene.yard.now, name))
    body = scene.plant.send(arrivals[0])
    scene.run_until(lambda: body.s >= 6)
    lives.recall.adopt(scene.yard.now, memory.holding(held), learning=False)
    scene.finish()
    roll(scene, arrivals[1])
    assert (names(lives), scene.state.queued) == ([("c1", "exited"), ("c2", "exited")], 1)


def test_a_doubt_that_the_commander_does_not_share_shows_in_the_checksum_and_ends_on_catching_up():
    scene, lives, _ = queued()
    (memory, held), theirs = lives.recall.remember(scene.yard.now), lives.recall.checksum()
    lives.recall.distrust(scene.yard.now, {"tippler": "it commanded for a moment"})
    assert lives.recall.checksum() != theirs
    lives.recall.adopt(scene.yard.now, memory.holding(held), learning=False)
    scene.yard.run(0.2)
    assert (lives.recall.checksum(), scene.permit) == (theirs, True)
