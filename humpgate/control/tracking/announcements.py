"""The announced cuts that a position still expects."""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field

from humpgate.control.model.consist import Vehicle

MAX_QUEUED = 1000
_LOOK_AHEAD = 3


@dataclass(eq=False, slots=True)
class Announcement:
    """One object for all the positions that it names, so that each can tell the next what it found."""

    id: str
    vehicles: tuple[Vehicle, ...]
    targets_mps: dict[str, float]
    expires_at: float | None
    grip: float | None = None
    """Set when a position found that the cut brakes abnormally."""
    awaited_at: set[str] = field(default_factory=set)


Test = Callable[[Announcement], bool]


class Queue:
    def __init__(self, position: str, patience_s: float, on_missing: Callable[[Announcement], None]) -> None:
        self._position = position
        self._patience_s = patience_s
        self._on_missing = on_missing
        self._waiting: list[Announcement] = []
        self._doubtful: deque[Announcement] = deque(maxlen=_LOOK_AHEAD)
        """Given away on poor evidence, so their cuts may yet come."""
        self._chosen: Announcement | None = None
        self._taken: list[Announcement] = []
        """The latest cut's announcement, and all that it took from the queue to reach it."""
        self._disputed = False
        self._previous: Announcement | None = None
        """What the cut before the latest one took, although its axles or its weight were other ones."""
        self._refuted: Announcement | None = None
        self._head_since = 0.0
        self.next_expiry = math.inf

    def __len__(self) -> int:
        return len(self._waiting)

    @property
    def head(self) -> Announcement | None:
        return self._waiting[0] if self._waiting else None

    def find(self, cut_id: str) -> Announcement | None:
        return next((each for each in self._waiting if each.id == cut_id), None)

    def put(self, announcement: Announcement, now: float) -> None:
        """Add it, or correct the one of the same id in its place."""
        earlier = self.find(announcement.id)
        if earlier is None:
            self._become([*self._waiting, announcement], now)
        else:
            self._become([announcement if each is earlier else each for each in self._waiting], now)

    def remove(self, cut_id: str, now: float) -> None:
        self._doubtful = deque((each for each in self._doubtful if each.id != cut_id), _LOOK_AHEAD)
        self._previous, self._refuted = (
            a if a and a.id != cut_id else None for a in (self._previous, self._refuted)
        )
        self._become([each for each in self._waiting if each.id != cut_id], now)

    def take(self, now: float) -> None:
        self.close(self._chosen)
        self._previous, self._refuted = self._refuted, None
        self._chosen, self._taken = self.head, self._waiting[:1]
        self._become(self._waiting[1:], now)

    def expire(self, now: float) -> None:
        while self.next_expiry <= now:
            overdue = min(self._waiting, key=self._deadline)
            self.remove(overdue.id, now)
            self._on_missing(overdue)

    def exchange(self, refuted: Announcement, fits: Test, has_the_axles: Test, now: float) -> Announcement:
        """The sensors contradict a cut's announcement. Give it one that fits, or else its first.

        Only the latest cut may choose again, and it may do so as often as its evidence grows.
        """
        if refuted is not self._chosen:
            return refuted
        first, ahead = self._taken[0], list(dict.fromkeys([*self._taken, *self._waiting]))
        likely = [*self._doubtful, *ahead[: 1 + _LOOK_AHEAD]]
        # Braking can be odd for other reasons than weight, so axles count for more.
        by_both = filter(fits, [*likely, *filter(None, [self._previous])])
        better = next(by_both, None) or next(filter(has_the_axles, [first, *likely]), first)
        count = ahead.index(better) + 1 if better in ahead else 0
        self._chosen, self._disputed = better, True
        # For an earlier cut, the first announcement goes back to waiting.
        self._taken = ahead[:count] or [first]
        self._become(ahead[count:], now)
        return better

    def reclaim(self, fits: Test) -> Announcement | None:
        """For a cut that found the queue empty, in case the one before it came out of turn."""
        if self._previous is None or self._previous not in self._doubtful or not fits(self._previous):
            return None
        self._doubtful.remove(self._previous)
        return self._previous

    def give_back(self, announcement: Announcement | None, now: float) -> None:
        """What took this announcement was no cut."""
        if announcement is not None and announcement is self._chosen:
            self._become([*self._taken, *(each for each in self._waiting if each not in self._taken)], now)
            self._chosen, self._taken, self._disputed = None, [], False

    def close(
        self, announcement: Announcement | None, *, axles_fit: bool = True, mass_fits: bool = True
    ) -> None:
        """The cut with this announcement will not choose again. Unless it fitted, another may claim it."""
        if announcement is None or announcement is not self._chosen:
            return
        if announcement in self._doubtful:
            self._doubtful.remove(announcement)
        elif self._disputed and announcement is not self._previous:
            self._refuted = None if axles_fit and mass_fits else announcement
            self._doubtful.extend(self._taken[:-1] if axles_fit else self._taken)
            for skipped in self._taken[:-1]:
                self._on_missing(skipped)
        else:
            self._doubtful.clear()
        self._chosen, self._taken, self._disputed = None, [], False

    def _deadline(self, announcement: Announcement) -> float:
        if announcement.expires_at is not None:
            return announcement.expires_at
        return self._head_since + self._patience_s if announcement is self._waiting[0] else math.inf

    def _become(self, waiting: list[Announcement], now: float) -> None:
        if waiting[:1] != self._waiting[:1]:
            self._head_since = now
        for each in self._waiting:
            each.awaited_at.discard(self._position)
        for each in waiting:
            each.awaited_at.add(self._position)
        self._waiting = waiting
        self.next_expiry = min(map(self._deadline, waiting), default=math.inf)
