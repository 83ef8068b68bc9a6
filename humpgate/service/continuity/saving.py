"""Writes the memory to disk on a thread, and holds each reply until its command is there."""

import asyncio
import sqlite3
import time
from collections import Counter, deque
from collections.abc import Callable
from contextlib import suppress
from typing import NoReturn

from humpgate.control.decisions import Reply
from humpgate.service.continuity.recall import Recall
from humpgate.service.journal.state import StateStore

LOOK_EVERY_S = 0.1
# The next run measures the outage from the last sign of life.
ALIVE_EVERY_S = 0.5
RETRY_S = 5.0
MAX_WAITING_REPLIES = 5000


class Saving:
    def __init__(
        self,
        gateway: str,
        store: StateStore,
        recall: Recall,
        reply: Callable[[float, Reply], None],
        standing: Callable[[], tuple[bool, bool]],
    ) -> None:
        """`standing` gives whether our memory is worth saving, and whether we command."""
        self.failure = ""
        self.counters: Counter[str] = Counter(saved=0)
        self._gateway, self._store, self._recall = gateway, store, recall
        self._reply, self._standing = reply, standing
        self._replies: deque[tuple[float, Reply]] = deque(maxlen=MAX_WAITING_REPLIES)
        self._wanted, self._busy = asyncio.Event(), asyncio.Lock()
        self._saved: tuple[int, bool] | None = None
        self._saved_marks = -1
        self._saved_at = self._retry_at = 0.0

    def answer(self, t: float, reply: Reply) -> None:
        """Refusals wait too, so that all replies come in order."""
        self._replies.append((t, reply))
        self._wanted.set()

    def hurry(self) -> None:
        self._wanted.set()

    async def run(self) -> NoReturn:
        while True:
            timer = asyncio.get_running_loop().call_later(LOOK_EVERY_S, self._wanted.set)
            try:
                await self._wanted.wait()
            finally:
                timer.cancel()
            self._wanted.clear()
            await self.save()

    async def save(self) -> None:
        """A disk that fails is an alarm, and no reason to refuse commands."""
        async with self._busy:
            replies = [self._replies.popleft() for _ in range(len(self._replies))]
            worth_saving, commanding = self._standing()
            if worth_saving and (replies or time.monotonic() >= self._retry_at):
                try:
                    await self._write(commanding)
                except (OSError, sqlite3.Error) as error:
                    self.failure = f"{self._store.path}: {getattr(error, 'strerror', None) or error}"
                    self._retry_at = time.monotonic() + RETRY_S
            for t, reply in replies:
                self._reply(t, reply)

    async def close(self, within_s: float) -> None:
        with suppress(TimeoutError):
            async with asyncio.timeout(within_s):
                await self.save()

    async def _write(self, commanding: bool) -> None:
        recall, now, unix_s = self._recall, time.monotonic(), time.time()
        settling, version = recall.settling, (recall.revision, commanding)
        # Until every queue is settled, the outage that matters is still the one before this run.
        alive_unix_s = unix_s - min(now - settling.away_since, 1e9) if settling.open else unix_s
        # The marks change several times for each cut, and matter only while cuts are expected.
        beat = now - self._saved_at >= ALIVE_EVERY_S and recall.in_force.expects_cuts
        marks = settling.revision
        if version != self._saved or (beat and marks != self._saved_marks):
            memory, events = recall.remember(now)

            def keep() -> None:
                text = memory.holding(events).model_dump_json()
                self._store.keep(self._gateway, text, unix_s, alive_unix_s, commanding=commanding)

            await asyncio.to_thread(keep)
            self.counters["saved"] += 1
        elif beat:
            await asyncio.to_thread(self._store.touch, self._gateway, unix_s, alive_unix_s)
        else:
            return
        self._saved, self._saved_marks, self._saved_at, self.failure = version, marks, now, ""
