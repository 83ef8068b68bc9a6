"""The reasons to stop the hump."""

import math

from humpgate.control.hump.following import FollowedCut
from humpgate.control.hump.planning.rounds import HORIZON_CUTS
from humpgate.control.hump.planning.speeds import CREEP_MPS
from humpgate.control.hump.train import Train

_STOP_SHORT_M = 3.0
_EARLY_S = 0.3
_LEAST_HOLD_S = 5.0
"""So that a conflict on the very edge does not jerk the train."""


class Watch:
    def __init__(self, train: Train) -> None:
        self._train = train
        self.permits: dict[str, bool] = {}
        self._lost: dict[str, str] = {}
        self._conflict, self._conflict_until = "", -math.inf
        self._stopping_for: FollowedCut | None = None

    def unfit_position(self) -> str:
        """One that the next cuts must pass, and that gives no permit."""
        if all(self.permits.values()) and self.permits:
            return ""
        stops = (stop for cut in self._train.ahead(HORIZON_CUTS) for stop in cut.route.stops)
        return next((stop.name for stop in stops if not self.permits.get(stop.name)), "")

    def lose(self, cut: FollowedCut, how: str) -> None:
        self._lost[cut.id] = how

    def hold(self, t: float, conflict: str) -> str:
        """Why the hump must stop, if it must."""
        train = self._train
        for cut in self._missing(t):
            if self._surely_off(cut):
                where = self._lost.get(cut.id, f"cut {cut.id} is overdue at {cut.next_stop.name}")
                return f"{where}; acknowledge this alarm once its way is clear"
            train.rewind()
            break
        if conflict:
            self._conflict, self._conflict_until = conflict, t + _LEAST_HOLD_S
        return self._conflict if t < self._conflict_until else self._barred()

    def give_up_missing(self, t: float) -> list[FollowedCut]:
        """The operator vouches for the cuts that went missing."""
        missing = [cut for cut in self._missing(t) if self._surely_off(cut)]
        for cut in missing:
            self._train.retire(cut)
        return missing

    def _surely_off(self, cut: FollowedCut) -> bool:
        """A cut that fails to come may only mean that the train is not where it was reckoned to be."""
        train = self._train
        if any(each.entered for each in train.rolling[train.rolling.index(cut) :]):
            return True
        known = train.located and train.pusher.measured_mps is not None
        return known and train.pushed_m > cut.mark_m + _STOP_SHORT_M

    def _missing(self, t: float) -> list[FollowedCut]:
        rolling = self._train.rolling
        self._lost = {cut.id: self._lost[cut.id] for cut in rolling if cut.id in self._lost}
        return [cut for cut in rolling if cut.id in self._lost or t > cut.overdue_at]

    def _barred(self) -> str:
        """The plan brings the train to such a cut at a creep. One that is barred late stops it sooner."""
        train, braking_for = self._train, self._stopping_for
        self._stopping_for = cut = next((each for each in train.ahead(HORIZON_CUTS) if each.bar), None)
        if cut is None or cut in train.ahead(1):
            return cut.bar if cut else ""
        if train.pusher.speed_mps > CREEP_MPS and (
            cut is braking_for or not train.can_wait(cut, _STOP_SHORT_M)
        ):
            return cut.bar
        self._stopping_for = None
        return ""

    def pause(self, t: float) -> str:
        """Why the train waits before its next cut, for as long as that would come too early."""
        for cut in self._train.ahead(1):
            cut.pauses = cut.pauses and t + self._train.creep_s(cut) < cut.separation_t - _EARLY_S
            if cut.pauses and cut.limit:
                return f"pausing, so that cut {cut.id} keeps clear of cut {cut.behind}"
        return ""
