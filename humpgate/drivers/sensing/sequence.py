"""Keeps account of a DS-2 unit's numbered events."""

from humpgate.drivers.sensing.frames import signed_gap

# How long a missing event may be overtaken by later messages before it counts as lost.
GRACE_S = 0.15
MAX_EVENT_AGE_S = 10.0
MAX_AWAITED = 64


class EventSequence:
    """Never holds an event back: it only tells repeats from new ones, and which are missing."""

    def __init__(self, wrap: int, start: int | None) -> None:
        """`start` is the last event that is history, or None to take that from the first one heard of."""
        self.awaited: dict[int, float] = {}
        """Events known to exist that we lack, oldest first, each with the time at which we give up."""
        self._wrap = wrap
        self._newest = start
        self._head: int | None = None
        self._seen: dict[int, float] = {}
        self._lost = 0

    def note_head(self, head: int, now: float, *, in_order: bool) -> None:
        """`in_order` says that no newer head has been given, so one that fell low means a restart."""
        if in_order and self._head is not None and self._gap(self._head, head) < 0:
            self.awaited.clear()
            self._newest = head
            if head <= MAX_AWAITED:
                self._newest = 0
                self._seen.clear()
        self._head = head
        self._reach(head, now)
        if self._newest is not None and self._gap(head, self._newest) > MAX_AWAITED:
            # A stray number had led us ahead of the unit.
            self._newest = head

    def is_repeat(self, seq: int, now: float) -> bool:
        return now - self._seen.get(seq, now - 2 * MAX_EVENT_AGE_S) <= MAX_EVENT_AGE_S

    def is_expected(self, seq: int) -> bool:
        """False for an event that is history, or was given up."""
        return self._newest is None or seq in self.awaited or self._gap(self._newest, seq) > 0

    def accept(self, seq: int, now: float) -> None:
        self._reach(seq, now)
        self.awaited.pop(seq, None)
        self._seen.pop(seq, None)
        self._seen[seq] = now
        if len(self._seen) > 4 * MAX_AWAITED:
            del self._seen[next(iter(self._seen))]

    def take_lost(self, now: float) -> int:
        """Give up what is overdue, and say how many events were lost since the last call."""
        overdue = [seq for seq, deadline in self.awaited.items() if deadline <= now]
        for seq in overdue:
            del self.awaited[seq]
        lost, self._lost = self._lost + len(overdue), 0
        return lost

    def _gap(self, earlier: int, later: int) -> int:
        return int(signed_gap(later - earlier, self._wrap))

    def _reach(self, seq: int, now: float) -> None:
        ahead = 0 if self._newest is None else self._gap(self._newest, seq)
        if ahead > 0 or self._newest is None:
            self._newest = seq
        for back in reversed(range(min(ahead, MAX_AWAITED))):
            if not self.is_repeat(missing := (seq - back) % self._wrap, now):
                self.awaited.setdefault(missing, now + GRACE_S)
        self._lost += max(0, ahead - MAX_AWAITED)
        while len(self.awaited) > MAX_AWAITED:
            del self.awaited[next(iter(self.awaited))]
            self._lost += 1
