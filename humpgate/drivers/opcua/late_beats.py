"""Tells when our own heartbeat came too late, since the PLC's watchdog trips without a word."""

import asyncio
from collections.abc import Callable

# For so long after the beats are back, so that people see it.
LINGER_S = 10.0


class LateBeats:
    def __init__(self, watchdog_s: float, tell: Callable[[bool], None]) -> None:
        """`tell` hears True each time that a beat is overdue, and False when the alarm ends."""
        self._watchdog_s, self._tell = watchdog_s, tell
        self._overdue: asyncio.TimerHandle | None = None
        self._ending: asyncio.TimerHandle | None = None
        self._late = False

    def landed(self, sent_at: float) -> None:
        """The PLC may have had it as soon as it was sent, so its watchdog counts from then."""
        self.expect_none()
        self._overdue = asyncio.get_running_loop().call_at(sent_at + self._watchdog_s, self._trip)

    def expect_none(self) -> None:
        if self._overdue is not None:
            self._overdue.cancel()
        if self._late:
            self._late, self._ending = (
                False,
                asyncio.get_running_loop().call_later(LINGER_S, self._tell, False),
            )

    def _trip(self) -> None:
        if self._ending is not None:
            self._ending.cancel()
        self._late = True
        self._tell(True)
