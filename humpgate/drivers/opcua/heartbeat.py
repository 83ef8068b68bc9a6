"""Whose heartbeat is on the PLC, and so whether we may write. No I/O."""

import math
from collections import deque
from random import Random
from typing import Literal

Verdict = Literal["watching", "rival", "ours", "reset"]
"""`reset`: we command, but the node no longer holds our value, so the other nodes may not either."""

# For so long after taking over we give way at the first sign of another; later it takes several.
_NEWCOMER_BEATS = 20
_SIGNS_OF_A_RIVAL = 3


class Heartbeat:
    """Is told the node's value just before each beat. Ours count up from a random start and skip 0."""

    def __init__(self, period_s: float, watchdog_s: float, rng: Random) -> None:
        self._period_s = period_s
        self._watchdog_s = watchdog_s
        self._rng = rng
        # Several, because a server may answer from a cache, or apply a write late.
        self._ours: deque[int] = deque(maxlen=8)
        self._seen: float | None = None
        self._rival = False
        self._free_at = math.inf
        self._commanding_since: float | None = None
        self._last_landed = -math.inf
        self._foreign_at: deque[float] = deque(maxlen=_SIGNS_OF_A_RIVAL)

    def reconnected(self) -> None:
        self._seen, self._commanding_since, self._rival = None, None, False

    def next_value(self, highest: int) -> int:
        highest = min(highest, 2**31 - 1)
        last = self._ours[-1] if self._ours else self._rng.randrange(highest)
        self._ours.append(last % highest + 1)
        return self._ours[-1]

    def judge(self, value: float, now: float) -> Verdict:
        previous, self._seen = self._seen, value
        if self._commanding_since is None:
            return self._watch(previous, value, now)
        if value == previous:
            return "ours"
        if value in self._ours:
            self._last_landed = now
            return "ours"
        if value == 0 and previous in self._ours:
            return "reset"
        self._foreign_at.append(now)
        newcomer = now - self._commanding_since < _NEWCOMER_BEATS * self._period_s
        lapsed = now - self._last_landed > self._watchdog_s
        persistent = len(self._foreign_at) == _SIGNS_OF_A_RIVAL and (
            now - self._foreign_at[0] < 2 * self._watchdog_s
        )
        # Of two that start at once, the one whose beat was overwritten gives way, and the other carries on.
        return self._give_way(now) if newcomer or lapsed or persistent else "reset"

    def _watch(self, previous: float | None, value: float, now: float) -> Verdict:
        if previous is None:
            # Our own last beat shows that nobody wrote since. 0 is most likely a PLC that has just started.
            patience_s = self._watchdog_s if value else min(self._watchdog_s, 2.5 * self._period_s)
            self._free_at = now if value in self._ours else now + patience_s
        elif value != previous:
            return self._give_way(now)
        if now < self._free_at:
            return "rival" if self._rival else "watching"
        self._commanding_since, self._rival = now, False
        return "ours"

    def _give_way(self, now: float) -> Verdict:
        self._ours.clear()
        self._foreign_at.clear()
        self._commanding_since, self._rival = None, True
        # At random, so that two that both gave way do not both come back at once.
        self._free_at = now + self._watchdog_s + self._rng.uniform(1, 5) * self._period_s
        return "rival"
