import json
import subprocess
import sys
from dataclasses import replace
from random import Random

import pytest

from humpgate.config.errors import InputError
from humpgate.config.stock import Wagon
from humpgate.control.events import Trouble
from humpgate.evaluation.studies import accuracy, lead, parallel, prediction, relay, sections
from humpgate.evaluation.studies.reach import within_reach
from humpgate.evaluation.studies.scores import Score, Shot
from humpgate.evaluation.studies.trials import isolate
from humpgate.evaluation.studies.witness import WitnessedYard
from humpgate.simulators.plant.conditions import Conditions
from humpgate.simulators.plant.cuts import draw_cut
from humpgate.simulators.plant.traffic import draw_arrival
from humpgate.tools.tables import show
from tests.support import ore_yard


@pytest.fixture(autouse=True)
def one_core(monkeypatch):
    monkeypatch.setattr(parallel.os, "sched_getaffinity", lambda _: {0}, raising=False)


def compare(controllers, cuts, **options):
    return accuracy.compare(
        ore_yard(),
        ["tippler"],
        controllers,
        cuts,
        4,
        **{"stress": None, "plots": None, "plant": "clean"} | options,
    )


def test_the_command_gives_the_same_figures_on_every_core_as_one_core_does(tmp_path):
    arguments = "study accuracy --position tippler --cuts 12 --seed 4 --plant clean"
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


def test_both_plants_are_shown_in_tables_that_fit_a_terminal(capsys):
    findings = compare(["predictive", "delta-v/deceleration"], 2, plant=None)
    assert [row["plant"] for row in findings.rows] == ["field", "field", "clean", "clean"]
    assert findings.rows[0]["rms_mps"] != findings.rows[2]["rms_mps"]
    rows = [row | {"late_rms_mps": 0.1, "late_all_rms_mps": 0.1} for row in findings.rows]
    show("accuracy", accuracy.for_reading(replace(findings, rows=rows)), as_json=False)
    assert max(map(len, capsys.readouterr().out.splitlines())) <= 110


@pytest.mark.parametrize(("stress", "cases"), [("layouts", 4), ("wagons", 11)])
def test_every_layout_and_kind_of_wagon_gets_its_result(stress, cases):
    rows = accuracy.compare(ore_yard(), [], [], 1, 4, stress=stress, plots=None).rows
    assert [(row["plant"], row["without_one_result"]) for row in rows] == [("field", 0)] * cases


def test_single_departures_can_be_picked_and_only_those_that_touch_the_position():
    rows = compare([], 1, stress="departures", plant="field", conditions=["none", "ds2_s"]).rows
    assert [row["condition"] for row in rows] == ["none", "ds2_speed", "ds2_scale"]
    assert rows[0]["rms_mps"] == compare(["predictive"], 1).rows[0]["rms_mps"] != rows[2]["rms_mps"]
    with pytest.raises(InputError, match="no row begins with 'radar'"):
        compare([], 1, stress="departures", plant="field", conditions=["radar"])


def test_the_witness_knows_a_true_alarm_from_a_false_one_and_sees_a_cut_over_the_cap():
    site, conditions = isolate(ore_yard(), "master", weigher=None), Conditions()
    yard, rng = WitnessedYard(site, 1, conditions), Random(1)
    arrival = draw_arrival(site, "master", "c", conditions.scatter, rng)
    honest = draw_cut(site, "a", [Wagon(type="gondola", mass_t=85)], conditions.scatter, rng)
    yard.post(Trouble(0.1, "journal-failed", True))
    shot = yard.shoot(replace(arrival, cut=honest), announce=True, injected=frozenset())
    assert (shot.results, shot.false_alarms, shot.over_cap) == (1, ("journal-failed",), False)
    empty = replace(honest, id="b", wagons=(replace(honest.wagons[0], mass_t=22),))
    shot = yard.shoot(replace(arrival, cut=empty, entry_mps=7), announce=True, injected=frozenset())
    assert (shot.number, shot.over_cap) == (1, True)
    assert "cut-mismatch" not in shot.false_alarms


def test_every_cut_counts_and_the_late_ones_count_again():
    early = Shot(2, 0.3, 1, 4, False, False, results=2, within_doubt=False)
    late = Shot(2, 0.1, 1, 4, False, True, number=200, false_alarms=("overspeed",), within_doubt=True)
    row = Score([early, late]).row()
    assert (row["all_rms_mps"], row["late_all_rms_mps"]) == pytest.approx((0.05**0.5, 0.1))
    assert (row["without_one_result"], row["false_alarms_per_200"], row["within_two_sigma"]) == (1, 100, 0.5)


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
    by_target, by_dead = sections.repeat(6, 1, 1, None, Conditions())
    assert sum(row["long_sigma_mps"] - 1.5 * row["short_sigma_mps"] for row in by_target.rows) > 0
    assert len(by_dead.rows) == 16


def test_the_mean_error_rises_with_the_lead():
    errors = [row["bias_mps"] for row in lead.repeat(12, 1, None, Conditions())[0].rows]
    assert errors == sorted(errors)
    assert errors[0] < 0 < errors[-1]


def test_both_leads_are_compared_on_the_same_mixed_cuts():
    rows = prediction.repeat(8, 1, None, Conditions())[0].rows
    assert [row["cuts"] + row["out_of_reach"] for row in rows] == [8] * 4
    assert max(row["rms_mps"] for row in rows) < 0.15


def test_feedback_on_acceleration_shrinks_the_relay_s_swing():
    rows = relay.repeat(3, 1, None, Conditions())[0].rows
    assert rows[3]["swing_mps"] < 0.8 * rows[0]["swing_mps"]
