"""The announced cuts that a position expects, and which of the cuts that come is which.

Cuts come in the order announced, but a stranger may come between, a list may be wrong, and a cut may never
come. Each such departure has a cost, and every reading of events that costs little more than the cheapest is
kept until later cuts refute it. The tracker and the guard each keep a queue of their own.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

from humpgate.control.model.consist import Consist

MAX_QUEUED = 1000
WRONG_LIST = 4.5
"""Costs are negative logarithms of chances. A `misfit` is at most a little more than this one."""
_STRANGER, _NOTHING_ANNOUNCED, _NEVER_CAME = 6.0, 3.0, (0.0, 4.0, 6.0, 8.0)
_MISCOUNTED = 1.0
_MOST_READINGS = 8


@dataclass(eq=False, slots=True)
class Announcement:
    """One object for all the positions that it names, so that each can tell the next what it found."""

    id: str
    consist: Consist
    targets_mps: dict[str, float]
    expires_at: float | None
    grip: tuple[str, float] | None = None
    """A position that found it to brake abnormally, and by what ratio."""
    weighed: tuple[str, Consist] | None = None
    """The position that weighed it, and what it found."""
    is_outweighed: bool = False
    """The weigher and the braking have both shown it to be far heavier than listed."""
    awaited_at: set[str] = field(default_factory=set)

    def grip_at(self, position: str) -> float | None:
        return None if self.grip is None or self.grip[0] == position else self.grip[1]

    def consist_at(self, position: str) -> Consist:
        return self.consist if self.weighed is None or self.weighed[0] == position else self.weighed[1]


class Arrival(Protocol):
    @property
    def came_at(self) -> float:
        """When it entered the retarders; infinite until then. Later announcements are not for it."""

    @property
    def seen_at(self) -> float:
        """When it was first seen. An announcement that is withdrawn later may still be its own."""

    def misfit(self, announcement: Announcement) -> float: ...


@dataclass(eq=False, slots=True)
class _Entry:
    announcement: Announcement
    since: float
    until: float = math.inf
    """When it was withdrawn, or expired. A cut that had been seen by then keeps it."""


class Reading(NamedTuple):
    cost: float
    next_entry: int
    chosen: tuple[Announcement | None, ...]
    """For each cut in turn."""


class Queue:
    def __init__(self, patience_s: float, slack: float) -> None:
        self._patience_s = patience_s
        self._slack = slack
        """Readings that cost this much more than the cheapest are given up."""
        self._entries: list[_Entry] = []
        self._settled = [Reading(0.0, 0, ())]
        """After the cuts that are done with, the cheapest first."""
        self._front = 0
        """The first entry that no cut has taken, in the cheapest reading of all cuts so far."""
        self._moved_at = -math.inf
        self.next_expiry = math.inf
        self.revision = 0
        """Counts the changes of what waits."""

    def __len__(self) -> int:
        return sum([entry.until == math.inf for entry in self._entries[self._front :]])

    @property
    def is_in_doubt(self) -> bool:
        return len(self._settled) > 1

    def find(self, cut_id: str, *, rolling: bool = False) -> Announcement | None:
        """One that waits, or that a cut which is not yet done with has taken."""
        entry = self._find(cut_id, self._settled[0].next_entry if rolling else self._front)
        return None if entry is None else entry.announcement

    def add(self, announcement: Announcement, now: float) -> None:
        self._entries.append(_Entry(announcement, now))
        self._find_next_expiry()

    def correct(self, announcement: Announcement) -> None:
        if (entry := self._find(announcement.id, 0)) is not None:
            entry.announcement = announcement
            self._find_next_expiry()

    def remove(self, cut_id: str, now: float, *, even_if_seen: bool = False) -> None:
        while (entry := self._find(cut_id, 0)) is not None:
            if entry is self._head():
                self._moved_at = now
            entry.until = -math.inf if even_if_seen else now
        self._find_next_expiry()

    def expire(self, now: float) -> list[Announcement]:
        """Returns those that were still expected."""
        missing = []
        while self.next_expiry <= now:
            overdue = next(entry for entry, deadline in self._deadlines() if deadline <= now)
            if overdue in self._entries[self._front :]:
                missing.append(overdue.announcement)
            self.remove(overdue.announcement.id, now)
        return missing

    def read(self, cuts: Sequence[Arrival]) -> list[Reading]:
        """The likely readings of the cuts that are not yet done with, the cheapest first."""
        readings = self._settled
        self._front = readings[0].next_entry
        for cut in cuts:
            readings = self._extend(readings, cut)
            if cut.came_at < math.inf:
                self._front = readings[0].next_entry
        return readings

    def next_after(self, reading: Reading) -> Announcement | None:
        waiting = (entry for entry in self._entries[reading.next_entry :] if entry.until == math.inf)
        return next((entry.announcement for entry in waiting), None)

    def settle(self, cut: Arrival, now: float) -> list[Announcement]:
        """The oldest cut is done with. Returns the announcements that it came ahead of."""
        start, readings = self._settled[0].next_entry, self._extend(self._settled, cut)
        passed = self._entries[start : max(0, readings[0].next_entry - 1)]
        self._keep(readings, now)
        return [entry.announcement for entry in passed if entry.until == math.inf]

    def lose_count(self, now: float) -> None:
        """One more cut may have passed than was counted."""
        further = [
            Reading(cost + _MISCOUNTED, entry + 1, ())
            for cost, entry, _ in self._settled
            if entry < len(self._entries)
        ]
        self._keep(sorted([*self._settled, *further], key=lambda reading: reading.cost), now)

    def allow_for(self, cut_id: str, now: float) -> None:
        """The last cut may have been this one."""
        if (entry := self._find(cut_id, 0)) is not None:
            self._keep([Reading(0.0, self._entries.index(entry) + 1, ()), *self._settled], now)

    def agree_on(self, cut_id: str, now: float) -> None:
        """The last cut was this one, so it is gone for good, and so are those before it."""
        if (entry := self._find(cut_id, 0)) is not None:
            further = [each for each in self._settled if each.next_entry > self._entries.index(entry)]
            self._keep(further or self._settled, now)

    def clear(self, now: float) -> None:
        for entry in self._entries:
            entry.until = min(entry.until, now)
        self._find_next_expiry()

    def forget_removed(self) -> None:
        """Call it while no cut rolls."""
        if self._entries and any(entry.until < math.inf for entry in self._entries):
            kept = [entry.until == math.inf for entry in self._entries]
            self._entries = [entry for entry in self._entries if entry.until == math.inf]
            moved = [Reading(cost, sum(kept[:entry]), ()) for cost, entry, _ in self._settled]
            self._keep(moved, self._moved_at)

    def _extend(self, readings: list[Reading], cut: Arrival) -> list[Reading]:
        longer, cheapest = [], math.inf
        for cost, start, chosen in readings:
            skipped = 0
            for index in range(start, len(self._entries)):
                entry = self._entries[index]
                if entry.since > cut.came_at or skipped == len(_NEVER_CAME):
                    break
                if entry.until > cut.seen_at:
                    total, skipped = cost + _NEVER_CAME[skipped], skipped + 1
                    if total > cheapest + self._slack:
                        break
                    total += cut.misfit(entry.announcement)
                    longer.append(Reading(total, index + 1, (*chosen, entry.announcement)))
                    cheapest = min(cheapest, total)
            longer.append(
                Reading(cost + (_STRANGER if skipped else _NOTHING_ANNOUNCED), start, (*chosen, None))
            )
        longer.sort(key=lambda reading: reading.cost)
        return [each for each in longer[:_MOST_READINGS] if each.cost <= longer[0].cost + self._slack]

    def _keep(self, readings: list[Reading], now: float) -> None:
        done = min(reading.next_entry for reading in readings)
        costs: dict[int, float] = {}
        for cost, entry, _ in readings:
            costs.setdefault(entry - done, cost - readings[0].cost)
        del self._entries[:done]
        self._settled = [Reading(cost, entry, ()) for entry, cost in costs.items()]
        self._front, self._moved_at = self._settled[0].next_entry, now
        self._find_next_expiry()

    def _find(self, cut_id: str, start: int) -> _Entry | None:
        entries = reversed(self._entries[start:])
        return next((e for e in entries if e.announcement.id == cut_id and e.until == math.inf), None)

    def _head(self) -> _Entry | None:
        return next((entry for entry in self._entries if entry.until == math.inf), None)

    def _deadlines(self) -> list[tuple[_Entry, float]]:
        head = self._head()
        deadlines = [(e, e.announcement.expires_at) for e in self._entries if e.until == math.inf]
        patience_ends = math.inf if head is None else max(head.since, self._moved_at) + self._patience_s
        return [(e, (patience_ends if e is head else math.inf) if at is None else at) for e, at in deadlines]

    def _find_next_expiry(self) -> None:
        self.revision += 1
        self.next_expiry = min([deadline for _, deadline in self._deadlines()], default=math.inf)
