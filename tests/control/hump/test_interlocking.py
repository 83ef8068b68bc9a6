"""The simulated switches follow the wanted lies and nothing else, so a wrong one sends a cut astray."""

import pytest

from humpgate.config.errors import InputError
from humpgate.control.decisions import CutResult
from humpgate.control.events import AlarmAcknowledged
from humpgate.simulators.hump.loop import FullLoop, ReducedLoop
from humpgate.simulators.plant.conditions import Conditions
from tests.control.hump.support import cut, finish, group_site, run_until, train

SITE = group_site()


def test_each_cut_finds_its_way_set_even_where_a_car_straddles_the_circuits():
    cuts = [*train(8, 1, 7, 2, kind="hopper"), cut(5, 5, 150, kind="well-3"), cut(6, 6, 30, kind="hopper")]
    loop = ReducedLoop(SITE, 1)
    loop.start("t", cuts)
    finish(loop)
    assert (loop.hump.tally.incidents, loop.alarms) == ([], [])
    planned = loop.coordinator.train.cuts[0].summary(0)
    assert planned.route == ("master", "sw1", "group-south", "sw3", "sw7")
    assert planned.lies == {"sw1": 2, "sw3": 2, "sw7": 2}


def test_a_cut_that_goes_astray_is_braked_in_its_turn_for_the_track_it_takes():
    loop, results = FullLoop(SITE, 1, conditions=Conditions()), []
    loop.yard.observers.append(lambda _, said: results.extend(d for d in said if isinstance(d, CutResult)))
    loop.hump.switches.stuck.add("sw1")
    loop.start("t", train(7, 3, kind="hopper"))
    finish(loop)
    assert loop.alarms == [("cut-astray", "cut 1 for track 7 went astray at sw1, and is taken to track 2")]
    first, second = [each for each in results if each.position == "group-north"]
    assert [(each.cut, each.announced) for each in (first, second)] == [("1", True), ("2", True)]
    assert loop.hump.tracks["2"].moving
    assert loop.coordinator.planning.ledgers["7"].room.free_m == 180
    assert loop.coordinator.planning.ledgers["2"].room.free_m < 405


def test_a_cut_that_goes_astray_beyond_its_last_position_is_booked_to_the_other_track():
    loop = ReducedLoop(SITE, 1)
    loop.hump.switches.stuck.add("sw4")
    loop.start("t", train(2, kind="hopper"))
    run_until(loop, lambda: loop.alarms)
    ledgers = loop.coordinator.planning.ledgers
    assert (ledgers["2"].room.free_m, ledgers["1"].room.free_m < 285) == (420, True)
    assert not loop.coordinator.handle(AlarmAcknowledged(loop.now, "a", "cut-astray"))[0].active


def test_lies_are_numbered_as_the_site_file_says():
    assert group_site({"hump.switches.sw4.branches": ["2", "1"]}).hump.lies("1")["sw4"] == 2
    for changes, words in [
        ({"hump.switches.sw4.branches": ["1", "3"]}, "must name what follows it: 1, 2"),
        ({"hump.switches.sw4.occupied_node": None}, "add occupied_node"),
    ]:
        with pytest.raises(InputError, match=words):
            group_site(changes)
