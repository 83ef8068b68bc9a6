"""Whose heartbeat is on the PLC, and so whether we may write. No I/O.

Each beat gives its sender the right to write for a time, and a standby waits longer than that. Whoever
lacks the right first writes a beat alone, and commands only if that beat is still there a moment later.
"""

import math
import time
from collections import deque
from collections.abc import Callable
from random import Random
from statistics import fmean
from typing import Literal

Verdict = Literal["watching", "rival", "claim", "ours", "reset"]
"""`claim`: write a beat and nothing else.
`reset`: we command, but the node no longer holds our value, so the other nodes may not either."""

WAITING_LOOKS_S = 0.05
# Shares of the time from a missed beat to the watchdog's trip.
_RIGHT_SHARE, _PATIENCE_SHARE = 0.3, 0.45
# The same two times in beats as they really come, for a PLC that is too slow for the set period.
_RIGHT_BEATS, _PATIENCE_BEATS = 2.0, 2.6
_JITTER_BEATS = 0.2
# For so long after taking over we give way at the first sign of another; later it takes several.
_NEWCOMER_BEATS = 20
_SIGNS_OF_A_RIVAL = 3
# A heartbeat that steps back by so much invites the standby, which may have missed a few beats before.
_FAREWELL_STEP, _MISSED_BEATS = 50, 5


def takeover_s(period_s: float, watchdog_s: float, round_trip_s: float) -> float:
    """The longest from the commander's last beat to the standby's first."""
    # A look and a beat take turns. The standby needs a look to see the last beat, another, and its write.
    # On a PLC that serves one request at a time, one of those also waits its turn.
    pace_s = max(period_s, 2 * round_trip_s)
    patience_s = max(period_s + _PATIENCE_SHARE * (watchdog_s - period_s), _PATIENCE_BEATS * pace_s)
    return WAITING_LOOKS_S + patience_s + _JITTER_BEATS * period_s + 3.5 * round_trip_s


class Heartbeat:
    """Is told the node's value just before each beat. Ours count up from a random start and skip 0."""

    def __init__(
        self, period_s: float, watchdog_s: float, rng: Random, clock: Callable[[], float] = time.monotonic
    ) -> None:
        self.good_until = -math.inf
        """Until when we may write."""
        self.leaving = False
        """Set it to make the next beat our last."""
        self._period_s, self._watchdog_s = period_s, watchdog_s
        self._rng, self._clock = rng, clock
        # Several, because a server may answer from a cache, or apply a write late.
        self._ours: deque[int] = deque(maxlen=8)
        self._sent_at: deque[tuple[float, float]] = deque(maxlen=8)
        """Each of our counting beats, and when it was sent."""
        self._seen: float | None = None
        self._rival = False
        self._look_by = math.inf
        self._look_took_s = math.inf
        self._look_was_held_up = False
        self._moved_at = -math.inf
        self._intervals_s = deque([period_s] * 12, maxlen=12)
        self._commanding_since: float | None = None
        self._claiming_over: float | None = None
        """The value that our claim is to replace."""
        self._last_landed = -math.inf
        self._foreign_at: deque[float] = deque(maxlen=_SIGNS_OF_A_RIVAL)

    @property
    def next_look(self) -> float:
        """When the verdict changes if the node does not."""
        return 0.0 if self._look_was_held_up else self._look_by

    def reconnected(self) -> None:
        self._seen, self._commanding_since, self._claiming_over, self._rival = None, None, None, False
        self.good_until = -math.inf

    def next_value(self, highest: int) -> int:
        """Call it at the moment of sending."""
        highest, now = min(highest, 2**31 - 1), self._clock()
        last = self._ours[-1] if self._ours else self._rng.randrange(highest)
        self._note_move(now)
        if self.leaving:
            self.leaving, self._commanding_since, self.good_until = False, None, -math.inf
            self._look_by = now + self._patience_s()
            self._ours.append(last - _FAREWELL_STEP if last > _FAREWELL_STEP else last % highest + 1)
            return self._ours[-1]
        self.good_until = now + self._span_s(_RIGHT_SHARE, _RIGHT_BEATS)
        if self._claiming_over is not None:
            self._look_by = min(self._look_by, now + max(self._period_s / 2, self._look_took_s))
        self._ours.append(last % highest + 1)
        self._sent_at.append((self._ours[-1], now))
        return self._ours[-1]

    def judge(self, value: float, now: float, asked_at: float | None = None) -> Verdict:
        """The node held this value at some moment between `asked_at` and `now`."""
        asked_at = now if asked_at is None else asked_at
        usual_s, self._look_took_s = self._look_took_s, now - asked_at
        # After a stall, a successor may have come since the node was read.
        held_up = self._look_took_s > max(self._period_s / 4, 2 * usual_s)
        self._look_was_held_up = held_up and now > self.good_until and value in (self._seen, *self._ours)
        if self._look_was_held_up:
            return "watching"
        previous, self._seen = self._seen, value
        if self._commanding_since is None:
            return self._watch(previous, value, now, asked_at)
        if value in self._ours and value != previous:
            self._last_landed = now
        if value == previous or value in self._ours:
            return self._go_on(value, now, asked_at)
        unsure = now > self.good_until or self._claiming_over is not None
        if value == 0 and previous in self._ours:
            self._claiming_over, self._look_by = None, math.inf
            self.good_until = asked_at + self._watchdog_s
            return "reset"
        self._foreign_at.append(now)
        newcomer = now - self._commanding_since < _NEWCOMER_BEATS * self._period_s
        lapsed = unsure or now - self._last_landed > self._watchdog_s
        persistent = len(self._foreign_at) == _SIGNS_OF_A_RIVAL and (
            now - self._foreign_at[0] < 2 * self._watchdog_s
        )
        # Of two that start at once, the one whose beat was overwritten gives way, and the other carries on.
        return self._give_way(previous, value, now) if newcomer or lapsed or persistent else "reset"

    def _watch(self, previous: float | None, value: float, now: float, asked_at: float) -> Verdict:
        if previous is None:
            # Beats that were lost with the link did not feed the watchdog. Only the one in the node did.
            self._moved_at = dict(self._sent_at).get(value, -math.inf)
            # Our own last beat shows that nobody wrote since. 0 is most likely a PLC that has just started.
            patience_s = self._watchdog_s if value else min(self._watchdog_s, 2.5 * self._period_s)
            self._look_by = asked_at if value in self._ours else now + patience_s
        elif value != previous and value not in self._ours:
            return self._give_way(previous, value, now)
        if asked_at < self._look_by:
            return "rival" if self._rival else "watching"
        self._commanding_since, self._rival, self._look_by = now, False, math.inf
        return self._go_on(value, now, asked_at)

    def _go_on(self, value: float, now: float, asked_at: float) -> Verdict:
        if now - self._moved_at >= self._watchdog_s:
            # The watchdog has tripped. A beat ahead of the levels would bring the old ones back into force.
            self._claiming_over, self._look_by = None, math.inf
            self.good_until = asked_at + self._watchdog_s
        elif self._claiming_over is None and now > self.good_until:
            self._claiming_over = value
        elif self._claiming_over not in (None, value) and asked_at >= self._look_by:
            self._claiming_over, self._look_by = None, math.inf
            self.good_until = max(self.good_until, now + self._period_s / 2)
        if self._claiming_over is None:
            return "ours"
        self.good_until = max(self.good_until, now + self._period_s / 4)
        return "claim"

    def _give_way(self, previous: float | None, value: float, now: float) -> Verdict:
        step_back = (previous or 0) - value if value and self._rival else 0
        invited = _FAREWELL_STEP - _MISSED_BEATS <= step_back <= _FAREWELL_STEP
        self._ours.clear()
        self._foreign_at.clear()
        self._note_move(now)
        self._commanding_since, self._claiming_over, self._rival = None, None, True
        self.good_until, self.leaving = -math.inf, False
        # At random, so that two that wait do not both come at once.
        jitter_s = self._rng.uniform(0, _JITTER_BEATS) * self._period_s
        self._look_by = now if invited else now + self._patience_s() + jitter_s
        return "rival"

    def _note_move(self, now: float) -> None:
        if now - self._moved_at < self._watchdog_s:
            self._intervals_s.append(now - self._moved_at)
        self._moved_at = now

    def _patience_s(self) -> float:
        return self._span_s(_PATIENCE_SHARE, _PATIENCE_BEATS)

    def _span_s(self, share: float, beats: float) -> float:
        pace_s = min(fmean(self._intervals_s), self._watchdog_s / _RIGHT_BEATS)
        return max(self._period_s + share * (self._watchdog_s - self._period_s), beats * pace_s)
