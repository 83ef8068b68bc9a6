"""The weight cap holds whatever the tracker and the controller say."""

import math
from dataclasses import replace
from itertools import count
from random import Random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from humpgate.control import decisions, events
from humpgate.control.context import Context
from humpgate.control.core import build_core
from humpgate.control.guard.cap import Stretch, cap
from humpgate.control.guard.guard import Guard
from humpgate.control.guard.weigher import WeigherWatch
from humpgate.control.model.layout import Layout
from humpgate.control.position.steering import Steering
from humpgate.evaluation.soak.faults.scenario import Scenario
from humpgate.evaluation.soak.faults.table import FAULTS
from humpgate.evaluation.soak.shift import Plan
from humpgate.evaluation.soak.virtual import VirtualBench, run_shift
from tests.control.scene import WEIGHER, Scene, rms, wagons, watch_force_ratio
from tests.support import ore_yard

LAYOUTS = {
    "radar and a wheel sensor": {},
    "radar alone": {"ds2": None},
    "wheel sensors alone": {"radar": None, "ds2": {"topic": "ds2", "sensors_m": [-8.0, 2.0, 12.0, 22.0]}},
}


@pytest.fixture
def at_random(monkeypatch):
    """Nothing of tracker or controller reaches the guard but random stages and random names."""
    rng, hear = Random(5), Guard.hear

    def steer(self, cuts, now):
        due = self._become([rng.choice((0, 3, 4, 4, 9)) for _ in self.stages], [None, None], now)
        return min(due, now + rng.uniform(0.2, 3.0))

    def hear_anything(self, seen_at, announcement, *, doubted):
        hear(
            self,
            rng.choice((seen_at, math.inf)),
            rng.choice((announcement, None)),
            doubted=rng.random() < 0.01,
        )

    monkeypatch.setattr(Steering, "steer", steer)
    monkeypatch.setattr(Guard, "hear", hear_anything)


def random_cut(scene, rng):
    kinds = [rng.choice(("gondola", "tank", "flat")) for _ in range(rng.randint(1, 4))]
    consist = sum((wagons(rng.choice((26, 30, 45, 85, 85)), kind=kind) for kind in kinds), ())
    return scene.arrival(consist, 3.0, rng.uniform(6.0, 8.0))


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize(
    "weigher", [WEIGHER, None], ids=["weighed and wrongly listed", "listed or unannounced"]
)
def test_the_cap_holds_when_tracker_and_controller_answer_at_random(at_random, layout, weigher):
    scene, rng = Scene("master", weigher=weigher, **LAYOUTS[layout]), Random(layout)
    ratios = watch_force_ratio(scene)
    for _ in range(8):
        arrival = random_cut(scene, rng)
        if rng.random() < 0.8:
            loaded = tuple(wagon.model_copy(update={"mass_t": 85}) for wagon in arrival.cut.listed)
            scene.announce(arrival, loaded if weigher else None)
        scene.error(arrival, announce=False)
    assert 0.15 < max(ratios) <= 0.2
    assert any(4 in (wanted.stages or ()) for wanted in scene.made(decisions.StagesWanted))


@pytest.mark.parametrize("place", [0, 1, 2])
def test_the_weigher_finds_an_empty_that_is_listed_as_loaded(place):
    scene = Scene("master", weigher=WEIGHER)
    ratios = watch_force_ratio(scene)
    arrival = scene.arrival(wagons(*(26 if each == place else 85 for each in range(3))), 4.0, 5.6)
    scene.announce(arrival, wagons(85, 85, 85))
    assert abs(scene.error(arrival, announce=False)) < 0.05
    assert max(ratios) <= 0.2
    assert scene.raised == {"cut-mismatch"}
    assert scene.results[0].weighed
    assert scene.results[0].mass_t == pytest.approx(196, rel=0.06)


def test_weighed_cuts_that_nobody_announced_are_braked_as_well_as_any():
    scene = Scene("master", weigher=WEIGHER)
    consists = [
        wagons(80),
        wagons(85, 30),
        wagons(60, kind="flat") + wagons(70, kind="tank"),
        wagons(70, 55, 65),
    ]
    assert rms(scene.error(scene.arrival(consist), announce=False) for consist in consists) < 0.03
    assert not scene.raised
    weighed = scene.made(decisions.CutWeighed)[1]
    assert weighed.loads_t == pytest.approx([21.25] * 4 + [7.5] * 4, rel=0.15)
    assert weighed.axles_m[4] == pytest.approx(13.92, abs=0.1)


def failing_weigher(fault):
    """From the second wagon on."""
    axles = count()
    last = []

    def tamper(event):
        if isinstance(event, events.AxleWeighed) and next(axles) < 4:
            last[:] = [event.load_t] * (len(last) + 1)
        elif isinstance(event, events.AxleWeighed):
            return {
                "sticks": [replace(event, load_t=last[0])],
                "babbles": [replace(event, load_t=900.0)],
            }.get(fault, [])
        elif isinstance(event, events.WeigherAlive) and len(last) == 4 and fault == "dies":
            return []
        return [event]

    return tamper


@pytest.mark.parametrize("announce", [True, False])
@pytest.mark.parametrize("fault", ["dies", "misses", "sticks", "babbles"])
def test_axles_that_the_weigher_fails_on_fall_back_to_the_list_or_count_as_empty(fault, announce):
    scene = Scene("master", weigher=WEIGHER)
    for _ in range(4):
        scene.error(scene.arrival(wagons(60, 70, 80)))
    ratios = watch_force_ratio(scene)
    scene.yard.tamper = failing_weigher(fault)
    scene.error(scene.arrival(wagons(85, 25, 85), entry_mps=6.6), announce=announce)
    assert max(ratios) <= 0.2
    assert ("weigher-lost" if fault == "dies" else "weigher-failing") in scene.raised


def test_a_weigher_with_no_noise_is_not_taken_for_stuck():
    scene = Scene("master", weigher=WEIGHER)
    scene.yard.tamper = lambda e: [replace(e, load_t=20.0) if isinstance(e, events.AxleWeighed) else e]
    assert rms(scene.error(scene.arrival(wagons(80, 80)), announce=False) for _ in range(5)) < 0.03
    assert not scene.raised


def test_the_list_is_taken_less_its_margin():
    scene = Scene("master")
    ratios = watch_force_ratio(scene)
    for mass_t in (35.5, 37):  # stage 3 needs 34.7 t
        scene.error(scene.arrival(wagons(mass_t), 2.0, 7.5))
    assert [max(result.top_stages) for result in scene.results] == [2, 3]
    assert max(ratios) <= 0.2


def test_with_no_weigher_a_heavy_mean_proves_nothing_of_each_wagon():
    scene = Scene("master")
    ratios = watch_force_ratio(scene)
    scene.error(scene.arrival(wagons(90, 22, 90), entry_mps=6.5), announce=False)
    assert max(ratios) <= 0.2
    assert scene.results[0].top_stages == (1, 1)


def test_a_weigher_that_was_stuck_from_the_start_is_caught_when_it_sticks_again():
    watch = WeigherWatch(5.0)
    faults = [
        watch.fault_in(load_t) for load_t in [15.0] * 20 + [10.0 + n / 10 for n in range(20)] + [15.0] * 7
    ]
    assert faults[-1] == "it is stuck at 15 t"


@pytest.mark.parametrize("kind", [kind for kind, fault in FAULTS.items() if fault.family == "sensor"])
def test_the_cap_holds_with_a_random_controller_and_any_one_lying_sensor(at_random, kind):
    """The lists hide empties, unless the weigher may read high."""
    lists = (
        "empty-among-loaded"
        if kind in ("weigher-high", "weigher-drifting", "weigher-stuck")
        else "hidden-empty"
    )
    faults = [{"kind": lists, "every_s": 1}, {"kind": kind, "every_s": 1}]
    scenario = Scenario.model_validate({"version": 1, "faults": faults})
    bench = VirtualBench(ore_yard({"positions.tippler": None}), 3, build_core)
    bench.permitted = lambda position: True
    tally = run_shift(bench, Plan(scenario, 3, cuts=4)).tally
    assert tally["weight-cap"].checks >= 3
    for score in (tally["weight-cap"], tally["cap-unless-vouched"], tally["keeps-running"]):
        assert score.breaches == []


STRETCHES = st.builds(
    lambda rear_m, length_m, axle_t, mps: Stretch(rear_m, rear_m + length_m, axle_t, mps),
    *(st.floats(low, high) for low, high in ((-40, 40), (0, 20), (1, 25), (0, 10))),
)


@settings(derandomize=True, deadline=None)
@given(
    st.lists(STRETCHES, min_size=1, max_size=5), STRETCHES, st.lists(st.floats(0, 5), min_size=5, max_size=5)
)
def test_more_doubt_never_raises_the_cap(stretches, another, more):
    retarder, (first, *rest) = Layout.of(ore_yard(), "master").retarders[0], stretches
    wider = Stretch(
        first.rear_m - more[0],
        first.front_m + more[1],
        first.axle_t / (1 + more[2]),
        first.fastest_mps + more[3],
    )
    before = cap(retarder, stretches, 0.2, 0.9)
    assert cap(retarder, [wider, *rest], 0.2, 0.9 + more[4]) <= before
    assert cap(retarder, [*stretches, another], 0.2, 0.9) <= before


def queue_of(scene, *consists):
    arrivals = [scene.arrival(consist, 3.0, 6.5) for consist in consists]
    for arrival in arrivals:
        scene.announce(arrival)
    return arrivals


@pytest.mark.parametrize("weigher", [WEIGHER, None], ids=["weighed", "listed"])
@pytest.mark.parametrize("at_m", [3, 12, 20, 30])
def test_a_flicker_of_the_track_circuit_does_not_give_the_rest_of_a_cut_the_next_list(weigher, at_m):
    scene = Scene("master", weigher=weigher)
    ratios = watch_force_ratio(scene)
    body = scene.plant.send(queue_of(scene, wagons(85, 24, 85), wagons(85, 85), wagons(85))[0])
    scene.run_until(lambda: body.s > at_m)
    scene.position.circuit_shows = False
    scene.yard.run(0.2)
    scene.position.circuit_shows = None
    scene.finish()
    assert 0.1 < max(ratios) <= 0.2


def test_a_list_that_the_axles_refute_lowers_the_cap_although_the_next_one_fits():
    scene = Scene("master")
    ratios = watch_force_ratio(scene)
    queue_of(scene, wagons(85), wagons(85, 85))
    scene.error(scene.arrival(wagons(85, 24), 3.0, 6.5), announce=False)
    assert 0.1 < max(ratios) <= 0.2


def test_air_above_its_nominal_pressure_lowers_the_cap():
    scene = Scene("master")
    tops = []
    for scene.plant.air_mpa in (0.65, 0.8):
        scene.error(scene.arrival(wagons(52), 2.0, 7.5))
        tops.append(max(scene.results[-1].top_stages))
    assert tops == [4, 3]


def test_a_cut_that_the_guard_finds_between_two_reviews_is_capped_at_once():
    guard = Context.of(ore_yard(), "master").guard
    guard.evidence.on_radar(0.0, None, 0.0)
    guard.evidence.witnesses.hear_counter("weigher", 0.0, 0.0)
    guard.review(0.0)
    guard.evidence.on_radar(0.1, 5.0, 0.1)
    assert guard.is_busy
    assert guard.limit((4, 0), 0.1)[0] == (guard.empty_caps()[0], 0)
