"""Every axle that may be near the retarders. One comes in on any one witness's word, and goes out on two."""

import math

from humpgate.control.guard import limits
from humpgate.control.guard.bounded_cut import Axle, BoundedCut, Speeds
from humpgate.control.guard.speeds import RADAR, SpeedChecks
from humpgate.control.guard.travel import Travel
from humpgate.control.guard.witnesses import CIRCUIT, COUNTERS, Witnesses
from humpgate.control.model.consist import GRAVITY
from humpgate.control.model.layout import Layout

_QUIET_S = 3.0
"""Longer than from one axle of a rolling cut to the next. So long a silence counts as one witness."""
_LONG_GONE_S = 15.0
_MOST_CUTS, _MOST_AXLES = 8, 2000


class Inventory:
    def __init__(self, name: str, layout: Layout, witnesses: Witnesses, bogie_m: tuple[float, float]) -> None:
        self.cuts: list[BoundedCut] = []
        """In order of arrival."""
        self.in_doubt = False
        """Something may be here that is in no cut. It stays so until the position is known to be clear."""
        self._name, self._layout, self._witnesses, self._bogie_m = name, layout, witnesses, bogie_m
        self._doubted_at = -math.inf

    @property
    def rolling(self) -> list[BoundedCut]:
        return [cut for cut in self.cuts if not cut.has_passed]

    def doubt(self, now: float) -> None:
        self.in_doubt, self._doubted_at = True, now

    def count(self, at: float, place_m: float, speeds: Speeds | None) -> tuple[BoundedCut, Axle] | None:
        """A weigher or a wheel sensor saw an axle. It is one that we have, or else a new one."""
        for cut in self.rolling:
            if (axle := cut.axle_due_at(place_m, at)) is not None:
                axle.counted_at_m = place_m
                return cut, axle
        owner = self._owner(at, place_m, speeds)
        if owner is not None and len(owner.axles) < _MOST_AXLES:
            return owner, owner.add_axle(at, place_m)
        is_leaving = place_m >= self._layout.end_m or (self.cuts and not self.rolling)
        if not is_leaving:
            self.doubt(at)
        return None

    def acquire(self, at: float) -> None:
        """The radar has found a target."""
        pickup_m = self._layout.radar_pickup_m or 0.0
        if not self.rolling and not self.in_doubt:
            self._start(at, pickup_m - limits.PICKUP_M, pickup_m + limits.PICKUP_M)
        for cut in self.rolling[:1]:
            if cut.seen_by == {CIRCUIT}:  # the circuit may have lied, and the cut be only here
                cut.head = cut.travel.mark(at, pickup_m - limits.PICKUP_M, cut.place_of_head(at)[1])
            cut.seen_by.add(RADAR)

    def occupy(self, now: float, *, entry_seen: bool) -> None:
        """The track circuit has begun to show an axle."""
        earliest_m = self._layout.start_m - limits.PLACE_ERROR_M
        if not self.cuts and entry_seen and not self.in_doubt:
            self._start(now, earliest_m, self._layout.start_m + limits.FASTEST_MPS * limits.REPORT_S)
        # One that has been on the circuit and may have left explains nothing, unless this was a flicker.
        coming = (
            cut for cut in self.rolling if CIRCUIT not in cut.seen_by or not self._could_have_left(cut, now)
        )
        cut = next(coming, None)
        if cut is not None and cut.place_of_head(now)[1] >= earliest_m:
            cut.seen_by.add(CIRCUIT)
        else:
            self.doubt(now)

    def is_in_front(self, cut: BoundedCut, now: float) -> bool:
        """Whether it is for certain the cut that a radar follows."""
        return [cut] == self.rolling[:1] and not self._could_have_left(cut, now)

    def review(self, now: float) -> list[BoundedCut]:
        """Returns the cuts that have gone."""
        layout, witnesses = self._layout, self._witnesses
        for cut in self.rolling:
            if cut.is_solid and cut.place_of_head(now)[1] > layout.start_m:
                cut.came_at = min(cut.came_at, now)
            if COUNTERS & witnesses.fitted - cut.hidden_from:
                cut.note_tail(now)
            cut.has_passed = cut.place_of_tail(now)[0] > layout.end_m + limits.CLEARANCE_M
        gone = [cut for cut in self.cuts if self._is_gone(cut, now)]
        self.cuts = [cut for cut in self.cuts if cut not in gone]
        self.in_doubt = self.in_doubt and not self._is_clear(now)
        return gone

    def _is_clear(self, now: float) -> bool:
        """Of the retarders. The next cut may be on its way, and the radar on that."""
        witnesses, heads_m = self._witnesses, [cut.place_of_head(now)[1] for cut in self.rolling]
        if witnesses.shows(CIRCUIT) or max(heads_m, default=-math.inf) > self._layout.start_m:
            return False
        radar_objects = witnesses.shows(RADAR) and not heads_m
        return not radar_objects and witnesses.agree_on_clear(now, now - self._doubted_at > _QUIET_S)

    def _owner(self, at: float, place_m: float, speeds: Speeds | None) -> BoundedCut | None:
        """Of an axle that we did not have. None where no cut can have one, and none can begin."""
        rolling, is_on_the_approach = self.rolling, place_m < self._layout.start_m
        reached = [cut for cut in rolling if cut.place_of_head(at)[1] + limits.PLACE_ERROR_M > place_m]
        if reached and (reached[-1] is not rolling[-1] or reached[-1].takes(at, place_m, speeds)):
            return reached[-1]
        if rolling and not reached and is_on_the_approach:
            first = rolling[-1]
            if not first.axles:  # the radar has found it late
                return first
            if first.is_solid:  # so the axle that we took for its first was not
                return None
        return self._start(at, place_m, place_m) if is_on_the_approach else None

    def _is_gone(self, cut: BoundedCut, now: float) -> bool:
        witnesses, quiet_s = self._witnesses, now - cut.heard_at
        is_on_the_circuit = CIRCUIT in cut.seen_by and witnesses.shows(CIRCUIT)
        if not (cut.is_solid or is_on_the_circuit):
            return quiet_s > _QUIET_S
        if cut is self.cuts[-1] and not cut.has_passed and witnesses.show_something:
            return False
        if not self._could_have_left(cut, now) and quiet_s < _LONG_GONE_S:
            # It may be shorter than its list, but then it takes both the radar and the circuit.
            return CIRCUIT in cut.seen_by and witnesses.clear_votes(now) == 2
        return witnesses.agree_on_clear(now, cut.has_passed, quiet_s > _QUIET_S)

    def _could_have_left(self, cut: BoundedCut, now: float) -> bool:
        return cut.place_of_tail(now)[1] > self._layout.end_m

    def _start(self, at: float, from_m: float, to_m: float) -> BoundedCut:
        layout = self._layout
        self.cuts = [cut for cut in self.cuts if cut.is_solid]
        if len(self.cuts) >= _MOST_CUTS:
            self.doubt(at)
            del self.cuts[0]
        travel = Travel(at, GRAVITY * max(0.0, *layout.slopes) + limits.GUST_MPS2)
        cut = BoundedCut(
            self._name, layout, travel, travel.mark(at, from_m, to_m), SpeedChecks(self._bogie_m)
        )
        radar_is_near = (
            layout.radar_pickup_m is not None and layout.radar_pickup_m < from_m + 2 * limits.PICKUP_M
        )
        cut.is_from_its_head = radar_is_near and self._witnesses.shows(RADAR) is False
        self.cuts.append(cut)
        return cut
