"""Sorts raw events into cuts, so that every axle which may be near a retarder is in one of them."""

import math

from humpgate.control.announcements import Queue
from humpgate.control.events import AxlePassed, AxleWeighed
from humpgate.control.guard import limits
from humpgate.control.guard.bounded_cut import Axle, BoundedCut, Rules
from humpgate.control.guard.travel import Travel
from humpgate.control.guard.weigher import WeigherWatch
from humpgate.control.model.consist import GRAVITY
from humpgate.control.model.layout import Layout

_LIKELY_AS_WELL = 1.9
"""Every reading of the queue within this cost of the cheapest counts."""
_PICKUP_M, _TOLERANCE_M, _GUST_MPS2 = 4.0, 0.5, 0.03
_WEIGHER_SETTLES_S, _PHANTOM_S, _STOOD_OUTSIDE_S = 1.0, 3.0, 60.0
_BETWEEN_AXLES_S = 2.5
_MOST_CUTS, _MOST_AXLES = 8, 2000


class Census:
    def __init__(self, layout: Layout, rules: Rules, weigher_error: float, patience_s: float) -> None:
        self.cuts: list[BoundedCut] = []
        """In order of arrival."""
        self.queue = Queue(patience_s, _LIKELY_AS_WELL)
        self.weigher = WeigherWatch(weigher_error)
        self.occupied: bool | None = None
        self.stale = False
        """The cuts' lists and loads have to be found again."""
        self._layout, self._rules = layout, rules
        self._deaf_at = -math.inf
        self._stranger = False
        """Something entered unseen, and the track circuit has not been clear since."""

    @property
    def accounts_for_all(self) -> bool:
        inside = any(cut.came_at < math.inf for cut in self.cuts)
        return bool(self.cuts) and not self._stranger and (inside or not self.occupied)

    def on_weighed(self, event: AxleWeighed, weigher_m: float) -> bool:
        """Returns whether the reading is believed."""
        load_t = self.weigher.least_load_t(event.load_t, event.at, event.t)
        cut = self.cuts[-1] if self.cuts else None
        if cut is None or not cut.takes(event.at, weigher_m, in_step=True):
            cut = self._start(event.at, weigher_m, weigher_m)
        self._add_axle(cut, event.at, weigher_m, load_t, sensed=False)
        if suspects := self.weigher.suspect_readings:
            for axle in cut.axles[-suspects:]:
                axle.suspect = True
        return load_t is not None and not suspects

    def on_pulse(self, event: AxlePassed) -> BoundedCut | None:
        """Returns the cut whose speed it certainly is."""
        layout, at, sensor = self._layout, event.at, event.sensor - 1
        place_m = layout.sensors_m[sensor]
        if event.speed_mps > 0 and (layout.weigher_m is None or place_m > layout.weigher_m):
            if (cut := self._sense_weighed_axle(event, sensor, place_m)) is not None:
                return cut
            reached = [c for c in self.cuts if c.head.most_m + c.travel.since_reading(at)[1] + 1 > place_m]
            cut = reached[-1] if reached else None
            if cut is None or cut.sensor is None or sensor <= cut.sensor or not self._over(place_m, at):
                if cut is None or not cut.takes(at, place_m, in_step=cut.travel.in_step(at, event.speed_mps)):
                    if place_m > (
                        layout.start_m + limits.COUPLING_M if self.occupied is False else layout.end_m
                    ):
                        return None  # it is leaving
                    cut = self._start(at, place_m, place_m)
                elif cut.sensor is not None and sensor > cut.sensor:
                    return None
                if cut.weighed and cut.axles and cut.sensor is not None:
                    self.weigher.complaint = "it missed an axle"
                cut.sensor = sensor
                cut.travel.read(at, event.speed_mps, limits.PULSE_ERROR)
                self._add_axle(cut, at, place_m, None, sensed=True)
                return cut
        over = self._over(place_m, at)
        return over[0] if len(over) == 1 else None

    def on_radar(self, at: float, *, was_idle: bool) -> BoundedCut | None:
        """The cut that the radar follows: the oldest. If that has in truth left, no harm is done."""
        pickup_m, start_m = self._layout.radar_pickup_m, self._layout.start_m
        if (
            not self.cuts
            and pickup_m is not None
            and not self.occupied
            and (was_idle or self.occupied is False)
        ):
            latest_m = pickup_m + _PICKUP_M if was_idle else start_m
            self._start(at, pickup_m - _PICKUP_M, latest_m)
        return self.cuts[0] if self.cuts else None

    def on_occupancy(self, occupied: bool | None, now: float) -> None:
        before, self.occupied, start_m = self.occupied, occupied, self._layout.start_m
        if occupied is False and self._stranger:
            self._stranger = False
            self.queue.lose_count(now)
        if occupied and before is None:
            self._stranger |= not any(
                c.head.most_m + c.travel.since_reading(now)[1] > start_m for c in self.cuts
            )
        elif occupied and not before:
            self._enter(now)
        self.review(now)

    def review(self, now: float) -> None:
        layout = self._layout
        self.stale |= self.queue.next_expiry <= now
        self.queue.expire(now)
        for cut in self.cuts:
            if not (cut.weighed and self.weigher.is_silent(now)):
                self.stale |= cut.note_tail(now)
            beyond_m = cut.head.least_m + cut.travel.since_reading(now)[0] - layout.start_m
            if cut.came_at == math.inf and beyond_m > 0 and self.occupied is not False and _is_solid(cut):
                cut.came_at, self.stale = now, True
        for cut in list(self.cuts):
            if (cut is self.cuts[0] or cut.came_at == math.inf) and self._is_gone(cut, now):
                self._drop(cut, now)
        if not self.cuts:
            self.queue.forget_removed()

    def find_loads(self, now: float) -> None:
        readings = self.queue.read(self.cuts)
        for index, cut in enumerate(self.cuts):
            own = [reading.chosen[index] for reading in readings]
            # Until its axles are counted, a cut that has refuted one list may yet refute the next.
            earlier = cut.lists if cut.axles and not cut.counted else []
            named = {each.id: each for each in (*earlier, cut.suggested, *own) if each is not None}
            cut.lists = [*named.values(), *[None] * (None in own)]
            cut.find_loads(
                weigher_is_heard=cut.counted is True or not self.weigher.is_silent(now), is_first=index == 0
            )
        self.stale = False

    def note_weigher(self) -> None:
        """A cut whose tail had not passed when the weigher failed is not wholly weighed."""
        for cut in self.cuts:
            if cut.weighed and not cut.counted and self.weigher.broken_at > cut.head.at - _WEIGHER_SETTLES_S:
                cut.weighed, self.stale = False, True

    def lose_pulses(self, now: float) -> None:
        self._deaf_at = now
        for cut in self.cuts:
            if not cut.weighed and cut.counted is None:
                cut.counted = False

    def _sense_weighed_axle(self, event: AxlePassed, sensor: int, place_m: float) -> BoundedCut | None:
        for cut in self.cuts:
            least_m, most_m = cut.travel.since_reading(event.at)
            for number, axle in enumerate(cut.axles if cut.sensor is None or sensor <= cut.sensor else ()):
                mark = axle.mark
                if not axle.sensed and mark.least_m + least_m - _TOLERANCE_M < place_m:
                    if place_m > mark.most_m + most_m + _TOLERANCE_M + (number > 0 and number % 4 == 0):
                        break
                    if number and number % 4 == 0 and not cut.travel.in_step(event.at, event.speed_mps):
                        cut = self._split(cut, number)
                        axle = cut.axles[0]
                    cut.sensor, axle.sensed = sensor, True
                    return cut
        return None

    def _split(self, cut: BoundedCut, number: int) -> BoundedCut:
        """The axles from this one on roll at a speed of their own."""
        axles: list[Axle] = cut.axles[number:]
        del cut.axles[number:]
        follower = self._start(axles[0].mark.at, axles[0].mark.from_m, axles[0].mark.to_m)
        for axle in axles:
            follower.add_axle(axle.mark.at, axle.mark.from_m, axle.load_t, sensed=False)
            follower.axles[-1].suspect = axle.suspect
        return follower

    def _enter(self, now: float) -> None:
        start_m, self.stale = self._layout.start_m, True
        inside = [cut for cut in self.cuts if cut.came_at < math.inf]
        cut = next((cut for cut in self.cuts if cut.came_at == math.inf), None)
        if inside and (cut is None or cut.head.most_m + cut.travel.since_reading(now)[1] < start_m):
            return  # a long wagon straddled the position, or a cut that had rolled back has come again
        cut = cut or self._start(now, start_m, start_m)
        least_m, most_m = cut.travel.since_reading(now)
        least_m, most_m = cut.head.least_m + least_m, cut.head.most_m + most_m
        latest_m = start_m + cut.travel.fastest(now) * limits.REPORT_S
        if not cut.axles or not cut.watched:
            cut.head = cut.travel.mark(
                now, start_m - _TOLERANCE_M, max(least_m, min(latest_m, max(most_m, start_m + 1)))
            )
        elif least_m > latest_m or most_m < start_m - _TOLERANCE_M:
            # Its first pulse was not its first axle, or this report is late.
            cut.head = cut.travel.mark(now, min(least_m, start_m), max(most_m, latest_m))
            cut.weighed &= most_m >= start_m
        cut.came_at = now

    def _is_gone(self, cut: BoundedCut, now: float) -> bool:
        layout, unmeasured_s = self._layout, now - cut.travel.at
        if cut.came_at == math.inf:
            stood = unmeasured_s > (_STOOD_OUTSIDE_S if len(cut.axles) > 1 else _PHANTOM_S)
            passed = cut.head.least_m > layout.start_m + limits.WAGON_M
            return (
                (stood or passed)
                and not (self.occupied and _is_solid(cut))
                and now - cut.head.at > _PHANTOM_S
            )
        least_m, most_m = cut.tail_m(now)
        if self.occupied is False:
            no_straddling = layout.end_m - layout.start_m > limits.WAGON_M and cut.travel.slow_mps > 0
            return most_m > layout.end_m or no_straddling
        if self.occupied is None and most_m > layout.end_m and unmeasured_s > _PHANTOM_S:
            return True
        return least_m > layout.end_m + limits.CLEARANCE_M and (cut.counted is not None or not cut.axles)

    def _over(self, place_m: float, at: float) -> list[BoundedCut]:
        return [
            cut
            for cut in self.cuts
            if cut.tail_m(at)[0] - 1 < place_m < cut.head.most_m + cut.travel.since_reading(at)[1] + 1
        ]

    def _start(self, at: float, from_m: float, to_m: float) -> BoundedCut:
        self.cuts = [cut for cut in self.cuts if _is_solid(cut) or cut.came_at < math.inf]
        if len(self.cuts) == _MOST_CUTS:
            self._stranger = self.occupied is not False
            self._drop(self.cuts[0], at)
        layout, weigher = self._layout, self.weigher
        travel = Travel(at, GRAVITY * max(0.0, *layout.slopes) + _GUST_MPS2)
        weighed = not weigher.is_silent(at) and at - weigher.broken_at > _WEIGHER_SETTLES_S
        watched = weighed or at - self._deaf_at > _BETWEEN_AXLES_S
        to_m = to_m if watched or from_m < to_m or self.occupied else max(to_m, layout.start_m)
        cut = BoundedCut(
            self._rules,
            travel,
            travel.mark(at, from_m, to_m),
            len(layout.retarders),
            weighed=weighed,
            watched=watched,
        )
        if not layout.sensors_m and not weighed:
            cut.counted = False
        cut.follows_a_lost_cut = any(
            ahead.came_at < math.inf
            and ahead.counted is None
            and ahead.tail_m(at)[1] - ahead.tail_m(at)[0] > limits.WAGON_M
            for ahead in self.cuts[-1:]
        )
        self.cuts.append(cut)
        self.stale = True
        return cut

    def _add_axle(
        self, cut: BoundedCut, at: float, place_m: float, load_t: float | None, *, sensed: bool
    ) -> None:
        if len(cut.axles) < _MOST_AXLES:
            cut.add_axle(at, place_m, load_t, sensed=sensed)
        else:
            cut.follows_a_lost_cut, cut.weighed = True, False
        self.stale = True

    def _drop(self, cut: BoundedCut, now: float) -> None:
        self.cuts.remove(cut)
        self.stale = True
        if cut.came_at < math.inf:
            self.queue.settle(cut, now)
            if cut.suggested is not None:
                self.queue.allow_for(cut.suggested.id, now)
            # More axles than any list has may be those of two cuts.
            longer = [
                len(cut.axles) > len(each.consist.axles_m) + 1 for each in cut.lists if each is not None
            ]
            if longer and all(longer):
                self.queue.lose_count(now)


def _is_solid(cut: BoundedCut) -> bool:
    """More than a phantom pulse. One weighed axle is, since its load may be a real one."""
    return len(cut.axles) > 1 or cut.travel.readings > 2 or any(axle.load_t for axle in cut.axles)
