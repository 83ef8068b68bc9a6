import json
import subprocess
import sys
from dataclasses import replace
from random import Random

import pytest

from humpgate.config.errors import InputError
from humpgate.evaluation.studies import accuracy, lead, parallel, prediction, relay, sections
from humpgate.evaluation.studies.reach import within_reach
from humpgate.evaluation.studies.scores import Score, Shot
from humpgate.evaluation.studies.trials import isolate
from humpgate.simulators.plant.conditions import Conditions
from humpgate.simulators.plant.traffic import draw_arrival
from tests.support import ore_yard


@pytest.fixture(autouse=True)
def one_core(monkeypatch):
    monkeypatch.setattr(parallel.os, "sched_getaffinity", lambda _: {0}, raising=False)


def compare(controllers, cuts, **options):
    return accuracy.compare(
        ore_yard(), ["tippler"], controllers, cuts, 4, **{"stress": None, "plots": None} | options
    )


def test_the_command_gives_the_same_figures_on_every_core_as_one_core_does(tmp_path):
    arguments = "study accuracy --position tippler --cuts 12 --seed 4"
    arguments += " --controller predictive --controller long-section"
    printed = subprocess.run(
        [sys.executable, "-m", "humpgate", *arguments.split(), "--json", "--plots", tmp_path],
        capture_output=True,
        check=True,
    )
    lines = [json.loads(line) for line in printed.stdout.splitlines()]
    rows = compare(["predictive", "long-section"], 12).rows
    assert [line["rms_mps"] for line in lines[:2]] == [row["rms_mps"] for row in rows]
    assert rows[0]["rms_mps"] < rows[1]["rms_mps"] / 2
    assert (tmp_path / "accuracy.png").stat().st_size > 10_000


@pytest.mark.parametrize(("stress", "cases"), [("plant", 5), ("sensors", 2)])
def test_predictive_holds_under_stress(stress, cases):
    rows = compare([], 8, stress=stress).rows
    assert len(rows) == cases
    assert max(row["rms_mps"] for row in rows) < 0.05


def test_an_unknown_controller_is_named():
    with pytest.raises(InputError, match="did you mean 'relay'"):
        compare(["relais"], 1)


def test_a_stall_costs_its_whole_target_and_cuts_out_of_reach_are_counted_apart():
    row = Score(
        [Shot(2, 0, 1, 4, False, True), Shot(2, -2, 1, 2, True, True), Shot(1, 3, 1, 3, False, False)]
    ).row()
    assert (row["cuts"], row["stalls"], row["out_of_reach"], row["bias_mps"]) == (2, 1, 1, -1)
    assert row["rms_mps"] == pytest.approx(2**0.5)


@pytest.mark.parametrize(
    ("entry_mps", "achieved_mps", "reachable"), [(5, 4, True), (5, 0, True), (10, 7, False), (1, 1.5, False)]
)
def test_reach_is_judged_by_the_plant_and_not_by_the_controller(entry_mps, achieved_mps, reachable):
    site, conditions = isolate(ore_yard(), "tippler"), Conditions()
    arrival = replace(
        draw_arrival(site, "tippler", "c", conditions.scatter, Random(1)), entry_mps=entry_mps, target_mps=3
    )
    assert within_reach(site, arrival, conditions, achieved_mps) is reachable


def test_short_sections_beat_long_ones():
    by_target, by_dead = sections.repeat(6, 1, 1, None)
    assert sum(row["long_sigma_mps"] - 1.5 * row["short_sigma_mps"] for row in by_target.rows) > 0
    assert len(by_dead.rows) == 16


def test_the_mean_error_rises_with_the_lead():
    errors = [row["bias_mps"] for row in lead.repeat(12, 1, None)[0].rows]
    assert errors == sorted(errors)
    assert errors[0] < 0 < errors[-1]


def test_both_leads_are_compared_on_the_same_mixed_cuts():
    rows = prediction.repeat(8, 1, None)[0].rows
    assert [row["cuts"] + row["out_of_reach"] for row in rows] == [8] * 4
    assert max(row["rms_mps"] for row in rows) < 0.15


def test_feedback_on_acceleration_shrinks_the_relay_s_swing():
    rows = relay.repeat(3, 1, None)[0].rows
    assert rows[3]["swing_mps"] < 0.8 * rows[0]["swing_mps"]
