"""The one loop that keeps a link up."""

import asyncio
import time
from collections.abc import Awaitable, Callable
from typing import NoReturn

import structlog

FIRST_PAUSE_S = 0.05
# Short and fixed: control has to resume within 2 s of a link's return, however long it was away.
LONGEST_PAUSE_S = 0.5
REMINDER_S = 60.0
# A link that fails sooner than this after coming up is flapping, and earns no quick retry or log line.
STEADY_S = 5.0

log = structlog.get_logger()


class LinkError(Exception):
    """A link failed. The message says why, in words for the user."""


def describe(error: BaseException) -> str:
    """One line that says why a link failed."""
    while isinstance(error, BaseExceptionGroup):
        error = error.exceptions[0]
    if text := " ".join(str(error).split()):
        return text
    return "no answer in time" if isinstance(error, TimeoutError) else type(error).__name__


class Reconnector:
    """Runs one connection after another, and owns the state of the link.

    A connection is a coroutine that dials with a new client, calls `mark_up` once the link works, and
    raises when it no longer does. It sets its own deadlines.
    """

    def __init__(self, name: str) -> None:
        self.up = False
        self.detail = "not connected yet"
        """Why the link is down; empty while it is up."""
        self.losses = 0
        """How often it went down after being up."""
        self._name = name
        self._up_since = 0.0
        self._logged_at: dict[str, float] = {}
        self._logged_as_up = False

    def mark_up(self) -> None:
        if not self.up:
            self.up, self.detail, self._up_since = True, "", time.monotonic()
            if not self._logged_as_up:
                log.info("link up", link=self._name)
                self._logged_as_up = True

    async def run(
        self, connection: Callable[[], Awaitable[object]], on_down: Callable[[str], None] | None = None
    ) -> NoReturn:
        """Last until cancelled. `on_down` hears the reason when the link falls or the reason changes."""
        pause = FIRST_PAUSE_S
        while True:
            reason = await self._attempt(connection)
            if self.up:
                self.losses += 1
                if time.monotonic() - self._up_since >= STEADY_S:
                    pause = FIRST_PAUSE_S
                    self._logged_at.clear()
            changed = reason != self.detail
            self.up, self.detail = False, reason
            if self._is_news(reason):
                log.warning("link down", link=self._name, reason=reason)
                self._logged_as_up = False
            if changed and on_down is not None:
                on_down(reason)
            await asyncio.sleep(pause)
            pause = min(2 * pause, LONGEST_PAUSE_S)

    async def _attempt(self, connection: Callable[[], Awaitable[object]]) -> str:
        reason = "the connection ended"
        try:
            # In a task of its own, because a TaskGroup that fails leaves its task marked as cancelling.
            await asyncio.ensure_future(connection())
        except (Exception, asyncio.CancelledError) as error:
            reason = describe(error)
        # Client libraries both leak cancellations of their own and swallow ours; only the task knows.
        task = asyncio.current_task()
        if task is not None and task.cancelling():
            self.up, self.detail = False, "stopped"
            raise asyncio.CancelledError
        return reason

    def _is_news(self, message: str) -> bool:
        """True once a minute for each message, and for only a few messages a minute."""
        now = time.monotonic()
        self._logged_at = {seen: at for seen, at in self._logged_at.items() if now - at < REMINDER_S}
        if message in self._logged_at or len(self._logged_at) >= 5:
            return False
        self._logged_at[message] = now
        return True
