import heapq
import itertools
from random import Random

import pytest

from humpgate.drivers.opcua.heartbeat import WAITING_LOOKS_S, Heartbeat, takeover_s

TOP = 2**32 - 1


class Clock:
    now = 0.0

    def __call__(self):
        return self.now


def commanding(seed=1):
    """A heartbeat that has been in command for a minute, and its last value."""
    heartbeat = Heartbeat(0.1, 0.5, Random(seed), lambda: 60)
    assert [heartbeat.judge(0, t) for t in (0, 0.3)] == ["watching", "ours"]
    value = heartbeat.next_value(TOP)
    assert heartbeat.judge(value, 60) == "ours"
    return heartbeat, value


def test_a_foreign_value_is_watched_for_a_whole_watchdog_time():
    heartbeat = Heartbeat(0.1, 0.5, Random(1))
    assert [heartbeat.judge(77, t) for t in (0, 0.45, 0.5)] == ["watching", "watching", "ours"]


def test_our_own_last_beat_lets_us_resume_at_once():
    heartbeat, value = commanding()
    heartbeat.reconnected()
    assert heartbeat.judge(value, 100) == "ours"


def test_beats_that_were_lost_with_the_link_do_not_put_a_beat_ahead_of_the_levels():
    def verdict_after_outage(node, back_at):
        clock = Clock()
        heartbeat = Heartbeat(0.1, 0.5, Random(1), clock)
        assert [heartbeat.judge(0, t) for t in (-0.3, 0)] == ["watching", "ours"]
        landed = heartbeat.next_value(TOP)
        for clock.now in (0.1, 0.2, 0.3):
            heartbeat.next_value(TOP)
        heartbeat.reconnected()
        if node == "our first beat":
            return heartbeat.judge(landed, back_at)
        return [heartbeat.judge(0, t) for t in (back_at - 0.26, back_at)][-1]

    assert verdict_after_outage("our first beat", 0.4) == "claim"  # the watchdog has not tripped
    assert verdict_after_outage("our first beat", 0.6) == "ours"
    assert verdict_after_outage("nothing", 0.6) == "ours"


@pytest.mark.parametrize("start_value", [0, 12345])
def test_one_foreign_value_is_a_reset_and_no_rival(start_value):
    heartbeat, _ = commanding()
    assert heartbeat.judge(start_value, 60.1) == "reset"
    assert heartbeat.judge(heartbeat.next_value(TOP), 60.2) == "ours"


def test_a_rival_that_will_not_give_way_is_given_way_to():
    heartbeat, _ = commanding()
    assert [heartbeat.judge(n, 60 + n / 20) for n in (1, 2, 3, 4)] == ["reset", "reset", "rival", "rival"]
    assert [heartbeat.judge(4, t) for t in (60.45, 60.55)] == ["rival", "claim"]


def test_a_gateway_that_stalled_gives_way_at_once_to_the_one_that_took_over():
    heartbeat, _ = commanding()
    assert heartbeat.judge(555, 62) == "rival"


def test_the_heartbeat_wraps_within_a_small_type_and_is_never_zero():
    heartbeat = Heartbeat(0.1, 0.5, Random(1))
    assert {heartbeat.next_value(255) for _ in range(255)} == set(range(1, 256))


@pytest.mark.parametrize("seed", range(5))
def test_gateways_that_start_together_settle_on_one_at_any_phase_and_delay(seed):
    rng = Random(seed)
    for _ in range(40):
        clock = Clock()
        gateways = [Heartbeat(0.1, 0.5, Random(rng.random()), clock) for _ in range(rng.choice((2, 3)))]
        delay = rng.uniform(0.001, 0.03)
        steps = []
        for index in range(len(gateways)):
            phase = rng.uniform(0, 0.05)
            for beat in range(80):
                steps += [(phase + beat / 10, "read", index), (phase + beat / 10 + delay, "write", index)]
        node, verdicts, late_writers = 0, {}, set()
        for t, step, index in sorted(steps):
            clock.now = t
            if step == "read":
                verdicts[index] = gateways[index].judge(node, t)
            elif verdicts[index] in ("ours", "reset", "claim"):
                node = gateways[index].next_value(TOP)
                if t > 1:
                    late_writers.add(index)
        assert len(late_writers) == 1


class Pair:
    """Two gateways that look and beat as the driver does, in virtual time."""

    def __init__(self, rng, round_trip_s):
        self.clock, self.node, self.trip_s = Clock(), 0, round_trip_s
        self.hearts = [Heartbeat(0.1, 0.5, Random(rng.random()), self.clock) for _ in range(2)]
        self.frozen = [(0, 0), (0, 1 + rng.random())]
        self.beats, self.commands = [], []
        self._verdicts, self._beat_due = [None, None], [0.0, 0.0]
        self._agenda, self._order = [], itertools.count()
        for index in range(2):
            self._at(0, index, self._ask)

    def run(self, until):
        while self._agenda[0][0] < until:
            self.clock.now, _, index, step, values = heapq.heappop(self._agenda)
            began, ends = self.frozen[index]
            if began <= self.clock.now < ends and step not in (self._land, self._read):
                self._at(ends, index, step, *values)
            else:
                step(index, *values)
            for each, (began, ends) in enumerate(self.frozen):
                may = self._verdicts[each] == "ours" and self.clock.now <= self.hearts[each].good_until
                if may and not began <= self.clock.now < ends:
                    self.commands.append(each)

    def longest_stillness_s(self):
        return max(later - earlier for earlier, later in itertools.pairwise(self.beats))

    def changes_of_command(self):
        return sum(earlier != later for earlier, later in itertools.pairwise(self.commands))

    def _at(self, t, index, step, *values):
        heapq.heappush(self._agenda, (t, next(self._order), index, step, values))

    def _ask(self, index):
        self._at(self.clock.now + self.trip_s / 2, index, self._read, self.clock.now)

    def _read(self, index, asked_at):
        self._at(self.clock.now + self.trip_s / 2, index, self._judge, asked_at, self.node)

    def _judge(self, index, asked_at, value):
        heart, now = self.hearts[index], self.clock.now
        if now - asked_at > 0.5:
            return self._ask(index)
        verdict = self._verdicts[index] = heart.judge(value, now, asked_at)
        due = now + WAITING_LOOKS_S
        if verdict in ("ours", "claim", "reset"):
            if now >= self._beat_due[index]:
                self._beat_due[index] = max(now, asked_at + 0.1)
                self._at(now + self.trip_s / 2, index, self._land, heart.next_value(TOP))
            due = self._beat_due[index]
        return self._at(max(now, min(due, heart.next_look)), index, self._ask)

    def _land(self, index, value):
        self.node = value
        self.beats.append(self.clock.now)


@pytest.mark.parametrize("round_trip_s", [0.002, 0.02, 0.04])
def test_a_standby_takes_over_before_the_watchdog_trips_and_as_soon_as_promised(round_trip_s):
    rng = Random(1)
    for _ in range(40):
        pair = Pair(rng, round_trip_s)
        pair.frozen[0] = (4 + rng.random(), 99)
        pair.run(7)
        assert pair.longest_stillness_s() <= takeover_s(0.1, 0.5, round_trip_s) < 0.5
        assert (pair.changes_of_command(), pair.commands[-1]) == (1, 1)


@pytest.mark.parametrize("round_trip_s", [0.002, 0.02])
def test_a_freeze_of_any_length_never_lets_two_command_at_once(round_trip_s):
    rng, winners = Random(2), set()
    for _ in range(300):
        pair, began = Pair(rng, round_trip_s), 3 + rng.random()
        pair.frozen[0] = (began, began + rng.uniform(0.05, 0.6))
        pair.run(5.5)
        assert pair.changes_of_command() <= 1
        assert pair.longest_stillness_s() < 0.5
        winners.add(pair.commands[-1])
    assert winners == {0, 1}


def test_a_standby_leaves_the_commander_of_a_slow_plc_alone():
    pair = Pair(Random(3), 0.3)
    pair.frozen[1] = (0, 6)
    pair.run(30)
    assert set(pair.commands) == {0}
    assert takeover_s(0.1, 0.5, 0.3) > 0.5


@pytest.mark.parametrize(("standby_comes", "longest_s"), [(True, 0.11), (False, 0.3)])
def test_a_farewell_is_answered_within_a_beat_or_else_taken_back(standby_comes, longest_s):
    rng = Random(4)
    for _ in range(20):
        pair = Pair(rng, 0.002)
        pair.run(4 + rng.random())
        pair.frozen[1] = (0, 0 if standby_comes else 99)
        pair.hearts[0].leaving = True
        pair.run(7)
        assert pair.longest_stillness_s() < longest_s
        assert pair.changes_of_command() == pair.commands[-1] == standby_comes
