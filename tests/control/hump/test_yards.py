"""Humps of other kinds than the bundled one, and cuts that need something special."""

from random import Random

import pytest

from humpgate.config.loader import build_site
from humpgate.control.decisions import CutWeighed, Trace
from humpgate.control.hump.course import Course
from humpgate.control.hump.messages import TrackBlocked, TrainListed
from humpgate.control.hump.planning.rounds import plan_train
from humpgate.control.hump.routes import Route
from humpgate.simulators.hump.loop import ReducedLoop
from humpgate.simulators.hump.trains import draw_train
from humpgate.tools.check.humping import humping_findings
from tests.control.hump.support import (
    DRIVEN,
    GROUP_SITE,
    cut,
    finish,
    group_site,
    hump_site,
    run_until,
    train,
)
from tests.support import changed_document

SITE = hump_site(DRIVEN)
NAMES = ["путь", "ग्रुप", "股道", "ทางที่", "w"]


def small_yard(rng):
    """A lone master, or a position after each branch of the first switch, with or without switches beyond."""
    document, word = changed_document(GROUP_SITE, {}), rng.choice(NAMES)
    stages = rng.choice([[9.0], [5.0, 12.0], [5.0, 11.0, 21.0, 33.0]])
    kind = rng.choice(["pressure", "weight"])
    document["retarder_types"]["section"] |= {"force_kn_per_axle": stages, "kind": kind}
    document["wagon_types"]["long"] = {
        "length_m": 81.0,
        "axles_m": [16 * bogie + axle for bogie in range(5) for axle in (0, 1.8)],
        "tare_t": 78.0,
    }
    hump, layout = document["hump"], rng.choice(["lone", "groups", "tracks"])
    ways = [["master", "sw1", "group-north"], ["master", "sw1", "group-south"]]
    if layout == "lone":
        ways = [way[:2] for way in ways]
    elif layout == "groups":
        ways = [[*way, switch] for way, switch in zip(ways, ("sw2", "sw3"), strict=True) for _ in range(2)]
    hump["tracks"] = {
        f"{word}{n}": {"route": way, "length_m": rng.uniform(200, 500)} for n, way in enumerate(ways)
    }
    if rng.random() < 0.5:
        hump["switches"] = {name: {"at_m": each["at_m"]} for name, each in hump["switches"].items()}
    for node in ("wanted_speed_node", "actual_speed_node"):
        if rng.random() < 0.3:
            del hump[node]
    hump["profile"][3]["gradient_permille"] = rng.uniform(25, 50)
    hump["traffic"] = {"wagons": 5, "wagon_types": {"hopper": 6, "tank": 3, "long": 1}}
    hump |= {"start_m": -10.0, "acceleration_mps2": 0.15, "max_speed_mps": rng.uniform(1.2, 2.5)}
    return build_site(document, GROUP_SITE)


@pytest.mark.parametrize("seed", range(8))
def test_any_small_yard_is_humped_to_the_end_of_its_train(seed):
    rng = Random(seed)
    site = small_yard(rng)
    loop, cuts = ReducedLoop(site, seed), draw_train(site, rng)
    assert loop.hump_train("t", cuts, settle=False)
    assert [each.cut for each in loop.hump.tally.separations] == [each.id for each in cuts]
    assert not loop.hump.tally.incidents or list(humping_findings(site)), (
        "an incident that check did not foresee"
    )


def test_a_weight_type_retarder_brakes_each_axle_by_its_own_load():
    site = hump_site({"retarder_types.yard.kind": "weight", "retarder_types.yard.ceiling_ratio": 0.08})
    beams_m = sum(site.retarder_types[each.type].length_m for each in site.positions["yard-1"].retarders)
    zone = Course(site, Route(site, "1"), cut(1, 1, 90, 24).wagons).zones[-1]
    assert zone.capacity_m == pytest.approx(0.08 * beams_m, rel=0.05)


def test_the_train_pauses_for_a_cut_that_no_speed_suits_and_goes_on():
    site = hump_site(DRIVEN | {"hump.switches.s8.throw_s": 10.0, "hump.tracks.1.free_length_m": 60.0})
    loop, reasons = ReducedLoop(site, 1), set()
    cuts = [cut(1, 9), cut(2, 1, 24), cut(3, 2, 90), cut(4, 12)]
    loop.coordinator.planning.weather = loop.coordinator.planning.weather.changed(9, None)
    loop.start("t", cuts)
    run_until(loop, lambda: reasons.add(loop.coordinator._stop_reason) or not loop.hump.humping)
    assert "pausing, so that cut 3 keeps clear of cut 2" in reasons
    assert (loop.hump.tally.incidents, loop.alarms, loop.hump.tally.wagons) == ([], [], 4)


def test_a_cut_is_not_believed_to_be_where_it_cannot_have_come():
    loop = ReducedLoop(SITE, 1)
    loop.start("t", train(1, 2))
    run_until(loop, lambda: loop.coordinator.train.gone)
    for name in "12":
        loop.coordinator.observe(loop.now, Trace("middle-a", name, -1.0, 6.0, 5.0, 10.5, (0, 0)))
    assert [each.entered for each in loop.coordinator.train.cuts] == [0, 0]


def test_the_train_stops_before_a_cut_that_is_not_to_be_humped():
    loop = ReducedLoop(SITE, 1)
    loop.start("t", [*train(1, 9, 5), cut(4, 13, no_hump=True), cut(5, 3)])
    run_until(loop, lambda: loop.hump.tally.wagons == 3)
    assert "cut 4 is not to be humped" in loop.coordinator.hold
    assert (loop.hump.train.cuts_left, loop.hump.train.head_speed_mps) == (2, 0)
    loop.post(TrainListed(loop.now, "t", ()))
    run_until(loop, lambda: not (loop.coordinator.hold or loop.coordinator.train.busy), 30)


def test_a_track_that_is_blocked_while_humping_takes_no_more_cuts_until_it_is_opened():
    loop = ReducedLoop(SITE, 1)
    loop.start("t", train(1, 9, 5, 13, 3, 11))
    run_until(loop, lambda: loop.coordinator.train.gone == 1)
    loop.post(TrackBlocked(loop.now, "b", "3", True))
    run_until(loop, lambda: loop.hump.tally.wagons == 4)
    assert "track 3 is blocked for cut 5" in loop.coordinator.hold and loop.hump.train.cuts_left == 2
    loop.post(TrackBlocked(loop.now, "b", "3", False))
    finish(loop)
    assert (loop.hump.tally.incidents, loop.hump.tally.wagons) == ([], 6)


def test_a_wagon_that_needs_care_and_the_cut_that_meets_it_are_aimed_lower():
    def targets(care):
        plan = plan_train(SITE, [cut(1, 6, care=care), cut(2, 9), cut(3, 6), cut(4, 12), cut(5, 6)])
        return [each.targets_mps["yard-6"] for each in plan[::2]]

    first, meeting, later = (a - b for a, b in zip(targets(False), targets(True), strict=True))
    assert (first > 0.1, meeting > 0.1, later) == (True, True, 0)


@pytest.mark.parametrize(("loads_t", "length_m"), [((6.0,) * 4, 13.92), ((6.0,) * 6, 23.42)])
def test_the_weighers_word_replaces_the_lists(loads_t, length_m):
    loop = ReducedLoop(SITE, 1)
    loop.start("t", [cut(1, 1, 90)])
    run_until(loop, lambda: loop.coordinator.train.gone)
    [followed] = loop.coordinator.train.cuts
    listed = followed.resistance.mean
    axles_m = (0.0, 1.85, 8.65, 10.5, 18.0, 20.0)[: len(loads_t)]
    loop.coordinator.observe(loop.now, CutWeighed("upper", "1", axles_m, loads_t))
    loop.run(0.5)
    assert (followed.course.mass_t, followed.length_m) == pytest.approx((sum(loads_t), length_m))
    assert followed.resistance.mean > 1.3 * listed
    assert followed.choice.forecast.course is followed.course


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        (
            {
                "hump.curve_loss_m_per_degree": 0.05,
                "hump.profile": [{"from_m": 0.0, "gradient_permille": 4.0}],
            },
            "too low",
        ),
        ({"retarder_types.section.force_kn_per_axle": [8.0]}, "too little braking: a loaded"),
        ({"retarder_types.section.force_kn_per_axle": [30.0]}, "too little braking: an empty"),
        ({"hump.tracks.3.gradient_changes": [{"from_m": 260.0, "gradient_permille": 6.0}]}, "falls"),
    ],
)
def test_check_says_what_a_yard_cannot_do(changes, words):
    assert list(humping_findings(group_site())) == []
    assert any(words in finding.message for finding in humping_findings(group_site(changes)))
