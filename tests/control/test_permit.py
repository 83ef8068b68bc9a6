"""The permit falls when the gateway cannot brake, weigh or measure, and comes back when it can."""

from dataclasses import replace

import pytest

from humpgate.control import decisions, events
from humpgate.control.alarms import ALARMS
from humpgate.control.hump.messages import HoldWanted
from humpgate.control.permit import REASONS
from humpgate.control.position.modes import CONDUCT
from tests.control.scene import WEIGHER, Scene, wagons, watch_force_ratio


def order(scene, event):
    scene.yard.post(event)
    scene.yard.run(0.5)
    return scene.made(decisions.Reply)[-1]


def acknowledge(scene, kind):
    assert order(scene, events.AlarmAcknowledged(scene.yard.now, "a", f"{scene.name}.{kind}")).ok


def take_out(scene, sensor, seconds):
    now = scene.yard.now
    return order(
        scene,
        events.SensorTakenOut(
            now, "o", scene.name, sensor, now + seconds, "cable cut", "noon", by="night shift"
        ),
    )


def scaling(scene, kind, field, gain):
    def scale(event):
        is_wrong = isinstance(event, kind) and getattr(event, field) is not None
        return [replace(event, **{field: gain * getattr(event, field)}) if is_wrong else event]

    scene.yard.tamper = scale


def test_every_reason_is_an_alarm_a_mode_that_decides_nothing_or_a_lack():
    modes = {mode for mode, conduct in CONDUCT.items() if not conduct.decides}
    assert REASONS.keys() - ALARMS.keys() == modes | {"no-sensors", "no-weigher", "operator"}


def test_retarders_that_give_no_force_stop_the_hump_at_the_second_cut():
    scene = Scene("master", weigher=WEIGHER)
    for retarder in scene.position.retarders:
        retarder.grip = 0.01
    assert scene.error() > 1 and scene.permit and "overspeed" in scene.active
    assert scene.error() > 1 and scene.state.held_by == ("master.braking-lost",)
    acknowledge(scene, "braking-lost")
    assert scene.permit


def test_cuts_that_the_cap_keeps_from_their_targets_do_not_stop_it():
    scene = Scene("master")
    assert all(scene.error(scene.arrival(wagons(85, 85), 3.0), announce=False) > 1 for _ in range(3))
    assert scene.permit


@pytest.mark.parametrize(("gain", "mass_t"), [(0.3, 40), (0.3, 88), (2.5, 30)])
def test_a_weigher_that_reads_wrong_is_blamed_and_not_the_retarder(gain, mass_t):
    scene = Scene("master", weigher=WEIGHER)
    ratios = watch_force_ratio(scene)
    scaling(scene, events.AxleWeighed, "load_t", gain)
    scene.error(scene.arrival(wagons(mass_t, mass_t), 3.5))
    assert scene.state.held_by == ("master.weigher-failing",) and max(ratios) <= 0.2
    assert not scene.raised & {"weak-braking", "retarder-weak"}
    scene.yard.tamper = None
    acknowledge(scene, "weigher-failing")
    assert abs(scene.error(scene.arrival(wagons(80, 80), 3.5))) < 0.06 and scene.permit


@pytest.mark.parametrize(
    ("kind", "gain", "words"),
    [
        (events.RadarSample, 1.15, "radar: it reads 15% high"),
        (events.AxlePassed, 0.8, "sensor 1: it reads 20% low"),
    ],
)
def test_a_speed_sensor_that_disagrees_is_named(kind, gain, words):
    scene = Scene("master", weigher=WEIGHER)
    scaling(scene, kind, "speed_mps", gain)
    scene.error(scene.arrival(wagons(70, 70)))
    detail = scene.active["sensor-disagrees"].detail
    assert (detail.split()[:-2], detail.split()[-1]) == (words.split()[:-2], words.split()[-1])
    assert abs(int(detail.split()[-2][:-1]) - int(words.split()[-2][:-1])) <= 2 and not scene.permit


@pytest.mark.parametrize("name", ["master", "tippler"])
def test_a_track_circuit_that_is_stuck_clear_drops_the_permit_and_can_be_taken_out(name):
    scene = Scene(name)
    scene.position.circuit_shows = False
    scene.error()
    assert f"{name}.track-circuit-failing" in scene.state.held_by
    assert take_out(scene, "track-circuit", 600).ok and scene.permit
    assert abs(scene.error()) < 0.06 and scene.permit


def test_with_a_lost_weigher_the_yard_works_by_its_lists_for_as_long_as_the_operator_says():
    scene = Scene("master", weigher=WEIGHER)
    scene.lose(lambda event: isinstance(event, events.AxleWeighed | events.WeigherAlive))
    scene.yard.run(1)
    assert scene.state.held_by == ("master.weigher-lost",)
    assert take_out(scene, "weigher", 60).ok and scene.permit and scene.state.weigher_fresh is None
    assert [each.detail for each in scene.active.values()] == [
        "weigher until noon, by night shift: cable cut"
    ]
    assert abs(scene.error(scene.arrival(wagons(80, 80), 3.0))) < 0.06
    scene.yard.run(60)
    assert scene.state.held_by == ("master.weigher-lost",) and "out-of-service" not in scene.active
    scene.yard.tamper = None
    scene.yard.run(1)
    assert scene.permit


@pytest.mark.parametrize(
    ("sensor", "words"), [("weigher", "tippler has no weigher"), ("ds2", "nothing else measures speed")]
)
def test_a_sensor_that_is_not_there_or_cannot_be_spared_stays_in_service(sensor, words):
    scene = Scene("tippler")
    assert words in take_out(scene, sensor, 60).error and not scene.active


def test_a_cut_that_stops_under_dead_sensors_with_no_track_circuit_is_not_said_to_have_left():
    scene = Scene("tippler")
    no_circuit = lambda event: replace(event, occupied=None) if isinstance(event, events.PlcReport) else event  # noqa: E731
    scene.yard.tamper = lambda event: [no_circuit(event)]
    scene.yard.post(events.PlcReport(scene.yard.now, "tippler", True, None, (0, 0), (False, False)))
    body = scene.start(until_m=12)
    scene.yard.tamper = lambda e: (
        [] if isinstance(e, events.AxlePassed | events.Ds2Alive) else [no_circuit(e)]
    )
    for step in range(1200):
        body.v = max(0.0, body.v - 0.08)
        scene.yard.step()
        if step == 600:
            scene.yard.tamper = lambda event: [no_circuit(event)]
    assert [result.outcome for result in scene.results] == ["lost"]
    assert scene.state.held_by == ("tippler.sensors-blind",)


@pytest.mark.parametrize("speed_mps", [0.5, 1.5])
def test_empties_that_are_pulled_uphill_are_not_braked(speed_mps):
    scene = Scene("tippler")
    body = scene.plant.send(scene.arrival(wagons(22, 22)))
    body.s = 30 + body.axles_m[-1] - 0.01
    while body.s > -8:
        body.v = -speed_mps
        scene.yard.step()
        assert not (
            scene.position.occupied and (any(scene.position.stages) or (scene.permit and body.s < 40))
        )
    scene.plant.remove(body)
    scene.yard.run(21)
    assert "moving-uphill" in scene.raised - scene.active.keys()


def test_a_site_with_no_hump_can_be_held():
    scene = Scene("master")
    assert order(scene, HoldWanted(scene.yard.now, "h", True, "work on the track", by="night shift")).ok
    assert (scene.state.held_by, scene.state.held) == (
        ("operator",),
        "held by night shift: work on the track",
    )
    assert not scene.permit and abs(scene.error()) < 0.06
    assert order(scene, HoldWanted(scene.yard.now, "r", False)).ok and scene.permit


def test_in_manual_mode_the_plc_is_left_a_command_that_an_empty_bears():
    scene = Scene("master")
    scene.start(scene.arrival(wagons(85), 2.0, 7.0), until_m=3)
    assert scene.plc.commands["master"][0] == 4
    scene.plc.auto["master"] = False
    scene.yard.run(0.3)
    assert scene.plc.commands["master"] == [1, 1]
