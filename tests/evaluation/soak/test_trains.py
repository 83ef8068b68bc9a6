"""A hump with its planner and locomotive."""

import pytest

from humpgate.config.loader import TEMPLATES, load_site
from humpgate.control.core import build_core
from humpgate.control.decisions import PermitWanted, SignalWanted
from humpgate.evaluation.soak.faults.scenario import Scenario
from humpgate.evaluation.soak.judges import humping
from humpgate.evaluation.soak.shift import Plan
from humpgate.evaluation.soak.virtual import VirtualBench, run_shift
from tests.evaluation.soak.broken_cores import Sound


@pytest.fixture(scope="module")
def site():
    """Two of the template's tracks, and a train that stands near the crest."""
    site = load_site(TEMPLATES / "hump" / "site.toml")
    tracks = {name: site.hump.tracks[name] for name in ("1", "2")}
    used = {name for track in tracks.values() for name in track.route}
    positions = {name: each for name, each in site.positions.items() if name in used}
    hump = site.hump.model_copy(update={"tracks": tracks, "start_m": -20.0})
    return site.model_copy(update={"hump": hump, "positions": positions})


def soak(site, gateway, *faults):
    scenario = Scenario.model_validate({"version": 1, "faults": faults})
    return run_shift(VirtualBench(site, 2, gateway), Plan(scenario, 2, cuts=2))


def test_a_train_is_driven_over_the_crest_and_each_cut_is_judged_at_each_position(site):
    account = soak(site, build_core, {"kind": "missed-pulse", "position": "middle-a"})
    assert account.cuts == 2
    assert {passage.position for passage in account.passages} == set(site.positions)
    assert account.tally["own-announcement"].checks == 6
    assert [struck.subject for struck in account.faults] == ["middle-a"]
    assert [breach for score in account.tally.values() for breach in score.breaches] == []


def test_a_train_that_is_never_driven_is_a_breach_and_ends_the_shift(site, monkeypatch):
    class NeverDrives(Sound):
        def each(self, decision):
            return [] if isinstance(decision, SignalWanted) else [decision]

    monkeypatch.setattr(humping, "MOVES_WITHIN_S", 10.0)
    [breach] = soak(site, NeverDrives).tally["train-obeys"].breaches
    assert "stands without cause" in breach.detail


class DrivesWithoutPermit(Sound):
    def spoil(self, event, decisions):
        return [*decisions, PermitWanted("upper", not 3 < event.t < 25)]


def test_a_train_that_gathers_speed_with_no_permit_is_a_breach(site):
    [breach] = soak(site, DrivesWithoutPermit).tally["train-obeys"].breaches
    assert "with no permit" in breach.detail
