"""Accidents that have happened in hump yards, replayed against the plant."""

import pytest

from humpgate.control import decisions, events
from humpgate.control.core import build_core
from humpgate.simulators.plant.motion import Body
from humpgate.simulators.plant.profile import Profile
from humpgate.simulators.virtual import VirtualYard
from tests.control.scene import WEIGHER, Scene, rms, wagons, watch_force_ratio
from tests.support import ore_yard


@pytest.mark.parametrize("controller", ["predictive", "delta-v", "relay"])
def test_sugar_on_the_wheels_is_seen_in_the_first_retarder_and_gets_the_top_stage(controller):
    scene = Scene("master", controller)
    scene.start(scene.arrival(wagons(80), 4.2, 6.2, friction=0.35), until_m=12.5)
    assert scene.plc.commands["master"] == [4, 4]
    scene.run_until(lambda: "weak-braking" in scene.active, limit_s=0.5)


def test_sugar_on_the_wheels_warns_the_next_position():
    site = ore_yard({"positions.master.controller": "predictive"})
    scene = Scene("master")
    yard = VirtualYard(site, 1)
    alarms = []
    yard.observers.append(
        lambda _, made: alarms.extend(d.id for d in made if isinstance(d, decisions.AlarmChanged))
    )
    arrival = scene.arrival(wagons(80), 4.2, friction=0.35)
    yard.post(events.CutAnnounced(0, arrival.cut.id, arrival.cut.listed, {"master": 4.2, "tippler": 3.0}))
    yard.brake(arrival, announce=False)
    assert {"master.weak-braking", "tippler.weak-braking"} <= set(alarms)


def test_oil_on_the_shoes_is_made_up_for_and_its_trend_is_alarmed():
    scene = Scene("master")
    for _ in range(5):
        scene.error()
    scene.position.retarders[0].grip = 0.5
    assert rms(scene.error() for _ in range(10)) < 0.04
    assert scene.active["retarder-weak"].detail == "r1"
    scene.position.retarders[0].grip = 1.0
    assert rms(scene.error() for _ in range(10)) < 0.04
    assert "retarder-weak" not in scene.active


def test_falling_air_drops_the_permit_before_it_reaches_the_limit():
    scene = Scene("master")
    while scene.permit:
        scene.plant.air_mpa -= 0.003
        scene.yard.run(1)
    assert scene.plant.air_mpa > scene.site.safety.min_air_mpa + 0.03
    assert "air-low" in scene.active
    scene.plant.air_mpa = 0.65
    scene.yard.run(1)
    assert scene.permit


@pytest.mark.parametrize(("controller", "limit"), [("predictive", 0.04), ("short-section", 0.2)])
def test_low_air_is_compensated(controller, limit):
    scene = Scene("tippler", controller)
    scene.plant.air_mpa = 0.47
    assert rms(scene.error(scene.arrival(target_mps=2.5, entry_mps=5.2)) for _ in range(8)) < limit


@pytest.mark.parametrize("controller", ["predictive", "delta-v", "relay", "short-section"])
def test_an_empty_between_loaded_wagons_is_never_squeezed(controller):
    scene = Scene("master", controller)
    ratios = watch_force_ratio(scene)
    scene.error(scene.arrival(wagons(85, 27, 85), 3.0, 6.5))
    assert 0.1 < max(ratios) <= 0.2
    assert max(scene.results[0].top_stages) > 2


def test_a_loaded_wagon_listed_as_empty_gets_more_force_once_weigher_and_braking_agree():
    scene = Scene("master", weigher=WEIGHER)
    ratios = watch_force_ratio(scene)
    arrival = scene.arrival(wagons(80), 4.2, 5.6)
    scene.announce(arrival, listed=wagons(22))
    body = scene.plant.send(arrival)
    scene.run_until(lambda: body.s > 5)
    assert scene.position.stages[0] == 1
    assert abs(scene.finish().exit_mps - 4.2) < 0.06
    assert max(scene.results[0].top_stages) > 1
    assert max(ratios) <= 0.2
    assert scene.raised == {"cut-mismatch"}


@pytest.mark.parametrize(("mass_t", "friction"), [(80, None), (22, 0.25)], ids=["loaded", "slippery"])
def test_braking_alone_never_makes_a_listed_empty_heavier(mass_t, friction):
    scene = Scene("master")
    arrival = scene.arrival(wagons(mass_t), 4.2, 5.6, friction=friction)
    scene.announce(arrival, listed=wagons(22))
    assert scene.error(arrival, announce=False) > 0.5
    assert scene.results[0].top_stages == (1, 1)
    assert scene.raised == {"weak-braking", "overspeed"}


def test_an_unannounced_empty_is_not_braked_as_the_loaded_default_wagon():
    scene = Scene("master")
    ratios = watch_force_ratio(scene)
    assert abs(scene.error(scene.arrival(wagons(23), entry_mps=6.0), announce=False)) < 0.06
    assert max(ratios) <= 0.2


def test_an_empty_listed_as_loaded_loses_its_high_cap():
    scene = Scene("master")
    arrival = scene.arrival(wagons(24), 3.5, 6.0)
    scene.announce(arrival, listed=wagons(85))
    body = scene.plant.send(arrival)
    scene.run_until(lambda: body.s > 7)
    assert max(scene.plc.commands["master"]) <= 2
    assert abs(scene.finish().exit_mps - 3.5) < 0.06
    assert "cut-mismatch" in scene.raised


def test_two_close_cuts_are_each_braked_to_their_own_target():
    scene = Scene("master")
    leader, follower = scene.arrival(wagons(70), 4.5, 5.8), scene.arrival(wagons(40), 3.5, 5.8)
    scene.start(leader, until_m=14)
    scene.start(follower, until_m=0)
    scene.finish()
    assert [result.cut for result in scene.results] == ["c1", "c2"]
    assert [passage.exit_mps for passage in scene.yard.passages] == pytest.approx([4.5, 3.5], abs=0.06)


@pytest.mark.parametrize("name", ["master", "tippler"])
def test_a_cut_that_catches_up_is_alarmed_and_stops_the_hump(name):
    scene = Scene(name)
    scene.start(scene.arrival(target_mps=3.0, entry_mps=5.0), until_m=4 if name == "master" else 10)
    body = scene.start(scene.arrival(target_mps=3.0, entry_mps=6.0), until_m=0)
    scene.run_until(lambda: "catch-up" in scene.active, limit_s=3)
    assert not scene.permit
    assert body.s < 13
    scene.finish()
    assert sorted(result.cut for result in scene.results) == ["c1", "c2"]
    assert scene.permit


@pytest.mark.parametrize("controller", ["predictive", "delta-v", "relay"])
def test_a_radar_that_fails_in_mid_cut_does_not_stall_it(controller):
    scene = Scene("master", controller)
    scene.start(scene.arrival(wagons(60), 3.0), until_m=8)
    scene.lose(lambda event: isinstance(event, events.RadarSample))
    assert abs(scene.finish().exit_mps - 3.0) < 0.4
    assert "radar-lost" in scene.active
    assert len(scene.results) == 1


@pytest.mark.parametrize("name", ["master", "tippler"])
def test_a_cut_that_stops_in_the_retarder_holds_the_permit_until_it_is_clear(name):
    scene = Scene(name)
    body = scene.start(until_m=15)
    body.v, body.resistance_n_per_kn = 0.0, 100.0
    scene.run_until(lambda: "cut-stopped" in scene.active, limit_s=15)
    scene.yard.run(30)
    assert not scene.permit
    scene.plant.remove(body)
    scene.yard.run(3)
    assert scene.permit
    assert abs(scene.error()) < 0.06
    assert [(result.cut, result.outcome) for result in scene.results] == [("c1", "stalled"), ("c2", "exited")]


@pytest.mark.parametrize("name", ["master", "tippler"])
def test_a_cut_that_rolls_back_and_on_again_is_still_one_cut(name):
    scene = Scene(name)
    body = scene.start(until_m=12)
    scene.announce(following := scene.arrival(target_mps=3.2))
    for speed_mps, done in ((-1.0, lambda: body.s < 1), (2.0, lambda: not scene.plant.bodies)):
        while not done():
            body.v = speed_mps
            scene.yard.step()
        if speed_mps < 0:
            assert "cut-stopped" in scene.active
            assert not scene.permit
    scene.yard.run(5)
    assert scene.permit
    assert abs(scene.error(following, announce=False)) < 0.06
    assert [result.cut for result in scene.results] == ["c1", "c2"]
    assert scene.results[0].outcome in ("rolled-back", "stalled")


def test_withdrawing_a_cut_does_not_release_it():
    scene = Scene("tippler")
    scene.start(scene.arrival(target_mps=1.5), until_m=5)
    scene.yard.post(events.CutWithdrawn(scene.yard.now, "c1"))
    assert scene.finish().exit_mps == pytest.approx(1.5, abs=0.06)


@pytest.mark.parametrize("name", ["master", "tippler"])
def test_a_gateway_that_starts_under_a_cut_holds_it_until_it_knows_its_speed_and_then_brakes_it(name):
    scene = Scene(name)
    arrival = scene.arrival(wagons(24), 3.0, 5.2)
    scene.start(arrival, until_m=6)
    scene.yard.restart(build_core(scene.site))
    scene.announce(arrival)
    scene.lose(lambda event: isinstance(event, events.AxlePassed | events.RadarSample))
    scene.yard.run(0.5)
    assert scene.state.mode == "holding"
    assert min(scene.plc.commands[name]) >= 1
    scene.yard.tamper = None
    while scene.position.occupied:
        assert not scene.permit
        scene.yard.step()
    assert scene.finish().exit_mps == pytest.approx(3.0, abs=0.15)
    assert (scene.state.mode, scene.permit, scene.plc.commands[name]) == ("automatic", True, [0, 0])
    assert abs(scene.error()) < 0.06
    assert [result.cut for result in scene.results] == ["c1", "c2"]


def test_a_wagon_that_stands_in_the_retarder_at_start_up_is_not_released():
    scene = Scene("tippler")
    standing = Body(scene.arrival().cut, Profile(0.0), scene.plant.conditions, 12.0, 0.0)
    scene.plant.roll(standing, {"tippler": 0.0})
    scene.yard.step()
    scene.yard.restart(build_core(scene.site))
    scene.yard.run(60)
    assert scene.plc.commands["tippler"] == [2, 2]
    assert "unknown-occupancy" in scene.active


def test_a_faulty_retarder_drops_the_permit_and_the_other_takes_over():
    scene = Scene("master")
    scene.start(scene.arrival(wagons(50), 4.2, 5.6), until_m=2)
    scene.position.retarders[0].fault = True
    assert scene.finish().exit_mps == pytest.approx(4.2, abs=0.05)
    assert scene.active["retarder-fault"].detail == "r1"
    assert not scene.permit


def test_valves_that_do_not_follow_drop_the_permit_until_acknowledged():
    scene = Scene("master")
    scene.position.retarders[0].order = lambda stage, t: None
    assert abs(scene.error(scene.arrival(wagons(50), 4.2, 5.6))) < 0.06
    assert not scene.permit
    scene.yard.post(events.AlarmAcknowledged(scene.yard.now, "k", "master.valves-not-following"))
    scene.yard.run(0.2)
    assert scene.permit
