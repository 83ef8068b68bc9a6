from random import Random
from statistics import stdev

import pytest

from humpgate.config.hump import WANTED_SPEED
from humpgate.simulators.hump.hump import TrueHump
from humpgate.simulators.hump.reduced import PositionErrors, ReducedSlope
from humpgate.simulators.hump.routes import Way
from humpgate.simulators.hump.tally import Tally
from humpgate.simulators.hump.track import TrueTrack
from humpgate.simulators.hump.trains import draw_train
from humpgate.simulators.plant.conditions import NO_SCATTER, Conditions
from humpgate.simulators.plant.cuts import draw_cut
from humpgate.simulators.plant.motion import Body
from tests.control.hump.support import DRIVEN, cut, hump_site, train

SITE = hump_site(DRIVEN | {"hump.acceleration_mps2": 1.0})
WAY = Way(SITE, "1")
CALM = Conditions()


def hump_blindly(cuts, speed_mps, targets_mps, site=SITE):
    """With no coordinator. Positions that a cut's targets leave out use their defaults."""
    slope = ReducedSlope(site, CALM, PositionErrors())
    slope.targets_mps = targets_mps
    hump = TrueHump(site, slope, 0)
    hump.bring(cuts, 0)
    hump.write(WANTED_SPEED, speed_mps)
    for step in range(1, 1200):
        hump.push(step / 5)
        slope.step(step / 5, 0.2)
        hump.watch(step / 5)
    return hump.tally


def kinds(tally):
    return {incident.kind for incident in tally.incidents}


def test_a_slow_train_has_no_incident_and_its_cuts_leave_in_turn():
    tally = hump_blindly(train(1, 9, 5), 1.0, {})
    assert (tally.incidents, tally.wagons) == ([], 3)
    times = [each.t for each in tally.separations]
    assert [times[1] - times[0], times[2] - times[1]] == pytest.approx([13.92, 13.92], abs=1)


def test_a_fast_train_leaves_a_switch_no_time_and_puts_two_cuts_in_a_retarder():
    assert {"switch", "shared-retarder"} <= kinds(hump_blindly(train(1, 9), 4.5, {}))


def test_a_switch_needs_its_throwing_time_only_where_cuts_part():
    slow = hump_site(DRIVEN | {"hump.switches.s1.throw_s": 10.0})
    assert kinds(hump_blindly(train(1, 9), 1.2, {}, slow)) == {"switch"}
    assert kinds(hump_blindly(train(1, 5), 1.2, {}, slow)) == set()


def test_a_fast_cut_catches_a_slow_one_only_while_they_share_the_way():
    targets = {"1": {"middle-a": 2.5}, "2": {"middle-a": 6.0, "middle-b": 6.0}}
    assert "catch-up" in kinds(hump_blindly(train(1, 2), 1.2, targets))
    assert kinds(hump_blindly(train(1, 9), 1.2, targets)) == set()


def test_an_overbraked_empty_stalls():
    assert kinds(hump_blindly([cut(1, 1, 24)], 1.0, {"1": {"upper": 3.0, "middle-a": 1.0}})) == {"stall"}


def send(track, speed_mps, resistance=1.5, seed=0):
    true_cut = draw_cut(SITE, "c", cut(1, 1).wagons, NO_SCATTER, Random(seed))
    body = Body(true_cut, WAY.profile(), CALM, WAY.track_start_m + 10.5, speed_mps)
    body.resistance_n_per_kn = resistance
    track.receive(body, 0, CALM)
    track.advance(2000, CALM)
    return body


def test_a_cut_that_stops_short_leaves_a_gap_which_the_next_pushes_partly_shut():
    tally = Tally()
    track = TrueTrack(SITE.hump.tracks["1"], WAY.track_start_m, tally)
    send(track, 1.2)
    [gap_m] = tally.stopped_short_m
    assert track.gaps_m == pytest.approx(gap_m)
    assert track.free_length_m == pytest.approx(310 - gap_m - 13.92, abs=2.5)
    second = send(track, 2.0)
    [speed_mps] = tally.couplings_mps
    # Two equal wagons go on at half the speed. The air and the levelling track take a little more.
    pushed_m = (speed_mps / 2) ** 2 / (2 * 9.58 * (second.resistance_n_per_kn - 0.6) / 1000)
    assert gap_m - track.gaps_m == pytest.approx(pushed_m, rel=0.2)
    track.clear()
    assert (track.free_length_m, tally.cleared_gaps_m > 0) == (420, True)


def test_a_cuts_resistance_changes_on_its_track():
    def change(seed):
        track = TrueTrack(SITE.hump.tracks["1"], WAY.track_start_m, Tally())
        return send(track, 0.3, 3.0, seed).resistance_n_per_kn - 3.0

    assert stdev(map(change, range(400))) == pytest.approx(0.2, rel=0.1)


def test_design_trains_follow_the_traffic_statistics():
    site = hump_site({"hump.traffic.tracks": {"7": 5.0}})
    trains = [draw_train(site, Random(seed)) for seed in range(30)]
    cuts = [each for cuts in trains for each in cuts]
    assert {sum(len(each.wagons) for each in cuts) for cuts in trains} == {57}
    assert sum(len(each.wagons) == 1 for each in cuts) / len(cuts) == pytest.approx(0.62, abs=0.05)
    assert sum(each.track == "7" for each in cuts) / len(cuts) == pytest.approx(0.21, abs=0.04)
