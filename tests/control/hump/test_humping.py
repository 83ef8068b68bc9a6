"""The coordinator in closed loop, in virtual time."""

import pickle

import pytest

from humpgate.control.decisions import CutResult, PermitWanted, Reply, StagesWanted
from humpgate.control.events import AlarmAcknowledged, Wake
from humpgate.control.hump.messages import (
    FreeLengthReported,
    HumpPlan,
    HumpState,
    TrainListed,
    WeatherReported,
)
from humpgate.evaluation.studies.humping.shifts import Shift, work_shift
from humpgate.simulators.hump.loop import FullLoop, ReducedLoop
from humpgate.simulators.plant.conditions import Conditions
from tests.control.hump.support import DRIVEN, cut, finish, hump_site, run_until, train

SITE = hump_site(DRIVEN)
MIXED = [cut(1, 1, 24), cut(2, 2, 90), cut(3, 3, 24), cut(4, 9, 80, 80, 24), cut(5, 12), cut(6, 1, 85)]


def started(cuts, site=SITE, seed=1):
    loop = ReducedLoop(site, seed)
    loop.start("t", cuts)
    return loop


def reply_to(loop, event):
    [reply] = [each for each in loop.coordinator.handle(event) if isinstance(each, Reply)]
    return reply


def test_the_whole_core_humps_a_train_and_a_copy_of_it_decides_the_same():
    loop, log, copies = FullLoop(SITE, 1, conditions=Conditions()), [], []

    def note(event, decisions):
        log.append((event, decisions))
        if not copies and loop.coordinator.train.gone == 3 and loop.coordinator.planning.busy:
            copies.append((len(log), pickle.dumps(loop.yard.core)))

    loop.yard.observers.append(note)
    loop.start("t", MIXED)
    finish(loop)
    decisions = [each for _, decided in log for each in decided]
    results = [each for each in decisions if isinstance(each, CutResult)]
    assert (loop.hump.tally.incidents, loop.hump.tally.wagons, len(results)) == ([], 8, 18)
    assert all(each.announced and abs(each.error_mps) < 0.15 for each in results)
    assert [each for each in decisions if isinstance(each, Reply)] == [Reply("t", True)]
    plan = [each for each in decisions if isinstance(each, HumpPlan)][-1]
    assert [each.status for each in plan.cuts] == ["done"] * 6
    states = [each.state for each in decisions if isinstance(each, HumpState)]
    assert states[-1] == "idle" and {"humping", "clearing"} <= set(states)

    [(count, snapshot)] = copies
    copy = pickle.loads(snapshot)
    assert all(copy.handle(event) == decided for event, decided in log[count : count + 10_000])


def test_planning_never_shares_a_wake_with_a_brake_command():
    loop, planned_at, clashes = FullLoop(SITE, 1, conditions=Conditions()), [], []
    planning = loop.coordinator.planning
    step = planning.step
    planning.step = lambda t, **options: (planned_at.append(t), step(t, **options))[1]

    # A command that follows from the new plan's targets is no clash, so those of the wake itself are kept.
    positions, woken = loop.yard.core._yard, []
    handle = positions.handle

    def handle_and_keep(event, **options):
        said = handle(event, **options)
        woken.extend(said if isinstance(event, Wake) else ())
        return said

    positions.handle = handle_and_keep

    def note(event, _):
        if planned_at:
            clashes.append(not isinstance(event, Wake) or any(isinstance(d, StagesWanted) for d in woken))
        planned_at.clear()
        woken.clear()

    loop.yard.observers.append(note)
    loop.start("t", MIXED)
    loop.run(45)
    assert len(clashes) > 50 and not any(clashes)


def test_the_locomotive_follows_the_plan():
    loop = started([cut(n, 1 + 5 * n % 16, *[70] * (1 + n % 3)) for n in range(12)], hump_site())
    finish(loop)
    planned = loop.coordinator.train.by_id
    errors = [each.speed_mps - planned[each.cut].humping_mps for each in loop.hump.tally.separations]
    assert (loop.hump.tally.incidents, loop.alarms, len(errors)) == ([], [], 12)
    assert sum(error**2 for error in errors) / 12 < 0.05**2


def test_a_bad_runner_is_noticed_and_let_out_faster():
    def hump(resistance):
        loop = started([cut(1, 1, 60)])
        run_until(loop, lambda: loop.hump.referee.runners)
        loop.hump.referee.runners[0].body.resistance_n_per_kn = resistance
        finish(loop)
        return loop.coordinator.train.cuts[0]

    usual, bad = hump(1.3), hump(3.0)
    assert bad.resistance.mean == pytest.approx(3.0, abs=0.3)
    assert bad.targets_mps["middle-a"] > usual.targets_mps["middle-a"]
    assert bad.targets_mps["yard-1"] > usual.targets_mps["yard-1"] + 1


def test_a_bad_runner_behind_a_good_one_gives_up_its_reach_rather_than_catch_up():
    loop = started(
        [cut(1, 11, 80), cut(2, 12, 24)], hump_site(DRIVEN | {"hump.tracks.12.free_length_m": 450.0})
    )
    for index, resistance in enumerate((0.9, 3.2)):
        run_until(loop, lambda index=index: len(loop.hump.referee.runners) > index)
        loop.hump.referee.runners[index].body.resistance_n_per_kn = resistance
    finish(loop)
    assert (loop.hump.tally.incidents, loop.alarms) == ([], [])


def test_a_correction_while_humping_reroutes_the_cuts_still_to_come():
    loop, right = ReducedLoop(SITE, 1), train(1, 9, 5, 13, 3, 11, 16, 15)
    loop.hump.bring(right, 0)
    loop.post(TrainListed(0, "t", tuple(train(1, 9, 5, 13, 3, 11, 2))))
    run_until(loop, lambda: loop.coordinator.train.gone == 2)
    loop.post(TrainListed(loop.now, "t", tuple(right[2:])))
    finish(loop)
    assert [each.route.track for each in loop.coordinator.train.cuts] == [each.track for each in right]
    assert (loop.hump.tally.incidents, loop.alarms, loop.coordinator.train.busy) == ([], [], False)


def test_lists_that_cannot_be_followed_are_refused():
    loop = started(train(1, 9, 5))
    run_until(loop, lambda: loop.coordinator.train.cuts and loop.coordinator.train.cuts[0].entered == 2)
    for name, cuts, words in [
        ("other", train(2), "still being humped"),
        ("t", train(16), "already reached middle-a"),
        ("t", [cut(7, 99)], "no track '99'"),
        ("t", [cut(7, 1), cut(7, 2)], "listed twice"),
        ("t", [cut(7, 1, 6)], "less than an empty gondola"),
    ]:
        assert words in reply_to(loop, TrainListed(loop.now, name, tuple(cuts))).error
    assert not reply_to(loop, FreeLengthReported(loop.now, "f", "99", 100)).ok
    assert len(loop.coordinator.train.cuts) == 3


def test_a_list_that_comes_again_after_the_train_has_gone_starts_nothing():
    loop = started(train(1))
    finish(loop)
    assert reply_to(loop, TrainListed(loop.now, "t", tuple(train(1)))).ok
    loop.run(2)
    assert loop.coordinator.train.wanted_mps == 0


def test_wind_and_a_reported_free_length_change_the_target():
    def target(*events):
        loop = ReducedLoop(hump_site(DRIVEN | {"hump.tracks.1.free_length_node": None}), 1)
        for event in events:
            loop.post(event)
        loop.start("t", [cut(1, 1, 24)])
        loop.run(1)
        return loop.coordinator.train.cuts[0].targets_mps["yard-1"]

    assert target(FreeLengthReported(0, "f", "1", 100)) < target() < target(WeatherReported(0, "w", 5, None))


@pytest.mark.parametrize("head_m", [-70.0, -20.0])
def test_a_train_that_does_not_stand_where_it_should_is_found(head_m):
    site = hump_site(DRIVEN | {"hump.start_m": -30.0})
    loop = started(train(1, 9, 5, 13, 3, 11, 7), site)
    loop.hump.train.head_m = head_m
    finish(loop)
    last = loop.hump.tally.separations[-1]
    assert loop.hump.tally.incidents == []
    assert loop.coordinator.train.by_id[last.cut].separation_t == pytest.approx(last.t, abs=1)
    assert not loop.coordinator.train.busy


def test_a_lost_permit_stops_the_train_and_it_carries_on_safely():
    loop = started(train(*[1, 9, 5, 13, 3, 11, 7, 15]))
    run_until(loop, lambda: loop.coordinator.train.gone == 2)
    loop.coordinator.observe(loop.now, PermitWanted("middle-b", False))
    loop.run(40)
    assert loop.hump.train.head_speed_mps == 0 and loop.hump.train.cuts_left > 2
    loop.coordinator.observe(loop.now, PermitWanted("middle-b", True))
    finish(loop)
    assert (loop.hump.tally.incidents, loop.alarms) == ([], [])


def test_a_cut_that_sticks_on_the_slope_stops_the_hump_until_the_operator_vouches():
    loop = FullLoop(SITE, 1)
    loop.start("t", train(1, 9, 13, 11, 15, 10, 14, 12, 16))
    run_until(loop, lambda: loop.hump.referee.runners and loop.hump.referee.runners[0].body.s > 90)
    loop.hump.referee.runners[0].body.resistance_n_per_kn = 150
    run_until(loop, lambda: loop.coordinator.hold, 12)
    loop.run(15)
    assert "cut 1 is overdue at middle-a" in loop.coordinator.hold
    assert not loop.yard.plcs["main"].permitted("upper")
    assert loop.hump.train.head_speed_mps == 0
    loop.hump.clear_stalled(loop.now)
    loop.post(AlarmAcknowledged(loop.now, "a", "hump-conflict"))
    run_until(
        loop, lambda: loop.yard.plcs["main"].permitted("upper") and loop.hump.train.head_speed_mps > 1, 30
    )


def test_a_predicted_catch_up_raises_the_alarm_and_stops_the_train():
    loop = started(train(1, 2, 9, 13, 11, 15, 10, 14, 12))
    run_until(loop, lambda: loop.hump.referee.runners)
    loop.hump.referee.runners[0].body.resistance_n_per_kn = 14
    run_until(loop, lambda: loop.coordinator.hold, 60)
    assert "cut 2 would come too near cut 1" in loop.coordinator.hold


def test_the_hump_stops_short_of_a_full_track_until_it_is_cleared():
    loop = started(train(1, 9, 5, 13, 3), hump_site(DRIVEN | {"hump.tracks.3.free_length_m": 5.0}))
    loop.run(120)
    assert "track 3 has no room for cut 5" in loop.coordinator.hold
    assert loop.hump.train.cuts_left >= 1
    loop.hump.clear("3")
    finish(loop)
    assert (loop.hump.tally.incidents, loop.hump.tally.wagons) == ([], 5)


def test_an_empty_wagon_that_creeps_over_the_crest_in_a_gale_rolls_on():
    shift = Shift(hump_site({"hump.traffic.wagons": 20}), 10001, trains=1)
    outcome = work_shift(shift)
    assert next(shift.design_trains()).conditions.headwind_mps > 7
    assert min(each.speed_mps for each in outcome.tally.separations) < 0.8
    assert (len(outcome.trains), outcome.tally.incidents) == (1, [])


def test_planning_rests_although_a_gale_keeps_its_speeds_swinging():
    design = next(Shift(hump_site(), 10001, trains=1).design_trains())
    loop = ReducedLoop(hump_site(), 10001)
    loop.post(WeatherReported(0, "weather", design.reported_wind_mps, design.conditions.temperature_c))
    loop.start("t", design.cuts)
    loop.run(3)
    run_until(loop, lambda: not loop.coordinator.planning.busy, seconds=3)
    assert loop.hump.humping
