"""Mistakes in tracking that the soak test found."""

from dataclasses import replace

import pytest

from humpgate.control import decisions, events
from tests.control.scene import Scene, wagons


def outcomes(scene):
    return [(result.cut, result.outcome) for result in scene.results]


def force(scene, body, speed_mps, seconds):
    for _ in range(round(seconds / 0.05)):
        body.v += max(-0.06, min(0.06, speed_mps - body.v))
        scene.yard.step()


def test_a_cut_gets_back_the_announcement_that_one_out_of_turn_took():
    scene = Scene("master")
    announced = scene.arrival(wagons(50, 50))
    scene.announce(announced)
    scene.error(scene.arrival(wagons(70)), announce=False)
    scene.error(announced, announce=False)
    assert (scene.results[1].cut, len(scene.results[1].wagons)) == ("c1", 2)


def test_a_cut_that_rolled_back_over_a_sensor_is_placed_rightly_when_pushed_on():
    scene = Scene("tippler")
    body = scene.start(scene.arrival(entry_mps=5.0), until_m=12)
    force(scene, body, 0.0, 4)
    turned_at = body.s
    force(scene, body, -0.6, 7)
    assert body.s < 16 < turned_at
    force(scene, body, 0.0, 3)
    force(scene, body, 2.0, 6)
    assert abs(scene.made(decisions.Trace)[-1].x_m - body.s) < 1.5
    force(scene, body, 2.0, 15)
    assert outcomes(scene) in ([("c1", "stalled")], [("c1", "rolled-back")])


def test_a_cut_that_creeps_to_a_stand_between_sensors_drops_the_permit():
    scene = Scene("tippler")
    scene.lose(lambda event: isinstance(event, events.AxlePassed) and event.sensor > 2)
    body = scene.start(scene.arrival(target_mps=0.8, entry_mps=3.0), until_m=11)
    force(scene, body, 0.0, 15)
    assert not scene.permit


def test_pulses_handed_over_after_an_outage_start_no_second_cut():
    scene = Scene("tippler")
    scene.start(scene.arrival(target_mps=3.4), until_m=16)
    held = []
    scene.lose(
        lambda event: (
            isinstance(event, events.Ds2Alive)
            or (isinstance(event, events.AxlePassed) and not held.append(event))
        )
    )
    scene.finish()
    scene.yard.tamper = None
    for pulse in held:
        scene.yard.post(replace(pulse, t=scene.yard.now))
    scene.yard.run(10)
    assert outcomes(scene) == [("c1", "exited")]


def test_a_close_follower_that_a_dead_first_sensor_let_by_gets_its_own_result():
    scene = Scene("tippler")
    scene.lose(lambda event: isinstance(event, events.AxlePassed) and event.sensor == 1)
    scene.start(scene.arrival(target_mps=3.5), until_m=16)
    scene.start(scene.arrival(target_mps=2.0, entry_mps=5.0), until_m=0)
    scene.finish()
    assert outcomes(scene) == [("c1", "exited"), ("c2", "exited")]


def test_a_radar_that_returns_just_as_the_cut_enters_does_not_double_it():
    scene = Scene("master")
    scene.lose(lambda event: isinstance(event, events.AxlePassed | events.Ds2Alive | events.RadarSample))
    scene.start(scene.arrival(wagons(40)), until_m=-0.3)
    scene.yard.tamper = None
    scene.finish()
    assert outcomes(scene) == [("c1", "exited")]


def test_a_cut_that_stood_between_two_pulses_is_not_doubled_when_pushed_on():
    scene = Scene("tippler")
    body = scene.start(scene.arrival(entry_mps=5.0), until_m=9.5)
    force(scene, body, 0.0, 11)
    assert 12.5 < body.s < 16
    force(scene, body, 2.0, 6)
    assert abs(scene.made(decisions.Trace)[-1].x_m - body.s) < 1.5
    force(scene, body, 2.0, 15)
    assert [result.cut for result in scene.results] == ["c1"]


def test_a_light_close_follower_is_capped_before_it_enters():
    scene = Scene("master")
    scene.start(scene.arrival(wagons(80), 3.0, 6.0), until_m=2)
    follower = scene.start(scene.arrival(wagons(25), entry_mps=6.0), until_m=0)
    assert scene.plant.bodies[0].s - follower.s < 23
    assert scene.position.stages[0] <= 2


def test_a_wagon_that_a_lone_sensor_missed_does_not_make_a_second_cut_of_the_next():
    scene = Scene("master")
    body = scene.start(scene.arrival(wagons(57, 44, 40)), until_m=-10)
    scene.lose(lambda event: isinstance(event, events.AxlePassed) and 4 < body.s < 18)
    scene.finish()
    assert outcomes(scene) == [("c1", "exited")]


def test_a_sensor_that_wakes_under_an_unannounced_cut_starts_no_second_one():
    scene = Scene("master")
    body = scene.plant.send(scene.arrival(wagons(54, 57)))
    scene.lose(lambda event: isinstance(event, events.AxlePassed) and body.s < 13)
    scene.finish()
    scene.yard.run(10)
    assert [len(result.wagons) for result in scene.results] == [2]


def test_a_cleaned_retarder_does_not_make_the_next_cut_seem_misannounced():
    scene = Scene("master")
    for grip in [0.4] * 6 + [1.0]:
        scene.position.retarders[0].grip = grip
        scene.log.clear()
        scene.error(scene.arrival(friction=1.0))
    assert "cut-mismatch" not in scene.raised


def test_pulses_that_come_after_the_track_circuit_s_late_news_are_the_same_cut():
    scene = Scene("tippler")
    arrival = scene.arrival(entry_mps=6.0)
    scene.announce(arrival)
    scene.yard.run(0.2)
    body = scene.plant.send(arrival)
    scene.run_until(lambda: body.s > -4.4)
    thaws_at = scene.yard.now + 1.7

    def frozen(event):
        if event.t >= thaws_at + 0.02:
            return [event]
        return [replace(event, t=thaws_at + 0.02 * isinstance(event, events.AxlePassed))]

    scene.yard.tamper = frozen
    scene.finish()
    scene.yard.run(10)
    assert [result.cut for result in scene.results] == ["c1"]


def test_one_missed_axle_does_not_split_an_unannounced_cut_or_raise_its_caps():
    scene = Scene("master")
    body = scene.plant.send(scene.arrival(wagons(39, 49, 78), entry_mps=5.3))
    scene.lose(lambda event: isinstance(event, events.AxlePassed) and 7 < body.s < 9)
    scene.finish()
    scene.yard.run(10)
    assert [(len(result.wagons), result.top_stages) for result in scene.results] == [(3, (1, 1))]


def test_a_cut_that_stopped_unseen_starts_no_other_when_pushed_on():
    scene = Scene("master")
    scene.lose(lambda event: isinstance(event, events.RadarSample))
    body = scene.start(scene.arrival(wagons(52, 59), entry_mps=5.2), until_m=2)
    force(scene, body, 0.0, 7)
    scene.yard.tamper = None
    force(scene, body, 0.0, 8)
    force(scene, body, 2.0, 30)
    assert outcomes(scene) == [("c1", "stalled")]


def test_the_next_wagon_of_an_unannounced_cut_that_is_being_stopped_is_no_follower():
    scene = Scene("master")
    body = scene.plant.send(scene.arrival(wagons(41, 69, 67)))
    scene.run_until(lambda: body.s > 1.5)
    speed_mps = body.v
    for _ in range(120):
        body.v = speed_mps = max(0.0, speed_mps - 0.06)
        scene.yard.step()
    force(scene, body, 2.0, 35)
    assert len(scene.results) == 1


def test_a_cut_that_came_while_plc_and_sensors_were_away_is_not_taken_for_one_still_to_enter():
    scene = Scene("master")
    arrival = scene.arrival(wagons(84, 84, 22))
    scene.announce(arrival)
    scene.yard.run(0.2)
    scene.yard.unreachable = {"main"}
    scene.lose(lambda event: isinstance(event, events.AxlePassed | events.Ds2Alive | events.RadarSample))
    body = scene.plant.send(arrival)
    scene.run_until(lambda: body.s > 17.5)
    scene.yard.tamper = None
    scene.run_until(lambda: body.s > 22.3)
    scene.yard.unreachable = set()
    scene.run_until(lambda: body.s > 28)
    assert (scene.state.mode, scene.state.stages) == ("holding", (1, 1))


def test_a_cut_in_oily_shoes_does_not_take_the_announcement_of_the_heavier_one_before_it():
    scene = Scene("master")
    for retarder in scene.position.retarders:
        retarder.grip = 0.4
    for mass_t in (85, 42):
        scene.error(scene.arrival(wagons(mass_t)))
    assert [result.cut for result in scene.results] == ["c1", "c2"]


def test_a_cut_that_rolled_back_unseen_keeps_the_cap_of_its_light_first_wagon():
    scene = Scene("master")
    body = scene.start(scene.arrival(wagons(28, 76, 79), target_mps=3.0), until_m=0)
    scene.lose(lambda event: isinstance(event, events.AxlePassed | events.Ds2Alive | events.RadarSample))
    scene.yard.run(1)
    force(scene, body, -0.6, 6)
    scene.yard.tamper, seen = None, len(scene.log)
    force(scene, body, -0.6, 2)
    stages = [max(each.stages) for _, each in scene.log[seen:] if isinstance(each, decisions.StagesWanted)]
    assert max(stages) <= 2


def test_the_next_wagon_of_a_cut_that_is_heavier_than_listed_is_no_follower():
    scene = Scene("master")
    arrival = scene.arrival(wagons(80, 80, 80), target_mps=3.0, entry_mps=5.4)
    scene.announce(arrival, wagons(54))
    scene.lose(lambda event: isinstance(event, events.RadarSample))
    scene.error(arrival, announce=False)
    assert [len(result.wagons) for result in scene.results] == [3]


def put_phantom_before_first_pulse(scene, ahead_s, share_of_speed):
    def with_phantom(event):
        if not isinstance(event, events.AxlePassed):
            return [event]
        scene.yard.tamper = None
        return [replace(event, at=event.at - ahead_s, speed_mps=share_of_speed * event.speed_mps), event]

    scene.yard.tamper = with_phantom


def test_a_phantom_just_ahead_of_a_cut_does_not_make_two_that_share_its_pulses():
    scene = Scene("tippler", "short-section")
    put_phantom_before_first_pulse(scene, 0.42, 0.91)
    scene.error(scene.arrival(entry_mps=5.4))
    scene.yard.run(10)
    assert [result.cut for result in scene.results] == ["c1"]


@pytest.mark.parametrize("ahead_s", [0.15, 0.3])
def test_one_phantom_does_not_delay_finding_that_listed_loads_are_empties(ahead_s):
    scene = Scene("master", "delta-v")
    arrival = scene.arrival(wagons(22, 22), target_mps=3.0)
    scene.announce(arrival, wagons(84, 84))
    put_phantom_before_first_pulse(scene, ahead_s, 1.0)
    body = scene.plant.send(arrival)
    scene.run_until(lambda: body.s > 9)
    assert scene.state.stages == (1, 1)


def test_a_radar_that_returns_to_a_cut_which_stood_unseen_starts_no_other():
    scene = Scene("master")
    scene.lose(lambda event: isinstance(event, events.RadarSample))
    body = scene.start(scene.arrival(), until_m=4)
    force(scene, body, 0.0, 9)
    force(scene, body, 1.0, 1)
    scene.yard.tamper = None
    force(scene, body, 2.0, 25)
    assert [result.cut for result in scene.results] == ["c1"]


def test_a_light_follower_within_a_coupling_of_the_tail_is_capped_before_it_enters():
    scene = Scene("master", "delta-v")
    leader = scene.start(scene.arrival(wagons(71), target_mps=3.0, entry_mps=6.1), until_m=0.5)
    arrival = scene.arrival(wagons(23, 36), entry_mps=6.2)
    scene.announce(arrival)
    follower = scene.plant.send(arrival)
    follower.s = leader.s - 16
    scene.run_until(lambda: follower.s > -0.5)
    assert scene.state.stages[0] <= 2


@pytest.mark.parametrize("name", ["tippler", "master"])
@pytest.mark.parametrize(("speed_mps", "ahead_s"), [(1.1, 0.8), (3.1, 0.6)])
def test_a_phantom_pulse_just_ahead_of_a_cut_does_not_live_on_its_pulses(name, speed_mps, ahead_s):
    scene = Scene(name)
    arrival = scene.arrival()
    scene.announce(arrival)
    scene.yard.post(events.AxlePassed(scene.yard.now, name, 1, scene.yard.now, speed_mps))
    scene.yard.run(ahead_s)
    assert abs(scene.error(arrival, announce=False)) < 0.1
    scene.yard.run(10)
    assert outcomes(scene) == [("c1", "exited")]
    assert not scene.raised
