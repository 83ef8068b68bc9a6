import pytest

from humpgate.control.alarms import ALARMS
from humpgate.control.decisions import AlarmChanged, PositionState, Reply
from humpgate.control.events import AlarmAcknowledged, AlarmShelved
from tests.control.scene import Scene

ALARM = "tippler.retarder-fault"


def last(scene, kind):
    return [each for _, each in scene.log if isinstance(each, kind)][-1]


def shelve(scene, seconds, alarm=ALARM):
    scene.yard.post(AlarmShelved(scene.yard.now, "s", alarm, scene.yard.now + seconds))
    scene.yard.run(0.2)
    return last(scene, Reply)


def set_fault(scene, fault):
    scene.position.retarders[0].fault = fault
    scene.yard.run(0.5)


def test_a_shelved_alarm_keeps_the_permit_down_and_comes_back_unacknowledged():
    scene = Scene("tippler")
    assert last(scene, PositionState).held_by == ()
    set_fault(scene, True)
    scene.yard.post(AlarmAcknowledged(scene.yard.now, "a", ALARM))
    assert shelve(scene, 5).ok
    assert last(scene, AlarmChanged).shelved_until and not scene.plc.permitted("tippler")
    assert last(scene, PositionState).held_by == (ALARM,)
    scene.yard.run(5)
    alarm = last(scene, AlarmChanged)
    assert (alarm.active, alarm.shelved_until, alarm.acknowledged) == (True, None, False)


def test_a_shelf_holds_for_an_alarm_that_comes_and_goes_until_it_is_taken_off():
    scene = Scene("tippler")
    assert shelve(scene, 600).ok
    for fault in (True, False, True):
        set_fault(scene, fault)
        assert last(scene, AlarmChanged).shelved_until
    assert shelve(scene, 0).ok
    assert last(scene, AlarmChanged).shelved_until is None


@pytest.mark.parametrize(
    ("alarm", "words"),
    [("tippler.catch-up", "high priority"), ("tipler.air-low", "no alarm"), ("tippler.x", "no alarm")],
)
def test_grave_and_unknown_alarms_are_not_shelved(alarm, words):
    assert words in shelve(Scene("tippler"), 60, alarm).error


def test_every_cause_is_a_known_alarm_and_none_is_its_own_effect():
    def check(kind, effects):
        assert kind in ALARMS and kind not in effects
        for cause in ALARMS[kind].effect_of:
            check(cause, {*effects, kind})

    for kind in ALARMS:
        check(kind, set())
