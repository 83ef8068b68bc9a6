"""Hands a new core what the last run saved. What it cannot take is set aside, and the hump is held."""

import sqlite3
import time
from collections.abc import Callable
from dataclasses import replace

import structlog
from pydantic import ValidationError

from humpgate.control.events import Event, LearningRestored, Trouble
from humpgate.control.hump.messages import HoldWanted, TrackBlocked
from humpgate.service.continuity.memory import Memory
from humpgate.service.continuity.recall import SET_ASIDE_ALARM, Recall
from humpgate.service.journal.state import Kept, StateStore

# A core that fails sooner than this after a start may well have failed on what was saved.
PROBATION_S = 60.0
_LONGEST_DETAIL = 200

log = structlog.get_logger()


class Resuming:
    def __init__(self, store: StateStore, recall: Recall, emit: Callable[[Event], None]) -> None:
        self._store, self._recall, self._emit = store, recall, emit
        self._suspect_until = float("-inf")

    @property
    def is_suspect(self) -> bool:
        """Whether a failure of the core, now, is to be blamed on the saved state."""
        return time.monotonic() < self._suspect_until

    def resume(self) -> None:
        store = self._store
        if store.learned or store.kept:
            self._suspect_until = time.monotonic() + PROBATION_S
        for key, state in store.learned.items():
            self._emit(LearningRestored(time.monotonic(), key, state))
        if store.unreadable:
            self._hold(store.unreadable)
        elif store.kept and (problem := self._restore(store.kept)):
            self._hold(f"{problem}; {self._keep_copy()}")

    def start_afresh(self, failure: str) -> None:
        """The core has failed on the saved state. Only the orders that restrict are taken from it."""
        where, now = self._keep_copy(), time.monotonic()
        self._store.forget_learning()
        memory = _read(self._store.kept) if self._store.kept else None
        for event in memory.unpacked(now, now) if memory else ():
            if isinstance(event, HoldWanted | TrackBlocked):
                self._emit(replace(event, restored=True))
        self._hold(f"the core failed on it with {failure[:_LONGEST_DETAIL]}; {where}")

    def _restore(self, kept: Kept) -> str | None:
        """Returns what was wrong, if anything."""
        if (memory := _read(kept)) is None:
            return "the last run's orders cannot be read, and a newer humpgate may have saved them"
        if memory.failed:  # so a second failure in a row counts, however late it comes
            self._suspect_until = float("inf")
        now, unix_s = time.monotonic(), time.time()
        # A clock that has been set back says nothing about how long we were away.
        away_s = unix_s - kept.alive_unix_s if unix_s >= kept.alive_unix_s else float("inf")
        log.info("going on from the last run", away_s=round(min(away_s, 1e9), 1), commands=len(memory.events))
        left_out = self._recall.resume(now, memory, now - max(0.0, unix_s - kept.made_unix_s), now - away_s)
        return "; ".join(left_out)[:_LONGEST_DETAIL] or None

    def _keep_copy(self) -> str:
        try:
            return f"it is kept as {self._store.keep_copy().name}"
        except (OSError, sqlite3.Error) as error:
            return f"no copy of it could be kept: {error}"

    def _hold(self, reason: str) -> None:
        now, in_force = time.monotonic(), self._recall.in_force
        log.error("the saved state is set aside, and the hump is held", reason=reason)
        self._emit(Trouble(now, SET_ASIDE_ALARM, True, detail=reason))
        held = any(isinstance(each, HoldWanted) and each.held for each in in_force.events(now))
        if in_force.train.site.hump is not None and not held:
            words = "the saved state was set aside"
            self._emit(HoldWanted(now, SET_ASIDE_ALARM, True, words, by="humpgate", restored=True))


def _read(kept: Kept) -> Memory | None:
    try:
        return Memory.model_validate_json(kept.memory)
    except ValidationError:
        return None
