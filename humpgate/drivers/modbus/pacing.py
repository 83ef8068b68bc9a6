"""Learns how much time a line's units need: between requests, and after connecting. No I/O."""

import math
from collections import defaultdict, deque
from collections.abc import Hashable
from dataclasses import dataclass, field

MAX_GAP_S = 0.4
# After so many misses in a row, a read is tried after this much silence. It stalls the line, so it gets rare.
TRIALS_S = {1: 0.03, 2: 0.1, **{2**n: 0.1 for n in range(4, 32)}}
LONG_TRIAL_S = 0.3
HISTORY = 40
STEP = 0.85
MARGIN = 1.3
# Chance can look like a need, so what was learned is put to the test again after this time.
DOUBT_AFTER_S = 300.0
SETTLES_S = (0.0, 0.3, 1.2, 2.5, 5.5)


@dataclass(slots=True)
class _Read:
    misses: int = 0
    """In a row."""
    missed_after_s: float = 0.0
    history: deque[tuple[float, bool]] = field(default_factory=lambda: deque(maxlen=HISTORY))
    """The silence before a request, and whether it was missed."""


class Gap:
    """The silence to keep before a request.

    A miss counts only when the same read then works after a longer silence, and only when it is common
    at that silence. So neither a dead unit nor a noisy line slows the others.
    """

    def __init__(self, least_s: float) -> None:
        self.seconds = self._floor_s = self._least_s = least_s
        self._reads: defaultdict[Hashable, _Read] = defaultdict(_Read)
        self._streak = 0
        self._doubt_at = math.inf

    @property
    def learned(self) -> bool:
        return self.seconds > self._least_s

    @property
    def steady(self) -> bool:
        return self.seconds <= self._floor_s

    def before(self, key: Hashable, *, patient: bool) -> float:
        """`patient` says that a long silence is worth it: the unit shows life, or no other does."""
        misses = self._reads[key].misses
        return max(self.seconds, LONG_TRIAL_S if patient and misses > 2 else TRIALS_S.get(misses, 0.0))

    def missed(self, key: Hashable, silence_s: float) -> None:
        read = self._reads[key]
        read.missed_after_s = max(silence_s, read.missed_after_s if read.misses else 0.0)
        read.misses += 1

    def answered(self, key: Hashable, silence_s: float, now: float) -> None:
        read = self._reads[key]
        read.history.append((silence_s, False))
        if read.misses:
            read.misses = self._streak = 0
            if read.missed_after_s < min(silence_s, MAX_GAP_S):
                read.history.append((read.missed_after_s, True))
                self._learn(read, silence_s, now)
        elif now > self._doubt_at:
            self._floor_s = max(self._least_s, STEP * self._floor_s - 0.001)
            self._doubt_at = now + DOUBT_AFTER_S
        elif not self.steady and silence_s < MARGIN * self.seconds + 0.003:
            self._streak += 1
            if self._streak % 2 == 0:
                self.seconds = max(self._floor_s, STEP * self.seconds - 0.0005)

    def _learn(self, read: _Read, enough_s: float, now: float) -> None:
        # A line that has long worked needs more proof.
        proof = 4 if self.steady and len(read.history) > HISTORY / 3 else 2
        for too_short in sorted((silence for silence, missed in read.history if missed), reverse=True):
            alike = [missed for silence, missed in read.history if silence <= 1.1 * too_short + 0.0005]
            if sum(alike) >= max(proof, len(alike) / 3):
                self._floor_s = max(self._least_s, min(MAX_GAP_S, MARGIN * too_short + 0.001))
                # Data flows at once at a silence that is known to do, while the least one is sought.
                self.seconds = max(self._floor_s, min(enough_s, MAX_GAP_S, max(TRIALS_S[2], 2.5 * too_short)))
                self._doubt_at = now + DOUBT_AFTER_S
                read.history = deque((each for each in read.history if not each[1]), HISTORY)
                return


class Settling:
    """The wait between connecting and the first request, narrowed down from one connection to the next."""

    def __init__(self, least_s: float) -> None:
        self.enough_s: float | None = None
        """None until a unit has answered."""
        self._least_s = least_s
        self._too_short_s: float | None = None
        self._failures = 0
        self._failed_s = 0.0

    @property
    def is_untried(self) -> bool:
        return self.enough_s is None and not self._failures

    def wait_s(self) -> float:
        low, high = self._too_short_s, self.enough_s
        if high is None:
            wait = SETTLES_S[self._failures % len(SETTLES_S)]
        elif self._failures % 2:
            wait = MARGIN * high
        elif low is None:
            # The first answer may have come late only because the unit was off.
            wait = 0.0
        else:
            wait = (low + high) / 2 if high > MARGIN * low + 0.002 else high
        return max(wait, self._least_s)

    def failed(self, waited_s: float) -> None:
        """A connection ended with no answer."""
        self._failures, self._failed_s = self._failures + 1, waited_s

    def answered(self, after_s: float) -> None:
        if self._failures and self.enough_s is not None and self._failed_s < after_s:
            self._too_short_s = self._failed_s
        if self.enough_s is not None and not (self._failures and self._failed_s == self.enough_s):
            after_s = min(after_s, self.enough_s)
        self.enough_s, self._failures = after_s, 0
