"""The announced cuts that a position still expects."""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field

from humpgate.control.consist import Vehicle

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


class Queue:
    def __init__(self, position: str, patience_s: float, on_missing: Callable[[Announcement], None]) -> None:
        self._position = position
        self._patience_s = patience_s
        self._on_missing = on_missing
        self._waiting: list[Announcement] = []
        self._doubtful: deque[Announcement] = deque(maxlen=_LOOK_AHEAD)
        """Given away on poor evidence, so their cuts may yet come."""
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
        self._become([each for each in self._waiting if each.id != cut_id], now)

    def take(self, now: float) -> None:
        self._become(self._waiting[1:], now)

    def expire(self, now: float) -> None:
        while self.next_expiry <= now:
            overdue = min(self._waiting, key=self._deadline)
            self.remove(overdue.id, now)
            self._on_missing(overdue)

    def exchange(
        self, refuted: Announcement, fits: Callable[[Announcement], bool], now: float
    ) -> Announcement | None:
        """The sensors contradict the announcement that a cut took. Find the one that it should have had."""
        earlier = next((each for each in self._doubtful if each is not refuted and fits(each)), None)
        if earlier is not None:
            self._doubtful.remove(earlier)
            if refuted not in self._doubtful:
                self._become([refuted, *self._waiting], now)
            return earlier
        if refuted not in self._doubtful:
            self._doubtful.append(refuted)
        for index, later in enumerate(self._waiting[:_LOOK_AHEAD]):
            if fits(later):
                for skipped in (refuted, *self._waiting[:index]):
                    self._on_missing(skipped)
                self._doubtful.extend(self._waiting[: index + 1])
                self._become(self._waiting[index + 1 :], now)
                return later
        return None

    def forget_doubts(self) -> None:
        """A cut matched its announcement, so the oldest doubt is less likely to matter."""
        if self._doubtful:
            self._doubtful.popleft()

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
