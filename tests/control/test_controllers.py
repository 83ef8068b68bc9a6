from itertools import pairwise
from typing import get_args

import pytest

from humpgate.config.position import LeadName
from humpgate.control import decisions, events
from humpgate.control.context import Context
from humpgate.control.controllers import fuzzy
from humpgate.control.controllers.boundaries import Tables, transition_s
from humpgate.control.core import build_core
from humpgate.control.learning.storage import dumps, restore
from humpgate.simulators.plant.conditions import Conditions
from humpgate.simulators.plant.traffic import draw_arrival
from humpgate.simulators.virtual import VirtualYard
from tests.control.scene import Scene, rms, wagons
from tests.support import ore_yard

TIPPLER = Context.of(ore_yard(), "tippler")


def traffic_rms(scene, cuts):
    scatter = scene.plant.conditions.scatter
    return rms(
        scene.error(draw_arrival(scene.site, scene.name, str(n), scatter, scene.rng)) for n in range(cuts)
    )


@pytest.mark.parametrize(
    ("name", "controller", "limit"),
    [
        ("tippler", "predictive", 0.025),
        ("tippler", "short-section", 0.11),
        ("tippler", "long-section", 0.25),
        ("master", "predictive", 0.02),
        ("master", "relay", 0.15),
    ],
)
def test_each_controller_brakes_the_reference_traffic(name, controller, limit):
    scene = Scene(name, controller)
    assert traffic_rms(scene, 40) < limit
    assert len(scene.results) == 40
    assert (
        rms(r.exit_mps - p.exit_mps for r, p in zip(scene.results, scene.yard.passages, strict=True)) < 0.025
    )


@pytest.mark.parametrize("lead", get_args(LeadName))
def test_delta_v_works_with_every_lead(lead):
    assert traffic_rms(Scene("master", "delta-v", delta_v={"lead": lead}), 15) < 0.15


def test_the_self_tuning_lead_works_off_a_bad_first_value():
    scene = Scene("master", "delta-v", delta_v={"lead": "self-tuning", "lead_mps": 0.0})
    errors = [scene.error() for _ in range(20)]
    assert errors[0] < -0.2
    assert abs(sum(errors[-8:]) / 8) < 0.08


def test_predictive_allows_for_a_gradient_that_changes_under_a_long_cut():
    changes = [{"from_m": -10, "gradient_permille": 12}, {"from_m": 30, "gradient_permille": 2}]
    scene = Scene("master", gradient_permille=40, gradient_changes=changes)
    assert (
        rms(scene.error(scene.arrival(wagons(*masses), 4.5, 5.0)) for masses in [(60,), (80, 50, 70, 60)] * 2)
        < 0.03
    )


def test_predictive_works_with_weight_type_retarders():
    changes = {"retarder_types.heavy.kind": "weight", "positions.master.controller": "predictive"}
    scene = Scene("master")
    scene.yard = VirtualYard(ore_yard(changes), 1)
    assert (
        rms(scene.error(scene.arrival(wagons(*masses), 3.2)) for masses in [(24,), (85, 24), (60,)] * 2)
        < 0.03
    )


def test_predictive_leaves_a_slow_cut_alone():
    scene = Scene("tippler")
    scene.error(scene.arrival(target_mps=3.5, entry_mps=2.5))
    assert scene.results[0].top_stages == (0, 0)


def test_predictive_learns_the_real_force_and_timing_and_keeps_them_over_a_restart():
    scene = Scene("master", conditions=Conditions(force_scale=0.8, timing_scale=1.25))
    traffic_rms(scene, 30)
    state = scene.made(decisions.Learned)[-1].state
    learning = Context.of(scene.site, "master").learning
    assert restore(learning, state)
    assert [learning.force(0), learning.force(1)] == pytest.approx([0.8, 0.8], abs=0.06)
    late_s = 0.25 * learning.layout.retarders[1].overrun_s
    assert learning.mean[learning.parameters.retarders[1].release] == pytest.approx(late_s, abs=0.05)

    scene.yard.restart(build_core(scene.site))
    scene.yard.post(events.LearningRestored(scene.yard.now, "master", state))
    scene.error()
    after = Context.of(scene.site, "master").learning
    assert restore(after, scene.made(decisions.Learned)[-1].state)
    assert after.cuts == learning.cuts + 1
    assert after.mean == pytest.approx(learning.mean, abs=0.06)


def test_what_was_learned_about_other_equipment_or_is_damaged_is_ignored():
    learning = Context.of(ore_yard(), "tippler").learning
    learning.relearn_force(0, 0.6)
    recalibrated = Context.of(ore_yard({"retarder_types.light.release_s": 1.0}), "tippler").learning
    for state in (dumps(learning), dumps(learning)[:-9], '{"version": 2}', '{"version": 3}', "[" * 5000):
        assert not restore(recalibrated, state)
        assert recalibrated.force(0) == 1


def test_learning_stays_within_bounds():
    learning = Context.of(ore_yard(), "tippler").learning
    learning.relearn_force(0, 0.01)
    assert learning.force(0) == pytest.approx(0.3)


def test_sections_follow_from_the_geometry():
    assert Tables.of(TIPPLER, every_axle=False).sections_m == [-5, 2, 9, 16, 23, 30]
    assert len(Tables.of(TIPPLER, every_axle=True).sections_m) == 22


def test_boundary_speeds_rise_with_the_stage_and_fall_towards_the_exit():
    rows = [speeds for x, speeds in Tables.of(TIPPLER, every_axle=True).rows(2.0) if x > 0]
    assert all(speeds == sorted(speeds) and len(speeds) == 4 for speeds in rows)
    assert all(earlier[-1] > later[-1] for earlier, later in pairwise(rows))


def test_a_bigger_change_of_stage_takes_longer():
    assert transition_s(TIPPLER.layout, 0, 4) == pytest.approx(0.6)
    assert transition_s(TIPPLER.layout, 4, 0) == pytest.approx(0.8)
    assert 0.15 < transition_s(TIPPLER.layout, 1, 2) < transition_s(TIPPLER.layout, 1, 3) < 0.6


def test_short_section_is_locked_until_its_transition_is_over():
    scene = Scene("tippler", "short-section")
    traffic_rms(scene, 10)
    changes, stage = [], 0
    for t, decision in scene.log:
        if isinstance(decision, decisions.Trace) and decision.x_m > 34:
            changes.append(None)
        if isinstance(decision, decisions.StagesWanted) and decision.stages and decision.stages[1] != stage:
            changes.append((t, transition_s(TIPPLER.layout, stage, decision.stages[1])))
            stage = decision.stages[1]
    waits = [later[0] - first[0] - first[1] for first, later in pairwise(changes) if first and later]
    assert len(waits) > 20
    assert min(waits) >= 0


def test_the_fuzzy_supervisor_trusts_then_corrects_then_gives_up():
    assert fuzzy.correction(0.02) < fuzzy.TRUST_BELOW < fuzzy.correction(0.25) < fuzzy.RESERVE_ABOVE
    assert fuzzy.correction(0.8) > fuzzy.RESERVE_ABOVE
