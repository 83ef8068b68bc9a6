"""Tells two units on one topic from one unit that has restarted, by their `boot` numbers."""

import math
from collections import deque

_RETURNS = 4
"""After a restart the old number stays away, but a few late messages may bring it back."""
_SILENT_S = 3.0


class Senders:
    def __init__(self) -> None:
        self.are_two = False
        self._own: object = None
        """The number of the unit that was there first."""
        self._latest: object = None
        self._earlier: deque[object] = deque(maxlen=4)
        self._returns = 0
        self._changed_at = -math.inf

    def admits(self, boot: object, now: float) -> bool:
        """Whether a message is to be used. Of two units, only the first's are."""
        if now - self._changed_at > _SILENT_S:
            self.are_two, self._returns = False, 0
            self._earlier.clear()
        if boot != self._latest and self._latest is not None:
            if boot in self._earlier:
                self._returns += 1
            elif not self.are_two:  # a newcomer
                self._own = self._latest
            self._earlier.append(self._latest)
            self._changed_at, self.are_two = now, self._returns >= _RETURNS
        self._latest = boot
        return not self.are_two or boot == self._own
