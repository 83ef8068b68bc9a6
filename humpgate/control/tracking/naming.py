"""Decides which announcement each tracked cut answers to."""

import math
from dataclasses import dataclass

from humpgate.control.announcements import WRONG_LIST, Announcement, Queue
from humpgate.control.tracking.cut import Cut
from humpgate.control.tracking.grip import force_ratios
from humpgate.control.tracking.wagons import has_the_axles, is_as_listed
from humpgate.control.tracking.weighing import load_errors

_KEPT_READINGS = 3.9
"""Readings of the queue that cost more than the cheapest by this are given up."""
_BRAKED_DOUBT = 0.2
"""The relative deviation of a true list from what the braking shows."""
_OIL_COSTS, _UNEXAMINED = 1.2, 2.5
_USUAL_GRIP, _OVER_NAMEPLATE, _OTHER_LOAD = (0.68, 1.5), 1.2, 0.28


class Naming:
    def __init__(self, patience_s: float) -> None:
        self.queue = Queue(patience_s, _KEPT_READINGS)
        self.next: Announcement | None = None
        """What the next cut to come is taken for."""
        self.cuts: list[Cut] = []
        """Those that the queue is not yet done with, in order of arrival."""
        self._oil_suspected = False
        """The last cut braked weakly, so if the next one does too, that says little of its mass."""
        self._evidence: object = None
        self._unannounced = 0

    def spare_id(self) -> str:
        self._unannounced += 1
        return f"unannounced-{self._unannounced}"

    def review(self) -> None:
        """Give each cut the announcement that it has in the cheapest reading of the queue."""
        # Only news of a cut's wagons, or of odd braking, can change the reading.
        evidence: list[object] = [self.queue.revision]
        for cut in self.cuts:
            odd = self.queue.is_in_doubt or not _USUAL_GRIP[0] < cut.grip.ratio < _USUAL_GRIP[1]
            evidence += cut.estimator, cut.phase, cut.came_at, cut.tail_seen, cut.loads_t, odd and cut.grip
        if evidence == self._evidence:
            return
        self._evidence, confirmed = evidence, [cut for cut in self.cuts if cut.confirmed]
        reading = self.queue.read([self._witness(cut) for cut in confirmed])[0]
        self.next, chosen = self.queue.next_after(reading), dict(zip(confirmed, reading.chosen, strict=True))
        for cut in self.cuts:
            if (announcement := chosen.get(cut, self.next)) is not cut.announcement and not cut.reported:
                _assign(cut, announcement)

    def settle(self, now: float) -> list[Announcement]:
        """Be done with the cuts that have their results. Returns the announcements that they overtook."""
        missing = []
        while self.cuts and self.cuts[0].reported:
            cut = self.cuts.pop(0)
            cut.came_at = min(cut.came_at, now)
            missing += self.queue.settle(self._witness(cut), now)
            if cut.grip.measured:
                self._oil_suspected = cut.grip.ratio < _USUAL_GRIP[0]
        return missing

    def settle_found(self, found_at: float, now: float) -> Announcement | None:
        """A cut whose entry we missed has left. It was probably the next in the queue."""
        found = _Unexamined(now, found_at)
        announcement = self.queue.read([found])[0].chosen[0]
        self.queue.settle(found, now)
        return announcement

    def _witness(self, cut: Cut) -> "_Witness":
        return _Witness(cut.came_at, cut.seen_at, cut, self._oil_suspected)


@dataclass(frozen=True, slots=True)
class _Unexamined:
    came_at: float
    seen_at: float

    def misfit(self, announcement: Announcement) -> float:
        return _UNEXAMINED


@dataclass(frozen=True, slots=True)
class _Witness(_Unexamined):
    cut: Cut
    oil_suspected: bool

    def misfit(self, announcement: Announcement) -> float:
        cut, name = self.cut, self.cut.context.name
        listed, by_mass = announcement.consist_at(name), 0.0
        if any(cut.loads_t):
            errors, usual = load_errors(cut, listed), cut.context.learning.scatters["listed_mass"].size
            by_mass = max(0.0, sum([(error / usual) ** 2 - 1 for error in errors]) / 2)
        elif cut.grip.measured and not (cut.astray or cut.force_unknown or announcement.grip_at(name)):
            axle_t = cut.consist.inertia_t / len(cut.consist.axles_m) / cut.grip.ratio
            heavier = math.log(axle_t * len(listed.axles_m) / listed.inertia_t)
            by_mass = heavier**2 / (_BRAKED_DOUBT**2 + cut.grip.doubt**2) / 2
            if heavier > 0 and self.oil_suspected:
                by_mass = min(by_mass, _OIL_COSTS)
        # Braking can be odd for other reasons than weight, so axles count for more.
        by_mass = min(WRONG_LIST, by_mass)
        return by_mass if has_the_axles(cut, listed) else WRONG_LIST + by_mass / 15


def contradicts_its_list(cut: Cut) -> bool:
    """On evidence that will not be taken back."""
    if cut.announcement is None:
        return False
    if (cut.tail_seen or cut.reported) and not is_as_listed(cut) and not cut.astray:
        return True
    weigher, usual = cut.context.config.weigher, cut.context.learning.scatters["listed_mass"].size
    most = max(_OTHER_LOAD + (weigher.error if weigher else 0.0), 4 * usual)
    return is_too_light(cut) or any(abs(error) > most for error in load_errors(cut, cut.expected))


def is_too_light(cut: Cut) -> bool:
    """By its braking. Against the nameplate too: a retarder learned as weak may have been cleaned."""
    if not cut.grip.too_light or any(cut.loads_t):
        return False
    return all(ratio is None or ratio > _OVER_NAMEPLATE for ratio in force_ratios(cut.estimator))


def _assign(cut: Cut, announcement: Announcement | None) -> None:
    """Another announcement, or a corrected one. What the sensors have shown stands."""
    before, cut.announcement = cut.expected, announcement
    if cut.expected.vehicles != before.vehicles:
        cut.explain(cut.expected if has_the_axles(cut, cut.expected) else cut.consist)
        cut.loads_t = []
