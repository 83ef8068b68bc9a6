import json

from humpgate.drivers.mqtt.link import Message
from humpgate.tools.operating.alarm_groups import group_alarms
from humpgate.tools.operating.picture import Picture
from humpgate.tools.operating.verdict import judge
from tests.control.hump.support import hump_site
from tests.support import ore_yard
from tests.tools.dashboard.bench import TIME, hump, known_alarm, metrics, state

ORE_YARD, HUMP = ore_yard(), hump_site()


def seen(site, *messages):
    picture = Picture(site)
    for path, fields in (metrics(), *map(state, site.positions), *messages):
        picture.on_message(Message(f"humpgate/{site.site}/{path}", json.dumps(fields).encode(), False))
    assert not picture.ignored
    return picture


def held(position, *codes):
    return state(position, permit=False, held_by=codes)


def groups(site, *alarms):
    found = group_alarms(site, seen(site, *alarms).alarms.values())
    return [(g.priority, sorted(a.id for a in g.causes), sorted(a.id for a in g.effects)) for g in found]


def test_an_alarm_that_drops_no_permit_does_not_forbid_humping():
    assert judge(seen(ORE_YARD, known_alarm("tippler.sensor-failing"))).answer == "yes"


def test_one_cause_is_one_reason_for_all_its_positions():
    lost = [known_alarm("main.plc-lost", detail="refused"), known_alarm("main.plc-node")]
    verdict = judge(
        seen(ORE_YARD, *lost, *(held(n, "main.plc-node", "disconnected") for n in ORE_YARD.positions))
    )
    [reason] = verdict.reasons
    assert (verdict.answer, sorted(reason.positions)) == ("no", ["master", "tippler"])
    assert "does not answer" in reason.why and "(refused)" in reason.why and "Check the PLC" in reason.remedy


def test_a_shelved_alarm_is_still_the_reason():
    alarm = known_alarm("main.air-low", shelved_until=TIME)
    [reason] = judge(seen(ORE_YARD, alarm, held("master", "main.air-low"))).reasons
    assert "compressors" in reason.remedy


def test_an_old_fault_that_holds_nothing_does_not_hide_the_remedy():
    alarms = known_alarm("upper.radar-lost"), known_alarm("upper.sensors-blind")
    [reason] = judge(seen(HUMP, *alarms, held("upper", "upper.sensors-blind"))).reasons
    assert "acknowledge" in reason.remedy


def test_a_position_off_the_trains_way_closes_only_its_tracks():
    verdict = judge(seen(HUMP, hump(), held("yard-7", "manual")))
    assert (verdict.answer, verdict.headline) == ("partly", "Do not hump to track 7")
    assert judge(seen(HUMP, hump(state="stopped"), held("yard-7", "manual"))).answer == "no"
    assert judge(seen(HUMP, hump(blocked=["2", "9"]))).headline == "Do not hump to tracks 2, 9"
    assert judge(seen(HUMP, hump(), held("upper", "manual"))).answer == "no"


def test_a_standing_train_is_never_a_yes_and_nor_is_a_shadow():
    verdict = judge(seen(HUMP, hump(state="stopped", reason="its speed signal is lost")))
    assert verdict.answer == "no" and "speed signal" in verdict.reasons[0].why
    assert judge(seen(ORE_YARD, ("metrics", metrics()[1] | {"role": "shadow"}))).answer == "unknown"


def test_effects_go_beneath_the_root_cause_which_takes_their_priority():
    ids = "main.air-low", "master.weak-braking", "master.overspeed", "journal-failed"
    assert groups(ORE_YARD, *map(known_alarm, ids)) == [
        ("high", ["main.air-low"], ["master.overspeed", "master.weak-braking"]),
        ("low", ["journal-failed"], []),
    ]


def test_a_cause_explains_nothing_at_another_position_or_on_another_link():
    assert len(groups(ORE_YARD, known_alarm("master.weak-braking"), known_alarm("tippler.overspeed"))) == 2
    ids = "trackside.modbus-lost", "tippler.ds2-lost", "master.radar-lost"  # the radar is on MQTT
    assert sorted(groups(ORE_YARD, *map(known_alarm, ids))) == [
        ("medium", ["master.radar-lost"], []),
        ("medium", ["trackside.modbus-lost"], ["tippler.ds2-lost"]),
    ]


def test_a_shelved_cause_hides_no_effect():
    alarms = known_alarm("main.air-low", shelved_until=TIME), known_alarm("master.overspeed")
    assert groups(ORE_YARD, *alarms) == [("high", ["master.overspeed"], [])]
