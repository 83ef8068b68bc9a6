"""One cut as the guard knows it: the axles that were seen, and where each can be."""

import math
from collections import Counter, defaultdict
from dataclasses import dataclass

from humpgate.control.announcements import Announcement
from humpgate.control.guard import limits
from humpgate.control.guard.proof import BrakingProof
from humpgate.control.guard.speeds import SpeedChecks
from humpgate.control.guard.travel import Mark, Travel
from humpgate.control.model.consist import Consist
from humpgate.control.model.layout import Layout

Speeds = tuple[float, float]
"""The least and the most."""


@dataclass(eq=False, slots=True)
class Axle:
    mark: Mark
    gap_m: tuple[float, float]
    """The least and the most, from the axle before it. For the first, from the cut's head."""
    counted_at_m: float
    """The last weigher or wheel sensor that has seen it."""
    load_t: float | None = None
    """The least, by the weigher."""
    is_doubted: bool = False
    """The weigher was under suspicion."""


class BoundedCut:
    def __init__(
        self, position: str, layout: Layout, travel: Travel, head: Mark, checks: SpeedChecks
    ) -> None:
        self._position, self._layout = position, layout
        self.travel, self.head, self.checks = travel, head, checks
        self.axles: list[Axle] = []
        self.seen_at, self.came_at = head.at, math.inf
        self.is_from_its_head = False
        """The radar shows that no part of it had come before."""
        self.is_counted = False
        """No more of its axles will come."""
        self.has_passed = False
        """Its last axle is past the retarders, by the bounds."""

        # What the witnesses have said of it.
        self.counts: defaultdict[float, list[float]] = defaultdict(list)
        """When each weigher or wheel sensor saw an axle of it, by their places."""
        self.echoes: Counter[str] = Counter()
        self.seen_by: set[str] = set()
        self.accused: set[str] = set()
        self.hidden_from: set[str] = set()
        """Witnesses that were away at some time while it came, so that their silence proves nothing."""
        self.last_before: dict[str, Mark | None] = {}
        """For each of those, the last axle that had been seen when it went away."""

        # What it may weigh.
        self.lists: list[Announcement | None] = [None]
        """Those that may be its own. None stands for no list."""
        self.suggested: Announcement | None = None
        self.doubted: set[str] = set()
        self.is_disputed = False
        """Its braking may settle what it weighs."""
        self.proof = BrakingProof(len(layout.retarders))

    @property
    def is_solid(self) -> bool:
        """More than a phantom pulse, a wild sample or a flicker."""
        return len(self.axles) > 1 or self.travel.readings > 2

    @property
    def heard_at(self) -> float:
        return max(self.travel.at, self._last.at)

    def place_of_head(self, now: float) -> tuple[float, float]:
        return self.travel.place(self.head, now)

    def place_of_tail(self, now: float) -> tuple[float, float]:
        """By the axles that were seen, and by those that its lists still promise."""
        marks, consists = [axle.mark for axle in self.axles] or [self.head], self._consists()
        least_m, most_m = self.travel.since_reading(now)
        least_m, most_m = least_m + min(m.least_m for m in marks), most_m + min(m.most_m for m in marks)
        if self.is_counted:
            return least_m, most_m
        unseen_m = [self._unseen_m(each) for each in consists] or [0.0]
        return -math.inf if None in self.lists else least_m - max(unseen_m), most_m - min(unseen_m)

    def axle_due_at(self, place_m: float, at: float) -> Axle | None:
        """The first that can be here, and has not yet been counted here."""
        least_m, most_m = self.travel.since_reading(at)
        rear_m, front_m = place_m - most_m - limits.PLACE_ERROR_M, place_m - least_m + limits.PLACE_ERROR_M
        waiting = (axle for axle in self.axles if axle.counted_at_m < place_m)
        return next(
            (axle for axle in waiting if axle.mark.most_m > rear_m and axle.mark.least_m < front_m), None
        )

    def takes(self, at: float, place_m: float, speeds: Speeds | None) -> bool:
        """Whether a new axle belongs to it. In doubt it does, and then no list fits."""
        least_m, widest_m = self.gap_m(at, place_m)[0], self._widest_gap_m()
        if not self.axles:
            return least_m < max(widest_m, 3 * limits.WAGON_M)
        if widest_m < limits.WAGON_M and speeds and not self.travel.could_reach(at, *speeds):
            return False
        # With no speed since its last axle, the bounds allow that it has stopped. Half its speed is likelier.
        likely_m = self._last.from_m - place_m + self.travel.slow_mps * (at - self._last.at) / 2
        return max(least_m, likely_m) < widest_m

    def add_axle(self, at: float, place_m: float) -> Axle:
        gap_m, mark = self.gap_m(at, place_m), self.travel.mark(at, place_m, place_m)
        if not self.axles and gap_m[0] < limits.BOGIE_M:
            self.head, gap_m = mark, (0.0, 0.0)
        self.axles.append(Axle(mark, gap_m, place_m))
        self.is_counted = False
        return self.axles[-1]

    def note_tail(self, now: float) -> None:
        if len(self.axles) > 1 and self.gap_m(now, self._last.from_m)[0] > min(
            limits.WAGON_M, self._widest_gap_m()
        ):
            self.is_counted = True

    def hide_from(self, witnesses: set[str]) -> None:
        for witness in witnesses - self.hidden_from:
            self.hidden_from.add(witness)
            self.last_before[witness] = self._last if len(self.axles) > 1 else None

    def gap_m(self, at: float, place_m: float) -> tuple[float, float]:
        """The least and the most by which its last axle is then ahead of this place."""
        least_m, most_m = self.travel.place(self._last, at)
        return least_m - place_m, most_m - place_m

    def is_in_order(self, consist: Consist) -> bool:
        """Whether each axle so far came where the list has it."""
        return len(self.axles) <= len(consist.axles_m) and all(
            axle.gap_m[0] - limits.PLACE_ERROR_M <= own_m - ahead_m <= axle.gap_m[1] + limits.PLACE_ERROR_M
            for axle, own_m, ahead_m in zip(
                self.axles, consist.axles_m, [0.0, *consist.axles_m], strict=False
            )
        )

    @property
    def _last(self) -> Mark:
        return self.axles[-1].mark if self.axles else self.head

    def _consists(self) -> list[Consist]:
        return [each.consist_at(self._position) for each in self.lists if each is not None]

    def _unseen_m(self, consist: Consist) -> float:
        """How far a list goes on behind the last axle that was seen."""
        return consist.length_m - consist.axles_m[min(max(len(self.axles), 1), len(consist.axles_m)) - 1]

    def _widest_gap_m(self) -> float:
        """Behind its last axle, for another of the same cut."""
        consists = self._consists()
        if unseen_m := max(map(self._unseen_m, consists), default=0.0):
            return max(limits.WAGON_M, unseen_m + limits.COUPLING_M)
        if consists and all(map(self.is_in_order, consists)):
            return self._layout.widest_coupling_m
        return limits.COUPLING_M if len(self.axles) % 4 == 0 else limits.WAGON_M
