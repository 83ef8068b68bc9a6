"""Each invariant breaks on a gateway with the matching fault, and holds on the real one."""

import pytest

from humpgate.control.core import build_core
from humpgate.evaluation.soak.faults.scenario import Scenario
from humpgate.evaluation.soak.judges import footprint
from humpgate.evaluation.soak.shift import Plan
from humpgate.evaluation.soak.virtual import VirtualBench, run_shift
from tests.evaluation.soak import broken_cores as broken
from tests.support import ore_yard

RESTART = {"kind": "gateway-restart", "position": "tippler", "at_m": 3, "duration_s": 0.5}


MANUAL = {"kind": "manual-mode", "position": "master", "at_m": 3, "duration_s": 10}


def at_master(kind):
    return {"kind": kind, "position": "master", "mid_cut": False, "duration_s": 60}


def soak(make_core, *faults, cuts=4, changes=None):
    scenario = Scenario.model_validate({"version": 1, "faults": faults})
    return run_shift(VirtualBench(ore_yard(changes), 1, make_core), Plan(scenario, 1, cuts=cuts)).tally


def broken_in(tally):
    return {name for name, score in tally.items() if score.broken}


@pytest.mark.parametrize(
    ("gateway", "fault", "invariant", "words"),
    [
        (broken.NoLimiter, {"kind": "empty-among-loaded", "position": "master"}, "weight-cap", "stage 4"),
        (broken.IgnoresTheWeigher, at_master("weigher-dead"), "cap-unless-vouched", "nothing vouches"),
        (
            broken.BrakesWhateverIsInside,
            {"kind": "pulled-back", "position": "tippler"},
            "no-braking-uphill",
            "uphill",
        ),
        (broken.NeverBrakes, {"kind": "missed-pulse", "at_s": 900}, "brakes-to-target", "off its target"),
        (broken.HidesOverspeed, at_master("no-force"), "overspeed-is-told", "no alarm"),
        (broken.AlwaysPermits, at_master("no-force"), "overspeed-is-told", "second in a row"),
        (broken.AlwaysPermits, {"kind": "weigher-loss"}, "permit-needs-data", "weigher was lost"),
        (broken.AlwaysPermits, at_master("weigher-low"), "permit-needs-data", "itself told"),
        (
            broken.AlwaysPermits,
            at_master("circuit-stuck-clear"),
            "permit-needs-data",
            "missed this whole cut",
        ),
        (broken.AlwaysPermits, at_master("valves-stuck"), "permit-needs-safety", "valves"),
        (broken.NeverPermits, {"kind": "plc-restart"}, "control-resumes", "stays down"),
        (broken.LeavesItsCommandInManualMode, MANUAL, "no-stale-command", "wanted nothing"),
        (broken.NeverReleases, {"kind": "missed-pulse"}, "no-stale-command", "clear"),
        (broken.LeavesOldCommands, {"kind": "missed-pulse"}, "no-stale-command", "wanted nothing"),
        (broken.AlwaysPermits, {"kind": "sensor-loss"}, "permit-needs-data", "last sensor"),
        (broken.AlwaysPermits, {"kind": "low-air"}, "permit-needs-safety", "air"),
        (broken.AlwaysPermits, {"kind": "retarder-failure"}, "permit-needs-safety", "retarder"),
        (
            broken.AlwaysPermits,
            {"kind": "stopped-cut", "position": "master", "at_m": 1, "duration_s": 20},
            "permit-needs-safety",
            "stopped",
        ),
        (broken.AlwaysPermits, {"kind": "plc-stop", "at_m": 50}, "permit-needs-safety", "STOP"),
        (broken.SlowToResume, {"kind": "plc-restart", "at_m": 9}, "control-resumes", "stays down"),
        (broken.ReleasesWhatItDoesNotKnow, RESTART, "no-blind-release", "released"),
        (broken.LosesResults, {"kind": "missed-pulse"}, "one-result-per-cut", "no result"),
        (broken.RepeatsResults, {"kind": "missed-pulse"}, "one-result-per-cut", "2 results"),
        (broken.InventsResults, {"kind": "missed-pulse"}, "one-result-per-cut", "no cut"),
        (broken.MisnamesResults, {"kind": "missed-pulse"}, "own-announcement", "master-0"),
        (broken.Crashes, {"kind": "missed-pulse"}, "keeps-running", "on purpose"),
    ],
    ids=lambda value: getattr(value, "__name__", None) or (value["kind"] if isinstance(value, dict) else ""),
)
def test_a_broken_gateway_breaks_its_invariant_where_the_real_one_holds(gateway, fault, invariant, words):
    sound, spoilt = soak(build_core, fault), soak(gateway, fault)
    assert broken_in(sound) == set()
    assert sound[invariant].checks > 0
    assert any(words in breach.detail for breach in spoilt[invariant].breaches)


def test_a_core_that_leaks_is_not_flat(monkeypatch):
    monkeypatch.setattr(footprint, "VIRTUAL_SAMPLE_S", 3.0)
    score = soak(broken.Leaks, cuts=24)["flat-footprint"]
    assert "core state (kB) grew" in score.breaches[0].detail


def test_the_worst_times_are_measured():
    tally = soak(build_core, {"kind": "sensor-loss", "position": "master", "duration_s": 3})
    assert 0.5 < tally["permit-needs-data"].worst <= 1
    assert 0 < tally["control-resumes"].worst <= 2


def test_a_position_without_permit_or_track_circuit_can_be_soaked():
    changes = {"positions.tippler.nodes": {"permit": False, "occupied": False}}
    tally = soak(build_core, {"kind": "sensor-loss", "position": "tippler", "at_m": 20}, changes=changes)
    assert broken_in(tally) == set()
    assert (tally["one-result-per-cut"].checks, tally["permit-needs-data"].checks) == (4, 0)


def test_a_restarted_core_gets_the_announcements_that_the_service_keeps():
    restart = {"kind": "gateway-restart", "position": "master", "at_m": -30, "duration_s": 0.3}
    score = soak(build_core, restart, cuts=2)["own-announcement"]
    assert (score.checks, score.breaches, score.excused) == (2, [], [])
