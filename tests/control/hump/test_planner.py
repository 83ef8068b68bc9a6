import math
from itertools import pairwise, product
from random import Random

import numpy as np
import pytest

from humpgate.config.files.cutlist import load_cuts
from humpgate.control.hump.course import Course
from humpgate.control.hump.following import FollowedCut, Sighting
from humpgate.control.hump.learning.knowledge import Knowledge
from humpgate.control.hump.planning.aiming import Aim, Reach, Room
from humpgate.control.hump.planning.intervals import links_to
from humpgate.control.hump.planning.rounds import Planning, plan_train
from humpgate.control.hump.planning.trellis import Trellis
from humpgate.control.hump.routes import Route
from humpgate.control.hump.tracks import Ledger
from humpgate.control.hump.train import Train
from humpgate.control.model.energy import FreeRun
from humpgate.control.model.resistance import Belief, Estimate, Weather, estimate
from humpgate.simulators.hump.routes import Way
from humpgate.simulators.plant.conditions import NO_SCATTER, Conditions
from humpgate.simulators.plant.cuts import draw_cut
from humpgate.simulators.plant.motion import Body
from tests.control.hump.support import CUTS, cut, hump_site, train

SITE = hump_site()
CALM = Weather(0, 15)


def course_of(listed, site=SITE):
    return Course(site, Route(site, listed.track), listed.wagons)


def true_body(listed, weather, s, v, resistance):
    conditions = Conditions(headwind_mps=weather.headwind_mps, temperature_c=weather.temperature_c)
    true_cut = draw_cut(SITE, listed.id, listed.wagons, NO_SCATTER, Random(0))
    body = Body(true_cut, Way(SITE, listed.track).profile(), conditions, s, v)
    body.resistance_n_per_kn = resistance
    return body


def roll_to(body, s):
    while body.s < s and body.v > 0:
        body.step(0.02, ())


def free_run(course, weather, place_m, speed_mps, resistance):
    places = np.append(place_m, course.places[course.places > place_m])
    drag = weather.drag(course.wagons, course.mass_t)
    run = FreeRun(
        places, course.drop(places) - course.loss(places), course.gravity, drag, weather.headwind_mps
    )
    return places, run.speeds(run.energies(np.array([speed_mps]), np.array([resistance]))[0])


def known(resistance, sigma=0.05):
    return Estimate(resistance, sigma, resistance, resistance)


def test_a_single_wagon_rolls_as_shafits_closed_form_says():
    """His (5), before the first switch, for a wagon so heavy that the air hardly counts."""
    profile = [{"from_m": 0.0, "gradient_permille": 40.0}, {"from_m": 30.0, "gradient_permille": 10.0}]
    course = course_of(cut(1, 1, 400), hump_site({"hump.profile": profile}))
    places, speeds = free_run(course, CALM, 15.25, 2.0, 1.5)
    drop_m = 0.040 * 20 + 0.010 * 40 - 0.0015 * 60
    assert np.interp(75.25, places, speeds) == pytest.approx(math.sqrt(4 + 2 * 9.769 * drop_m), abs=0.01)


@pytest.mark.parametrize("masses", [(24,), (90,), (24, 90, 24, 60)])
@pytest.mark.parametrize("weather", [CALM, Weather(5, -20), Weather(-3, 30)])
def test_free_rolling_agrees_with_the_independent_plant(masses, weather):
    listed = cut(1, 16, *masses)
    places, speeds = free_run(course_of(listed), weather, 40, 3.0, 2.0)
    body = true_body(listed, weather, 40, 3.0, 2.0)
    roll_to(body, 290)
    assert np.interp(body.s, places, speeds) == pytest.approx(body.v, abs=0.04)


def test_a_cut_with_its_load_behind_separates_later():
    assert course_of(cut(1, 1, 24, 24, 90)).separation_m > course_of(cut(1, 1, 90, 24, 24)).separation_m + 5


@pytest.mark.parametrize("resistance", [0.7, 4.5])
def test_resistance_is_measured_between_two_positions(resistance):
    listed, weather = cut(1, 16, 24), Weather(4, 0)
    followed = FollowedCut(SITE, Route(SITE, "16"), listed)
    followed.leave(1, 0, 6.0)
    body = true_body(listed, weather, followed.seen.place_m, 6.0, resistance)
    roll_to(body, 298)
    followed.enter(2, Sighting(30, body.s, body.v), weather)
    followed.expect(Knowledge(SITE), weather)
    found, (run_m, loss_m, lost_m, _) = followed.resistance, followed._measurements[0]
    assert lost_m == pytest.approx(resistance * run_m / 1000 + loss_m, abs=0.01)
    # One stretch cannot tell the resistance from the loss in curves, but it does give their sum.
    assert found.mean == pytest.approx(resistance, abs=2 * found.sigma)
    assert found.doubt_m(run_m, loss_m) < 0.03 < found.doubt_m(run_m, 0)


def test_margins_allow_for_the_long_tail_of_bad_runners():
    empty = estimate(Belief(1.75, 0.67, 1, 0.01), (), 4)
    assert empty.worst > 4.5
    assert empty.worst - empty.mean > 2 * (empty.mean - empty.best)


@pytest.mark.parametrize(
    ("free_m", "resistance", "weather"),
    list(product((120, 300), (1.2, 2.5), (CALM, Weather(6, -25), Weather(-2, 30)))),
)
def test_a_cut_that_rolls_as_measured_ends_gently_at_the_standing_wagons(free_m, resistance, weather):
    listed = cut(1, 1, 24, 30)
    course = course_of(listed)
    exit_mps = Aim(course, Room(free_m), weather, known(resistance)).exit_mps(SITE.hump, 0.02)
    start_m = course.route.stops[-1].end_m
    body = true_body(listed, weather, start_m + course.span_m, exit_mps, resistance)
    roll_to(body, start_m + free_m - course.overhang_m)
    assert body.v < 1.39
    assert body.s > start_m + free_m - 10


def test_a_higher_cost_of_hard_couplings_aims_lower_and_expects_more_gap():
    course = course_of(cut(1, 1))
    aim = Aim(course, Room(400), CALM, known(1.3))
    bold, careful = (
        aim.exit_mps(hump_site({"hump.hard_coupling_cost_m": cost}).hump, 0.02) for cost in (50, 800)
    )
    assert careful < bold
    assert aim.reach(careful).place_m < aim.reach(bold).place_m


def test_free_length_is_counted_until_a_reading_shows_the_cut():
    ledger, rolling = Ledger(400, 300), Reach(900, 1, 200)
    ledger.send(0, "a", 14, rolling)
    ledger.send(60, "b", 28, rolling)
    ledger.read(100, 300)
    assert ledger.room.free_m == 258
    ledger.read(170, 240)  # the first has stopped 46 m short, and the second still rolls
    assert ledger.room.free_m == 212
    ledger.read(230, 215)
    assert ledger.room.free_m == 215


def test_a_cut_that_left_too_slowly_shortens_the_free_length_at_once():
    ledger = Ledger(400, 400)
    listed = cut(1, 1)
    course = course_of(listed)
    ledger.send(0, "a", 14, Aim(course, Room(400), CALM, known(2.5)).reach(2.0))
    body = true_body(listed, CALM, course.route.track_start_m + course.span_m, 2.0, 2.5)
    roll_to(body, 1000)
    assert ledger.room.free_m == pytest.approx(body.s - course.route.track_start_m - 12, abs=25)


def test_a_cut_is_linked_to_an_earlier_one_beyond_where_its_neighbour_turns_off():
    courses = [course_of(each) for each in train(1, 16, 2)]
    assert [link.leader for link in links_to(2, courses)] == [1, 0]


def test_the_trellis_finds_the_cheapest_ways_along_a_chain():
    costs = np.random.default_rng(0).random((4, 3, 3))
    trellis = Trellis()
    for index in range(5):
        trellis.add(np.zeros(3), [(index - 1, costs[index - 1])] if index else [], None)
    for index in range(5):
        trellis.extend(index)
    total = lambda ways: sum(cost[pair] for cost, pair in zip(costs, pairwise(ways), strict=True))  # noqa: E731
    assert tuple(trellis.best()) == min(product(range(3), repeat=5), key=total)


def test_the_bundled_plan_keeps_every_limit_and_is_the_same_each_time():
    listed = load_cuts(CUTS, SITE)
    plan, again = plan_train(SITE, listed), plan_train(SITE, listed)
    assert [each.summary(0) for each in plan] == [each.summary(0) for each in again]
    for ahead, behind in pairwise(plan):
        lowest, highest = behind.ability.reach(ahead.humping_mps, behind.mark_m - ahead.mark_m)
        assert lowest - 0.01 <= behind.humping_mps <= min(highest + 0.01, SITE.hump.max_speed_mps)
        assert behind.limit.spare_s > -0.05
        assert behind.limit.margin_s > 0.3
    assert max(each.choice.forecast.speeds[each.choice.way].max() for each in plan) < SITE.hump.max_entry_mps


def test_cuts_that_part_at_the_last_switch_are_humped_more_slowly():
    def seconds(*tracks):
        plan = plan_train(SITE, train(*tracks))
        return plan[-1].separation_t - plan[0].separation_t

    assert seconds(*[1, 2] * 4) > 1.2 * seconds(1, 9, 5, 13, 3, 11, 7, 15)


def test_a_slow_switch_becomes_the_limiting_element():
    plan = plan_train(hump_site({"hump.switches.s1.throw_s": 4.0}), train(1, 9, 5, 13))
    assert {each.limit.element for each in plan[1:]} == {"s1"}


def test_joint_exit_speeds_hump_bad_and_good_runners_faster_than_one_rule():
    listed = [cut(n, 1 + n % 4, (24, 90)[n % 2]) for n in range(8)]

    def seconds(method):
        site = hump_site({"hump.margin_sigmas": 2.5})
        humped = Train(site)
        planning = Planning(site.hump, humped, method)
        humped.relist("t", listed)
        planning.start_over()
        while not planning.step(0, running=False):
            pass
        assert all(each.limit.spare_s > -0.05 for each in humped.cuts[1:])
        return humped.cuts[-1].separation_t - humped.cuts[0].separation_t

    assert seconds("stage-2") < 0.97 * seconds("stage-1")


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"hump.margin_sigmas": 0, "hump.max_speed_mps": 0.2, "hump.headwind_mps": -30.0},
        {"hump.profile": [{"from_m": 0.0, "gradient_permille": -5.0}], "hump.headwind_mps": 30.0},
        {"hump.tracks": {"1": {"route": ["upper"], "length_m": 900.0}}, "safety.max_force_ratio": 0.01},
    ],
    ids=["bundled", "no margins", "uphill", "one useless position"],
)
def test_any_train_on_any_hump_gets_a_plan_of_finite_numbers(changes):
    listed = [cut(1, 1, *[90] * 60), cut(2, 1, 20), cut(3, 1, *[24, 160] * 6), cut(4, 1, 160)]
    for each in plan_train(hump_site(changes), listed):
        summary = each.summary(0)
        assert list(summary.targets_mps) == [stop.name for stop in each.route.stops]
        assert all(0 < speed <= 15 for speed in (summary.humping_mps, *summary.targets_mps.values()))
        assert math.isfinite(summary.separation_s)


def test_in_a_gale_the_train_creeps_rather_than_give_up_its_margins():
    plan = plan_train(SITE, [cut(1, 1, 24), cut(2, 2, 90), cut(3, 3, 24)], headwind_mps=6)
    assert plan[1].humping_mps < 1.2
    assert all(each.limit.spare_s > -0.1 for each in plan[1:])


def test_where_no_speed_keeps_the_margins_the_train_goes_as_slowly_as_it_can():
    plan = plan_train(SITE, [cut(1, 1, 24), cut(2, 2, 90), cut(3, 3, 24)], headwind_mps=8)
    assert [each.humping_mps for each in plan[:2]] == pytest.approx([0.7, 0.7])
    assert all(each.limit.margin_s > 0 for each in plan[1:])
