"""The least that each axle of a cut is known to weigh.

Where there is a weigher, an axle that it has not weighed counts as empty, and a list can only lower a load.
Where there is none, the least of the cut's possible lists counts, and with no list the cut is empty.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

from humpgate.control.announcements import Announcement
from humpgate.control.guard import limits
from humpgate.control.guard.bounded_cut import Axle, BoundedCut
from humpgate.control.guard.travel import Mark
from humpgate.control.guard.witnesses import COUNTERS, WEIGHER, WHEEL_SENSORS
from humpgate.control.model.consist import WHEELSET_INERTIA_T, Consist

_AGREE_WITHIN = 1.3
"""A weigher and a list that differ by less than this factor tell of the same wagon."""
_PROVEN_HEAVIER = 1.6
"""Braking refutes a list only by this factor, which no ordinary scatter of friction gives."""


class Load(NamedTuple):
    """Axles of at least this load may be anywhere between two distances behind a mark."""

    mark: Mark
    front_m: float
    rear_m: float
    axle_t: float


@dataclass(slots=True)
class Loads:
    position: str
    empty_axle_t: float
    list_margin: float
    fitted: set[str]
    counts_early: bool
    """A wheel sensor sees the axles well before they reach the retarders."""

    @property
    def has_weigher(self) -> bool:
        return WEIGHER in self.fitted

    def is_disputed(self, cut: BoundedCut) -> bool:
        """Whether it may be a lone wagon with no weigher, or a weigher finds it far heavier than listed."""
        if not self.has_weigher and len(cut.axles) <= 4:
            return True
        weighed_t = sum(axle.load_t or 0.0 for axle in cut.axles)
        return any(
            (weighed_t or each.consist_at(self.position).mass_t) > _AGREE_WITHIN * each.consist.mass_t
            for each in filter(None, cut.lists)
        )

    def of(self, cut: BoundedCut) -> list[Load]:
        find = self._weighed if self.has_weigher else self._listed
        return [load for announcement in cut.lists for load in find(cut, announcement)]

    def refutes(self, cut: BoundedCut, announcement: Announcement) -> bool:
        """One pulse too many or too few refutes no list, and neither do wagons of another build."""
        consist, count = announcement.consist_at(self.position), len(cut.axles)
        fewest = len(consist.axles_m) - 1 if cut.is_in_order(consist) else 2 * len(consist.vehicles)
        miscounted = count > len(consist.axles_m) + 1 or (cut.is_counted and count < fewest)
        return miscounted or announcement.id in cut.doubted

    def fits(self, cut: BoundedCut, announcement: Announcement) -> bool:
        """Whether nothing speaks against this list."""
        consist = announcement.consist_at(self.position)
        pairs = zip(_weighed_axles(cut), consist.axle_loads_t, strict=False)
        as_weighed = all(axle.is_doubted or _agree(axle, listed_t) for axle, listed_t in pairs)
        return as_weighed and not self.refutes(cut, announcement)

    def proven_axle_t(self, cut: BoundedCut, retarder: int) -> float:
        """Of a lone wagon, by its braking, and never above a list. Among several, one may be empty."""
        is_lone = cut.is_counted and len(cut.axles) == 4 and cut.axles[1].gap_m[1] < limits.BOGIE_M
        # More than a wagon can weigh proves only that something else is wrong.
        is_plausible = max(cut.proof.inertias_t) < 4 * limits.HEAVIEST_AXLE_T
        if self.has_weigher or not (is_lone and is_plausible):
            return 0.0
        listed_t = [load_t for each in filter(None, cut.lists) for load_t in self._listed_axles_t(cut, each)]
        return min([cut.proof.inertias_t[retarder] / 4 - WHEELSET_INERTIA_T, *listed_t])

    def _weighed(self, cut: BoundedCut, announcement: Announcement | None) -> list[Load]:
        empty_t, weighed = self.empty_axle_t, _weighed_axles(cut)
        loads = [Load(axle.mark, 0.0, 0.0, empty_t) for axle in cut.axles if axle.load_t is None]
        listed_t = self._listed_axles_t(cut, announcement) if announcement else []
        overruled = announcement is not None and _is_outweighed(cut, announcement.consist)
        in_order = announcement is not None and cut.is_in_order(announcement.consist)
        for number, axle in enumerate(weighed):
            # Behind a wagon with two axles fewer than its list, an axle is two places further on in that.
            claims_t = listed_t[number : number + (1 if in_order else 3)]
            claim_t = math.inf if overruled else max(claims_t, default=math.inf)
            unsupported = axle.is_doubted and not _agree(axle, claim_t)
            load_t = min(axle.load_t or 0.0, claim_t, empty_t if unsupported else math.inf)
            loads.append(Load(axle.mark, 0.0, 0.0, load_t))
        if not weighed:
            return [*loads, _everywhere(cut, empty_t)]
        counts_alone = not (self.counts_early and WHEEL_SENSORS in self.fitted - cut.hidden_from)
        if counts_alone and WEIGHER in cut.hidden_from:
            last = cut.last_before[WEIGHER]
            loads.append(
                Load(last, limits.NEAREST_AXLES_M, math.inf, empty_t) if last else _everywhere(cut, empty_t)
            )
        elif counts_alone and announcement is not None:
            loads += self._maybe_missed(cut, announcement.consist)
        if announcement is not None and in_order and not (overruled or cut.is_counted):
            loads += self._still_to_come(cut, announcement)
        return loads

    def _maybe_missed(self, cut: BoundedCut, consist: Consist) -> list[Load]:
        """Where the weigher counts alone, only the list can show that it may have let axles by."""
        count, in_order, loads = len(cut.axles), cut.is_in_order(consist), []
        if count < len(consist.axles_m):
            due_m = (
                consist.axles_m[count] - consist.axles_m[count - 1] if in_order else limits.NEAREST_AXLES_M
            )
            loads.append(Load(cut.axles[-1].mark, due_m, math.inf, self.empty_axle_t))
        if not in_order:
            # The rest of any wagon may be anywhere, and a wide gap may hold a whole wagon.
            wagon_m = min(vehicle.build.length_m for vehicle in consist.vehicles) + limits.NEAREST_AXLES_M
            hides_a_wagon = cut.axles[0].gap_m[1] > 0 or any(axle.gap_m[1] > wagon_m for axle in cut.axles)
            lightest_t = min(axle.load_t or self.empty_axle_t for axle in cut.axles)
            loads.append(_everywhere(cut, self.empty_axle_t if hides_a_wagon else lightest_t))
        return loads

    def _listed(self, cut: BoundedCut, announcement: Announcement | None) -> list[Load]:
        if announcement is None or self.refutes(cut, announcement):
            return [_everywhere(cut, self.empty_axle_t)]
        consist, listed_t = announcement.consist_at(self.position), self._listed_axles_t(cut, announcement)
        may_have_missed = bool(cut.axles) and WHEEL_SENSORS in cut.hidden_from
        if may_have_missed or not cut.is_in_order(consist):
            is_too_long = (
                len(cut.axles) > len(listed_t)
                and cut.head.least_m - cut.axles[-1].mark.most_m > consist.length_m + 1
            )
            return [_everywhere(cut, self.empty_axle_t if is_too_long else min(listed_t))]
        seen = [Load(axle.mark, 0.0, 0.0, load_t) for axle, load_t in zip(cut.axles, listed_t, strict=False)]
        return seen + self._still_to_come(cut, announcement)

    def _still_to_come(self, cut: BoundedCut, announcement: Announcement) -> list[Load]:
        """The listed axles that were not yet seen, placed behind the last that was."""
        axles_m, count = announcement.consist_at(self.position).axles_m, len(cut.axles)
        mark = cut.axles[-1].mark if count else cut.head
        behind_m = [axle_m - axles_m[max(0, count - 1)] for axle_m in axles_m[count:]]
        loads_t = self._listed_axles_t(cut, announcement)[count:]
        return [Load(mark, m, m, load_t) for m, load_t in zip(behind_m, loads_t, strict=True)]

    def _listed_axles_t(self, cut: BoundedCut, announcement: Announcement) -> list[float]:
        """A weigher further up the hump has the say. The list lowers that until braking settles it."""
        consist, paper = announcement.consist_at(self.position), announcement.consist
        wagons_t = [vehicle.least_axle_t(self.list_margin) for vehicle in consist.vehicles]
        if consist is not paper and not (announcement.is_outweighed or _is_outweighed(cut, paper)):
            for index, vehicle in enumerate(paper.vehicles[: len(wagons_t)]):
                wagons_t[index] = min(wagons_t[index], vehicle.least_axle_t(self.list_margin))
        return [wagons_t[wagon] for wagon in consist.vehicle_of_axle]


def note_outweighed(cut: BoundedCut) -> None:
    """Tell the positions below of a list that the weigher and the braking have both refuted."""
    for announcement in filter(None, cut.lists if _weighed_axles(cut) else ()):
        announcement.is_outweighed |= _is_outweighed(cut, announcement.consist)


def _is_outweighed(cut: BoundedCut, consist: Consist) -> bool:
    return max(cut.proof.inertias_t) > _PROVEN_HEAVIER * consist.inertia_t


def _weighed_axles(cut: BoundedCut) -> list[Axle]:
    return [axle for axle in cut.axles if axle.load_t is not None]


def _agree(axle: Axle, listed_t: float) -> bool:
    return 1 / _AGREE_WITHIN < (axle.load_t or 0.0) / listed_t < _AGREE_WITHIN


def _everywhere(cut: BoundedCut, axle_t: float) -> Load:
    """Axles may have passed unseen before the first that was seen, so the front is open too."""
    return Load(
        cut.head, -limits.WAGON_M if cut.hidden_from & COUNTERS else -limits.BOGIE_M, math.inf, axle_t
    )
