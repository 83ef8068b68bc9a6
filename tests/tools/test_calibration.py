import copy
import json
import tomllib
from dataclasses import replace

import pytest

from benchmarks.calibration import PLANTS, Recording
from humpgate.cli.commands.calibrate import calibrate
from humpgate.config.errors import InputError, JobError
from humpgate.config.stock import Wagon
from humpgate.control.decisions import CutResult
from humpgate.control.events import AxlePassed, CutAnnounced, PlcReport
from humpgate.service.journal.reader import read_journal
from humpgate.simulators.plant.conditions import plant_conditions
from humpgate.tools.calibration.journal import calibrate_runs
from humpgate.tools.calibration.valves import ValveLog
from tests.support import ore_yard

WEAK_AND_SLOW, STRONG_AND_FAST = PLANTS


@pytest.fixture(scope="module")
def commanded():
    return Recording("ds2", 1, WEAK_AND_SLOW).roll(40)


@pytest.fixture(scope="module")
def radar_alone():
    return Recording("radar", 1, STRONG_AND_FAST, shadow=True).roll(24)


def calibrated(recording, directory, change=lambda item: [item]):
    """`change` gives the records that stand in the journal for each of the recording's."""
    changed = copy.copy(recording)
    changed.records = [(t, each) for t, item in recording.records for each in change(item)]
    calibration = calibrate_runs(read_journal(changed.save(directory)))
    [result] = calibration.types
    return {each.stage or each.key: each for each in result.estimates}, result, calibration.left_out


def without_stage_actual(item):
    return [replace(item, stages=(None, None)) if isinstance(item, PlcReport) else item]


def test_a_shadow_journal_of_wheel_sensors_gives_forces_and_lags_but_no_dead_time(tmp_path):
    recording = Recording("ds2", 1, STRONG_AND_FAST, shadow=True).roll(160)
    found, _, _ = calibrated(recording, tmp_path)
    dead_time = found.pop("dead_time_s")
    assert (dead_time.value, dead_time.margin) == (0.15, None)
    for estimate in found.values():
        goal = {"rel": 0.05} if estimate.stage else {"abs": 0.05}
        assert estimate.value == pytest.approx(recording.truth(estimate), **goal)


def test_a_radar_alone_shows_the_release_time(radar_alone, tmp_path):
    found, result, _ = calibrated(radar_alone, tmp_path)
    assert found["release_s"].value == pytest.approx(radar_alone.truth(found["release_s"]), abs=0.05)
    assert any("lag_s" in note for note in result.notes)


def test_commands_show_the_dead_time(commanded, tmp_path):
    found, _, _ = calibrated(commanded, tmp_path)
    assert found["dead_time_s"].value == pytest.approx(0.15 * 1.25, abs=0.015)


def test_cuts_of_unknown_mass_show_times_but_no_force(radar_alone, tmp_path):
    def unannounced(item):
        return [replace(item, announced=False, weighed=False) if isinstance(item, CutResult) else item]

    found, result, _ = calibrated(radar_alone, tmp_path, unannounced)
    assert [(found[stage].value, found[stage].margin) for stage in (1, 4)] == [(5.0, None), (23.0, None)]
    assert found["release_s"].value == pytest.approx(radar_alone.truth(found["release_s"]), abs=0.08)
    assert "24 cuts were not announced" in result.notes[0]


def test_without_stage_actual_our_own_commands_serve(commanded, tmp_path):
    found, _, _ = calibrated(commanded, tmp_path, without_stage_actual)
    assert found[3].value == pytest.approx(4.8 * 0.8, abs=1.5 * found[3].margin)


def test_a_shadow_journal_without_stage_actual_is_refused_with_the_reason(radar_alone, tmp_path):
    with pytest.raises(JobError, match=r"24 left out: stages not on record.*StageActual"):
        calibrated(radar_alone, tmp_path, without_stage_actual)


def test_phantom_pulses_a_dead_sensor_and_a_wrong_mass_do_not_bend_the_fit(commanded, tmp_path):
    def faulty(item):
        if isinstance(item, AxlePassed) and item.sensor in (2, 4):
            return [item, replace(item, at=item.at + 0.9 / item.speed_mps)] if item.sensor == 2 else []
        if isinstance(item, CutAnnounced) and item.id == "c7":
            return [replace(item, wagons=(Wagon(type="gondola", mass_t=85),))]
        return [item]

    found, _, left_out = calibrated(commanded, tmp_path, faulty)
    assert found[3].value == pytest.approx(4.8 * 0.8, abs=1.5 * found[3].margin)
    assert [count for reason, count in left_out.items() if "wrong mass" in reason] == [1]


def test_stages_are_unknown_from_a_lost_link_until_the_next_report():
    valves = ValveLog(ore_yard(), "tippler", shadow=True)
    valves.reported(PlcReport(0, "tippler", True, False, (2, 2), (False, False)))
    valves.lose_sight(15)
    valves.reported(PlcReport(20, "tippler", True, False, (1, 1), (False, False)))
    assert valves.between(1, 14, commanded=False)[0].first == 2
    assert valves.between(10, 25, commanded=False) is None
    assert valves.between(21, 30, commanded=False)[0].first == 1


def test_a_reported_stage_that_the_retarder_lacks_counts_as_unknown():
    valves = ValveLog(ore_yard(), "tippler", shadow=True)
    valves.reported(PlcReport(0, "tippler", True, False, (2, 7), (False, False)))
    assert valves.between(1, 9, commanded=False) is None


def test_stalled_cuts_count_so_that_the_force_does_not_seem_low(tmp_path):
    recording = Recording("ds2", 1, STRONG_AND_FAST, shadow=True)
    recording.yard.plcs["main"].auto["tippler"] = (
        True  # with no heartbeat, every cut meets the fallback stage
    )
    stalls = sum(passage.stalled for passage in recording.roll(40).yard.passages)
    found, result, _ = calibrated(recording, tmp_path)
    assert stalls > 10
    assert result.cuts >= 38
    assert found[2].value == pytest.approx(recording.truth(found[2]), rel=0.05)


def test_a_cut_that_two_gateways_saw_counts_once(commanded, tmp_path):
    commanded.save(tmp_path, run="other")
    _, result, left_out = calibrated(commanded, tmp_path)
    assert result.cuts + left_out.total() == 40


def test_the_printed_lines_go_into_a_site_file_and_agree_with_the_json(commanded, tmp_path, capsys):
    calibrate(commanded.save(tmp_path), last=20)
    printed = tomllib.loads(capsys.readouterr().out)["retarder_types"]["light"]
    light = ore_yard({f"retarder_types.light.{key}": value for key, value in printed.items()})
    calibrate(tmp_path, last=20, as_json=True)
    lines = [json.loads(line) for line in capsys.readouterr().out.splitlines()]
    forces = [line["value"] for line in lines if line.get("stage")]
    assert light.retarder_types["light"].force_kn_per_axle == pytest.approx(forces, abs=0.005)
    assert lines[0]["cuts"] <= 20


def test_a_field_journal_is_fitted_through_its_sensors_errors_and_says_what_they_are(tmp_path, capsys):
    recording = Recording("ds2", 1, plant_conditions("field", ["odd_wagons=0.1"])).roll(30)
    calibrate(recording.save(tmp_path), as_json=True)
    lines = [json.loads(line) for line in capsys.readouterr().out.splitlines()]
    [force] = [line for line in lines if line.get("stage") == 2]
    assert force["value"] == pytest.approx(3.2, abs=1.5 * force["margin"])
    assert not any("scatter" in line.get("note", "") for line in lines)
    assert any("no listed type" in line.get("reason", "") for line in lines)
    [told] = [line["finding"] for line in lines if line.get("finding", "").startswith("sensor 3")]
    true_scale = recording.yard.plant.positions["tippler"].sensors[2].scale
    assert " low" in told and float(told.split()[3]) == pytest.approx(100 * (1 - true_scale), abs=0.7)


def test_an_unknown_position_gets_a_suggestion(commanded, tmp_path):
    with pytest.raises(InputError, match="did you mean 'tippler'"):
        calibrate(commanded.save(tmp_path), position=["tipler"])
