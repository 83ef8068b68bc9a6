"""Which announcements may be each cut's own. Every likely one counts, so doubt lowers the cap."""

import math
from dataclasses import dataclass

from humpgate.control.announcements import WRONG_LIST, Announcement, Queue
from humpgate.control.guard.bounded_cut import BoundedCut
from humpgate.control.guard.loads import Loads

_LIKELY_AS_WELL = 1.9
"""Every reading of the queue within this cost of the cheapest counts."""
_SAME_CUT_S = 1.5


@dataclass(frozen=True, slots=True)
class _Arrival:
    came_at: float
    seen_at: float
    cut: BoundedCut
    loads: Loads

    def misfit(self, announcement: Announcement) -> float:
        return 0.0 if self.loads.fits(self.cut, announcement) else WRONG_LIST


class Lists:
    def __init__(self, loads: Loads, patience_s: float) -> None:
        self.queue = Queue(patience_s, _LIKELY_AS_WELL)
        self._loads = loads

    def share_out(self, cuts: list[BoundedCut], now: float) -> None:
        self.queue.expire(now)
        if not cuts:
            self.queue.forget_removed()
            return
        readings = self.queue.read([self._arrival(cut) for cut in cuts])
        for index, cut in enumerate(cuts):
            own = [reading.chosen[index] for reading in readings]
            named = {each.id: each for each in (cut.suggested, *own) if each is not None}
            cut.lists = [*named.values(), *[None] * (None in own)]

    def suggest(
        self, cuts: list[BoundedCut], seen_at: float, announcement: Announcement | None, *, doubted: bool
    ) -> None:
        cut = min(cuts, key=lambda each: abs(each.seen_at - seen_at), default=None)
        if cut is not None and abs(cut.seen_at - seen_at) < _SAME_CUT_S:
            cut.suggested = announcement
            if doubted and announcement is not None:
                cut.doubted.add(announcement.id)

    def settle(self, cut: BoundedCut, now: float) -> None:
        """It has gone."""
        if cut.came_at == math.inf:
            return
        arrival, suggested = self._arrival(cut), cut.suggested
        # A suggestion chooses only among our own readings. Any other becomes one more of them.
        own = [reading.chosen[0] for reading in self.queue.read([arrival])]
        self.queue.settle(arrival, now)
        if suggested is not None and suggested in own and self._loads.fits(cut, suggested):
            self.queue.agree_on(suggested.id, now)
        elif suggested is not None:
            self.queue.allow_for(suggested.id, now)
        # More axles than any list has may be those of two cuts.
        if all(each is not None and len(cut.axles) > len(each.consist.axles_m) + 1 for each in cut.lists):
            self.queue.lose_count(now)

    def _arrival(self, cut: BoundedCut) -> _Arrival:
        return _Arrival(cut.came_at, cut.seen_at, cut, self._loads)
