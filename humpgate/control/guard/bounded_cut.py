"""One cut as the guard knows it: its axles, the lists that may be its own, and the least loads."""

import math
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

from humpgate.control.announcements import WRONG_LIST, Announcement
from humpgate.control.guard import limits
from humpgate.control.guard.proof import BrakingProof
from humpgate.control.guard.travel import Mark, Travel
from humpgate.control.model.consist import WHEELSET_INERTIA_T, Consist

_TOLERANCE_M, _BOGIE_M = 1.0, 2.5
_PROVEN_HEAVIER = 1.22
_OTHER_LOAD = 1.4
"""An axle whose load is off by this factor is not the listed one."""


class Rules(NamedTuple):
    position: str
    empty_axle_t: float
    """Of the site's lightest wagon, less the margin."""
    list_margin: float
    coupling_m: float


@dataclass(eq=False, slots=True)
class Axle:
    mark: Mark
    behind_m: tuple[float, float]
    """The least and the most, from the cut's head."""
    load_t: float | None
    """The least, by the weigher."""
    sensed: bool
    """A wheel sensor saw it, at the cut's speed."""
    suspect: bool = False
    """The weigher may have stuck, so its load holds only where it is lower than that of no weigher."""

    @property
    def weighed_t(self) -> float | None:
        return None if self.suspect else self.load_t


class Load(NamedTuple):
    """Axles of at least this load may be anywhere between two distances behind a mark."""

    mark: Mark
    front_m: float
    rear_m: float
    axle_t: float
    weighed: bool = False


class BoundedCut:
    def __init__(
        self, rules: Rules, travel: Travel, head: Mark, retarders: int, *, weighed: bool, watched: bool
    ) -> None:
        self.travel = travel
        self.head = head
        self.axles: list[Axle] = []
        self.sensor: int | None = None
        """The wheel sensor that counts its axles."""
        self.seen_at, self.came_at = head.at, math.inf
        self.weighed = weighed
        """The weigher has vouched for every axle so far."""
        self.watched = watched
        """The sensors were listening before it came, so the first axle that they saw is its first."""
        self.counted: bool | None = None
        """True once its tail is known to have passed. False if axles may have gone unreported."""
        self.lists: list[Announcement | None] = [None]
        """Those that may be its own. None stands for no list."""
        self.suggested: Announcement | None = None
        self.doubted: set[str] = set()
        self.follows_a_lost_cut = False
        """Then it may be the rest of that one, and no list vouches for it."""
        self.proof = BrakingProof(retarders)
        self.loads: list[Load] = []
        self._rules = rules

    def add_axle(self, at: float, place_m: float, load_t: float | None, *, sensed: bool) -> None:
        least_m, most_m = self.travel.since_reading(at)
        behind_m = (self.head.least_m + least_m - place_m, self.head.most_m + most_m - place_m)
        mark = self.travel.mark(at, place_m, place_m)
        if not self.axles and behind_m[0] < _BOGIE_M and self.watched:
            self.head, behind_m = mark, (0.0, 0.0)
        self.axles.append(Axle(mark, behind_m, load_t, sensed))
        self.counted = None if self.counted else self.counted

    def takes(self, at: float, place_m: float, *, in_step: bool) -> bool:
        """Whether an axle that is here now belongs to this cut. In doubt it does: then no list vouches."""
        least_m, most_m = self.travel.since_reading(at)
        listed = [each.consist_at(self._rules.position) for each in self.lists if each is not None]
        if self._ends_a_wagon(len(self.axles), listed) and not in_step:
            return False
        if any(self.head.most_m + most_m - place_m < each.length_m + _TOLERANCE_M for each in listed):
            return True
        if not self.axles:
            return self.head.least_m + least_m - place_m < 3 * limits.WAGON_M
        last = self.axles[-1].mark
        return last.least_m + least_m - place_m < self._widest_gap_m(listed) and (
            last.most_m + most_m - place_m < 2 * limits.WAGON_M or not self.travel.readings
        )

    def note_tail(self, now: float) -> bool:
        """Returns whether it has just become sure that no more axles follow."""
        if self.counted is not None or len(self.axles) < 2:
            return False
        listed = [each.consist_at(self._rules.position) for each in self.lists if each is not None]
        last = self.axles[-1].mark
        if last.least_m + self.travel.since_reading(now)[0] - last.from_m > self._widest_gap_m(listed):
            self.counted = True
        return bool(self.counted)

    def misfit(self, announcement: Announcement) -> float:
        """One pulse too many or too few refutes no list, and neither do wagons of another build."""
        consist, count = announcement.consist_at(self._rules.position), len(self.axles)
        listed_t = consist.axle_loads_t
        refuted = (
            announcement.id in self.doubted
            or count > len(listed_t) + 1
            or (
                self.counted
                and count < (len(listed_t) - 1 if self._is_in_order(consist) else 2 * len(consist.vehicles))
            )
            or max(self.proof.inertias_t) > _PROVEN_HEAVIER * consist.inertia_t
            or any(
                axle.weighed_t is not None and not 1 / _OTHER_LOAD < axle.weighed_t / load_t < _OTHER_LOAD
                for axle, load_t in zip(self.axles, listed_t, strict=False)
            )
        )
        return WRONG_LIST if refuted else 0.0

    def find_loads(self, *, weigher_is_heard: bool, is_first: bool) -> None:
        """The weigher's word where there is one. Elsewhere the least that any of its lists allows."""
        self.loads = [Load(a.mark, 0.0, 0.0, a.load_t, True) for a in self.axles if a.load_t is not None]
        # Across a gap that is wider than a coupling, the rest of a light wagon may have gone unweighed.
        for axle, after in pairwise(self.axles):
            gap_m = axle.mark.least_m - after.mark.least_m
            if axle.load_t is not None and not axle.sensed and gap_m > self._rules.coupling_m:
                self.loads.append(Load(after.mark, -gap_m, -_BOGIE_M, axle.load_t, True))
        unweighed = [axle for axle in self.axles if axle.weighed_t is None]
        for announcement in [None] if self.follows_a_lost_cut else self.lists:
            if announcement is not None:
                self._add_listed(announcement.consist_at(self._rules.position))
            elif self.weighed and weigher_is_heard and self.axles:
                self.loads += [Load(axle.mark, 0.0, 0.0, self._rules.empty_axle_t) for axle in unweighed]
            else:
                front_m = -math.inf if is_first else -_BOGIE_M
                self.loads.append(Load(self.head, front_m, math.inf, self._rules.empty_axle_t))

    def proven_axle_t(self, retarder: int) -> float:
        """Only for a lone wagon on bogies. Among several, one may be empty whatever they weigh together."""
        (first, *others), proven_t = self.lists, max(self.proof.inertias_t)
        if not proven_t or (first is not None and not others and not self.misfit(first)):
            return 0.0  # ordinary scatter of friction must not overrule a list
        counts = {len(each.consist.axles_m) for each in self.lists if each is not None}
        if self.counted:
            alone = len(self.axles) == 4 and self.axles[1].behind_m[1] < _BOGIE_M and counts <= {4}
        else:  # where nothing counts axles, the list's number stands
            alone = self.counted is False and not self.axles and counts == {4}
        axle_t = self.proof.inertias_t[retarder] / 4 - WHEELSET_INERTIA_T
        # More than a wagon can weigh proves only that something else is wrong.
        return axle_t if alone and proven_t < 4 * limits.HEAVIEST_AXLE_T else 0.0

    def tail_m(self, now: float) -> tuple[float, float]:
        """Where the last axle that any sensor or list tells of can be."""
        least_m, most_m = self.travel.since_reading(now)
        ends = [(load.mark, load.rear_m) for load in self.loads if load.rear_m < math.inf]
        ends += [(self.head, 0.0), *((axle.mark, 0.0) for axle in self.axles[-1:])]
        return (
            min([mark.least_m - rear_m for mark, rear_m in ends]) + least_m,
            min([mark.most_m - rear_m for mark, rear_m in ends]) + most_m,
        )

    def _add_listed(self, consist: Consist) -> None:
        rules, axles, wagons = self._rules, self.axles, consist.vehicle_of_axle
        least_t = [vehicle.least_axle_t(rules.list_margin) for vehicle in consist.vehicles]
        in_order = self._is_in_order(consist)
        for number, axle in enumerate(axles):
            if axle.weighed_t is None:
                # By its number, and if the spacing is not as listed, by its place too.
                own = set(wagons[number : number + 1])
                if not in_order:
                    own |= consist.wagons_near(sum(axle.behind_m) / 2, _TOLERANCE_M)
                load_t = min([least_t[wagon] for wagon in own], default=rules.empty_axle_t)
                self.loads.append(Load(axle.mark, 0.0, 0.0, load_t))
        seen = len(axles) if in_order else 0
        for wagon in range(wagons[seen] if seen < len(wagons) else len(least_t), len(least_t)):
            weighed_t = [
                a.weighed_t for a, w in zip(axles[:seen], wagons, strict=False) if w == wagon and a.weighed_t
            ]
            (front_m, rear_m), slack_m = consist.spans_m[wagon], 0.0 if in_order else _BOGIE_M
            load_t = min(weighed_t, default=least_t[wagon])
            self.loads.append(Load(self.head, front_m - slack_m, rear_m + slack_m, load_t, bool(weighed_t)))

    def _is_in_order(self, consist: Consist) -> bool:
        """Whether each axle so far came where the list has it."""
        return self.watched and all(
            axle.behind_m[0] - _TOLERANCE_M <= listed_m <= axle.behind_m[1] + _TOLERANCE_M
            for axle, listed_m in zip(self.axles, consist.axles_m, strict=False)
        )

    def _widest_gap_m(self, listed: list[Consist]) -> float:
        if listed and all(
            len(self.axles) == len(each.axles_m) and self._is_in_order(each) for each in listed
        ):
            return self._rules.coupling_m
        return limits.COUPLING_M if self._ends_a_wagon(len(self.axles), listed) else limits.WAGON_M

    @staticmethod
    def _ends_a_wagon(count: int, listed: list[Consist]) -> bool:
        within = [
            each.vehicle_of_axle[count - 1 : count + 1] for each in listed if count <= len(each.axles_m)
        ]
        return count > 0 and (
            all(len(set(pair)) == len(pair) for pair in within) if within else count % 4 == 0
        )
