"""A core that follows the yard while another commands, in virtual time."""

from dataclasses import replace

import pytest

from humpgate.control import decisions, events
from humpgate.control.core import build_core
from tests.control.scene import Scene


class Follower:
    """Gets all that the scene's core gets, but is told that the PLC is another's."""

    def __init__(self, scene):
        self.scene, self.core, self.made = scene, build_core(scene.site), []
        scene.yard.observers.append(self.hear)
        scene.yard.restart(scene.yard.core)
        scene.yard.run(1.5)

    def hear(self, event, _):
        if isinstance(event, events.PlcLink):
            event = replace(event, up=False, rival=True)
        self.made += self.core.handle(event)

    def take_over(self):
        self.scene.yard.observers.remove(self.hear)
        self.scene.yard.restart(self.core)

    def last(self, kind):
        return next(each for each in reversed(self.made) if isinstance(each, kind))


@pytest.mark.parametrize(("name", "controller"), [("tippler", "short-section"), ("master", "delta-v")])
@pytest.mark.parametrize("at_m", [-3, 12, 27])
def test_a_standby_finishes_a_cut_from_wherever_it_takes_over(name, controller, at_m):
    scene = Scene(name, controller)
    standby = Follower(scene)
    arrival = scene.arrival()
    scene.start(arrival, until_m=at_m)
    state = standby.last(decisions.PositionState)
    assert (state.mode, state.cut, state.permit) == ("standby", "c1", True)
    scene.log.clear()
    standby.take_over()
    assert scene.finish().exit_mps == pytest.approx(arrival.target_mps, abs=0.1)
    assert [(result.cut, result.commanded) for result in scene.results] == [("c1", True)]
    assert not scene.made(decisions.PermitWanted)
    assert scene.state.mode == "automatic"


def test_a_standby_learns_from_the_stages_that_the_plc_reports():
    scene = Scene("tippler", "short-section")
    standby = Follower(scene)
    for _ in range(3):
        scene.error()
    assert sum(isinstance(each, decisions.Learned) for each in standby.made) == 3
    theirs, ours = scene.results[-1], standby.last(decisions.CutResult)
    assert ours.exit_mps == pytest.approx(theirs.exit_mps, abs=0.03)
    assert ours.force_ratios[0] == pytest.approx(theirs.force_ratios[0], abs=0.05)
    standby.take_over()
    assert abs(scene.error()) < 0.08
