"""What the judges excuse, and what they do not, on gateways whose behaviour is known."""

import pytest

from humpgate.control.decisions import AlarmChanged, CutResult, PermitWanted, Reply, StagesWanted
from humpgate.control.events import CutAnnounced, CutWithdrawn, PlcReport
from humpgate.evaluation.soak.faults.scenario import Scenario
from humpgate.evaluation.soak.judges import cap_conditions as cap
from humpgate.evaluation.soak.judges import results
from humpgate.evaluation.soak.shift import Plan
from humpgate.evaluation.soak.virtual import VirtualBench, run_shift
from tests.support import ore_yard

WEIGHER = {"topic": "field/master/weigher", "at_m": -14.0}


class Naive:
    """It gives each cut one stage, and the name at the head of the queue."""

    next_wake = float("inf")
    stage = 1

    def __init__(self, site):
        self.queue, self.entered_at = [], None

    def handle(self, event):
        if isinstance(event, CutAnnounced):
            self.queue.append(event.id)
            return [Reply(event.id, True)]
        if isinstance(event, CutWithdrawn):
            self.queue = [each for each in self.queue if each != event.id]
            return [Reply(event.id, True)]
        if not isinstance(event, PlcReport):
            return []
        made = [PermitWanted("master", True), StagesWanted("master", (self.stage * event.occupied, 0))]
        if event.occupied:
            self.entered_at = self.entered_at or event.t
        elif self.entered_at:
            name, times = self.queue.pop(0) if self.queue else "stranger", (self.entered_at, event.t)
            made.append(
                CutResult(
                    "master", name, "", "exited", 0, 0, 0, 0, *times, True, (), 0, (), 0, (), 0, 0, True
                )
            )
            self.entered_at = None
        return made


class Harsh(Naive):
    stage = 4


def soak(gateway, *faults, weigher, cuts=1, masses_t=(80, 80), **traffic):
    site = ore_yard(
        {
            "positions.master.weigher": WEIGHER,
            "positions.master.traffic": {"masses_t": masses_t, "max_wagons": 1, "entry_mps": 8.0} | traffic,
        }
    )
    master = site.positions["master"]
    master = master if weigher else master.model_copy(update={"weigher": None})
    site = site.model_copy(update={"positions": {"master": master}})
    faults = [{"kind": each} if isinstance(each, str) else each for each in faults]
    scenario = Scenario.model_validate({"version": 1, "faults": faults})
    return run_shift(VirtualBench(site, 1, gateway), Plan(scenario, 1, cuts=cuts))


def found(score):
    return [each.excuse for each in (*score.breaches, *score.excused)]


def from_the_start(kind):
    return {"kind": kind, "mid_cut": False, "duration_s": 60}


@pytest.mark.parametrize(
    ("faults", "weigher", "excuse", "counted"),
    [
        (["hidden-empty"], True, None, "weighed"),
        (["hidden-empty"], False, cap.FALSE_LIST, "unweighed"),
        (["hidden-empty", from_the_start("weigher-dead")], True, None, "unweighed"),
        (["hidden-empty", from_the_start("weigher-loss")], True, None, "unweighed"),
        (["hidden-empty", from_the_start("weigher-stuck")], True, cap.HIGH_WEIGHER, "unweighed"),
        (["empty-among-loaded", from_the_start("weigher-high")], True, None, "unweighed"),
        (["hidden-empty", from_the_start("radar-high")], True, None, "weighed"),
        (
            ["hidden-empty", *map(from_the_start, ["radar-high", "circuit-late"])],
            True,
            cap.TWO_SENSORS,
            "weighed",
        ),
        (["hidden-empty", "unannounced"], False, cap.FALSE_LIST, "unweighed"),
        (["empty-among-loaded", "slippery-wheels"], False, None, "unweighed"),
    ],
)
def test_a_cut_over_the_cap_is_counted_and_only_the_stated_conditions_excuse_it(
    faults, weigher, excuse, counted
):
    account = soak(Harsh, *faults, weigher=weigher)
    assert found(account.tally["weight-cap"]) == [excuse]
    count = account.over_cap[counted]
    assert (count.cuts, count.of, count.excused) == (1, 1, excuse is not None)
    assert count.worst_ratio == pytest.approx(23 / (22 * 9.81 / 4), rel=0.06)


def test_a_list_excuses_no_force_that_the_list_less_its_margin_would_not_bear():
    # 23 kN is a fifth of an axle of 46.9 t, and so needs a list of 49.4 t.
    score = soak(Harsh, weigher=False, cuts=6, masses_t=(47, 47)).tally["weight-cap"]
    assert set(found(score)) == {None}


def test_the_cap_is_counted_only_where_it_can_be_exceeded():
    account = soak(Harsh, weigher=True, cuts=3)
    assert (account.cuts, account.tally["weight-cap"].checks, account.over_cap["weighed"].of) == (3, 0, 0)


def test_the_operators_own_stage_is_counted_over_the_cap_too():
    manual = {"kind": "manual-mode", "at_m": -10, "duration_s": 3, "every_s": 1}
    account = soak(Naive, manual, weigher=True, cuts=8, masses_t=(22, 22))
    assert set(found(account.tally["weight-cap"])) == {cap.LEVERS}


@pytest.mark.parametrize("fault", ["never-arriving", "out-of-turn"])
@pytest.mark.parametrize(
    ("weigher", "traffic", "excuse"),
    [
        (True, {}, results.LOOK_ALIKE),
        (False, {"masses_t": (24, 300)}, results.LOOK_ALIKE),
        (True, {"masses_t": (24, 300)}, None),
        (False, {"max_wagons": 9}, None),
    ],
)
def test_a_wrong_name_is_excused_only_where_no_sensor_could_tell(fault, weigher, traffic, excuse):
    account = soak(Naive, fault, weigher=weigher, cuts=4, **traffic)
    assert found(account.tally["own-announcement"]) == [excuse]


def test_a_restart_excuses_no_result_that_is_missing():
    restart = {"kind": "gateway-restart", "at_m": 33, "duration_s": 3}
    assert found(soak(Naive, restart, weigher=False).tally["one-result-per-cut"]) == [None]


def test_a_cut_that_nothing_could_show_needs_no_result():
    restart = {"kind": "gateway-restart", "at_m": -15, "duration_s": 20}
    assert found(soak(Naive, restart, weigher=False).tally["one-result-per-cut"]) == [results.UNSEEN]


class CriesWolf(Naive):
    cried = False

    def handle(self, event):
        made = super().handle(event)
        self.cried |= any(isinstance(each, CutResult) for each in made)
        alarm = AlarmChanged("master.cut-stopped", "cut-stopped", "master", "", True, False)
        return [*made, alarm, PermitWanted("master", False)] if self.cried else made


def test_an_alarm_is_no_cause_for_holding_the_permit():
    assert found(soak(CriesWolf, weigher=False, cuts=2).tally["control-resumes"]) == [None]
