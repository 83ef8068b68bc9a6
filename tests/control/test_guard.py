"""The weight cap holds whatever the tracker and the controller say."""

import math
from dataclasses import replace
from itertools import count
from random import Random

import pytest

from humpgate.control import decisions, events
from humpgate.control.guard.guard import Guard
from humpgate.control.guard.weigher import WeigherWatch
from humpgate.control.position.steering import Steering
from tests.control.scene import WEIGHER, Scene, rms, wagons, watch_force_ratio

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

    def hear_anything(self, came_at, announcement, *, doubted):
        hear(
            self,
            rng.choice((came_at, math.inf)),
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
    watch = WeigherWatch(0.05)
    for load_t in [15.0] * 20 + [10.0 + n / 10 for n in range(20)] + [15.0] * 7:
        watch.least_load_t(load_t, 0.0, 0.0)
    assert watch.complaint == "it is stuck at 15 t"
