from humpgate.service.broker.topic_ownership import TopicOwnership
from humpgate.service.payloads import Status


def said(role, gateway="other", state="online"):
    return Status(time="2026-01-01T00:00:00Z", gateway=gateway, state=state, role=role, version="1")


def is_guest(ownership, role, now, hearing=None, retained=False):
    if hearing is not None:
        ownership.hear(hearing, now, retained=retained)
    ownership.decide(role, now, listening_since=0)
    return ownership.guest


def test_nothing_is_decided_before_a_retained_status_could_have_come():
    assert is_guest(TopicOwnership("me"), "commanding", 0.01) is None


def test_a_lone_shadow_has_the_topics():
    assert (
        is_guest(TopicOwnership("me"), "shadow", 1, said("commanding", state="offline"), retained=True)
        is False
    )


def test_a_shadow_gives_way_when_a_real_gateway_starts():
    shadow = TopicOwnership("a")
    assert is_guest(shadow, "shadow", 1) is False
    assert is_guest(TopicOwnership("z"), "standby", 2, said("shadow", "a")) is False
    assert is_guest(shadow, "shadow", 3, said("standby", "z")) is True


def test_a_shadow_does_not_hide_the_death_of_the_commanding_gateway():
    shadow = TopicOwnership("me")
    assert is_guest(shadow, "shadow", 1, said("commanding")) is True
    assert is_guest(shadow, "shadow", 60, said("commanding", state="offline")) is True


def test_a_standby_gets_the_topics_with_the_plc():
    standby = TopicOwnership("me")
    assert is_guest(standby, "standby", 1, said("commanding")) is True
    assert is_guest(standby, "standby", 10) is True
    assert is_guest(standby, "commanding", 11) is False


def test_the_retained_status_of_a_gateway_that_lost_power_only_delays_its_successor():
    successor = TopicOwnership("me")
    assert is_guest(successor, "commanding", 1, said("commanding"), retained=True) is None
    assert is_guest(successor, "commanding", 3) is False


def test_of_two_equals_that_start_together_exactly_one_gives_way():
    pair = {name: TopicOwnership(name) for name in "ab"}
    assert [is_guest(each, "shadow", 1) for each in pair.values()] == [False, False]
    assert is_guest(pair["a"], "shadow", 2, said("shadow", "b")) is False
    assert is_guest(pair["b"], "shadow", 2, said("shadow", "a")) is True
