from typing import get_args

import pytest

from humpgate.control import decisions, events
from humpgate.control.alarms import ALARMS
from humpgate.control.core import build_core
from humpgate.control.position.modes import CONDUCT, TRANSITIONS
from tests.control.scene import Scene
from tests.support import ore_yard


def test_every_mode_is_in_the_table_and_can_be_reached():
    modes = set(get_args(decisions.Mode))
    assert set(CONDUCT) == set(TRANSITIONS) == modes
    assert {after for row in TRANSITIONS.values() for after in row.values()} == modes - {"starting"}


def test_nothing_is_commanded_before_the_plc_has_reported():
    core = build_core(ore_yard())
    made = core.handle(events.PlcLink(0.0, "main", True)) + core.handle(events.Ds2Alive(0.1, "tippler"))
    made += core.handle(events.AxlePassed(0.2, "tippler", 1, 0.19, 5.0))
    assert {d.stages for d in made if isinstance(d, decisions.StagesWanted)} == {None}
    assert {d.permit for d in made if isinstance(d, decisions.PermitWanted)} == {False}


def test_in_manual_mode_the_gateway_only_watches():
    scene = Scene("tippler")
    scene.plc.auto["tippler"], scene.plc.levers["tippler"] = False, [1, 2]
    scene.yard.run(0.5)
    scene.log.clear()
    scene.error()
    assert not scene.made(decisions.StagesWanted)
    assert (scene.state.mode, scene.permit) == ("manual", False)
    (result,) = scene.results
    assert not result.commanded
    assert result.exit_mps == pytest.approx(scene.yard.passages[0].exit_mps, abs=0.05)


def test_a_cut_that_was_followed_in_manual_mode_is_taken_over():
    scene = Scene("tippler")
    scene.plc.auto["tippler"] = False
    scene.start(until_m=8)
    scene.plc.auto["tippler"] = True
    assert scene.finish().exit_mps == pytest.approx(2.0, abs=0.06)


@pytest.mark.parametrize("name", ["tippler", "master"])
def test_a_cut_is_taken_over_again_when_the_plc_link_returns(name):
    scene = Scene(name)
    arrival = scene.arrival()
    scene.start(arrival, until_m=-2)
    scene.yard.unreachable.add("main")
    scene.yard.run(1.5)
    assert scene.state.mode == "disconnected"
    assert "plc-lost" in scene.active
    scene.yard.unreachable.clear()
    assert scene.finish().exit_mps == pytest.approx(arrival.target_mps, abs=0.06)
    assert len(scene.results) == 1
    assert scene.permit


def test_shadow_mode_decides_and_measures_what_the_plc_does():
    scene = Scene("tippler", shadow=True)
    scene.error(scene.arrival(entry_mps=6.2))
    assert scene.state.mode == "shadow"
    assert any(any(wanted.stages or ()) for wanted in scene.made(decisions.StagesWanted))
    assert scene.results[0].exit_mps == pytest.approx(scene.yard.passages[0].exit_mps, abs=0.05)
    assert "valves-not-following" not in scene.raised


def test_overload_drops_the_permit_and_braking_goes_on():
    scene = Scene("tippler")
    scene.yard.post(events.Trouble(scene.yard.now, "overload", True))
    assert abs(scene.error()) < 0.06
    assert not scene.permit


def test_acknowledging_an_alarm_whose_cause_lasts_marks_it_and_keeps_the_permit_down():
    scene = Scene("tippler")
    scene.position.retarders[1].fault = True
    scene.yard.run(0.2)
    for alarm in ("tippler.retarder-fault", "tippler.overspeed"):
        scene.yard.post(events.AlarmAcknowledged(scene.yard.now, alarm, alarm))
    scene.yard.run(0.2)
    assert [reply.ok for reply in scene.made(decisions.Reply)] == [True, False]
    assert scene.active["retarder-fault"].acknowledged
    assert not scene.permit


def test_every_alarm_says_what_to_do():
    assert all(alarm.cause and alarm.consequence and alarm.remedy for alarm in ALARMS.values())
