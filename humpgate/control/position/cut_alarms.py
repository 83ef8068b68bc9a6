"""The alarms that cuts cause at a position."""

from itertools import pairwise

from humpgate.control.alarms import AlarmBoard
from humpgate.control.announcements import Announcement
from humpgate.control.decisions import CutResult
from humpgate.control.position.results import was_measured
from humpgate.control.tracking.cut import Cut
from humpgate.control.tracking.naming import contradicts_its_list
from humpgate.control.tracking.tracker import COUPLERS_TOUCH_M

EVENT_KINDS = ("weak-braking", "cut-mismatch", "cut-missing", "overspeed", "sensors-blind", "weigher-failing")
"""These tell of something past. They end when acknowledged, or when a later cut passes without them."""
_OVERSPEED_MPS = 0.5
_CATCH_UP_WARNING_S = 2.0


class CutAlarms:
    def __init__(self, position: str, alarms: AlarmBoard) -> None:
        self._position = position
        self._alarms = alarms
        self._caused: dict[Cut, set[str]] = {}
        self._since_last_cut: set[str] = set()

    def on_missing(self, announcement: Announcement) -> None:
        self._since_last_cut.add("cut-missing")
        self._alarms.update("cut-missing", self._position, True, f"cut {announcement.id}")

    def on_weigher_complaint(self, complaint: str) -> None:
        if "weigher-failing" not in self._since_last_cut:
            self._since_last_cut.add("weigher-failing")
            self._alarms.update("weigher-failing", self._position, True, complaint)

    def review(self, cuts: list[Cut], now: float) -> None:
        if not cuts and not self._caused:
            return
        cuts = [cut for cut in cuts if cut.confirmed]
        self._caused = {cut: self._caused.get(cut, set()) for cut in cuts}
        for cut in cuts:
            if not cut.reported:
                self._judge(cut)
        for leader, follower in pairwise(cuts):
            if _catches_up(leader, follower, now):
                self._caused[follower].add("catch-up")
        for kind, culprits in (
            ("catch-up", [cut.id for cut in cuts if "catch-up" in self._caused[cut] and cut.left_at is None]),
            ("cut-stopped", [cut.id for cut in cuts if cut.phase in ("overdue", "stopped")]),
        ):
            self._alarms.update(kind, self._position, bool(culprits), f"cut {', '.join(culprits)}")

    def _judge(self, cut: Cut) -> None:
        """One cause raises one alarm: a cut that is not as listed is bound to brake oddly."""
        if contradicts_its_list(cut):
            self._raise("cut-mismatch", cut)
        elif (
            cut.grip.alarmingly_weak
            and cut.is_vouched_for
            and not cut.force_unknown
            and self._raise("weak-braking", cut)
            and cut.announcement is not None
        ):
            for later in sorted(cut.announcement.awaited_at - {self._position}):
                self._alarms.update(
                    "weak-braking", later, True, f"cut {cut.id} is coming from {self._position}"
                )

    def on_result(self, cut: Cut, result: CutResult) -> None:
        caused = self._caused.setdefault(cut, set())
        self._judge(cut)
        if result.error_mps > _OVERSPEED_MPS:
            self._raise("overspeed", cut)
        if not was_measured(cut):
            self._raise("sensors-blind", cut)
        caused |= self._since_last_cut
        self._since_last_cut = set()
        for kind in EVENT_KINDS:
            if kind not in caused:
                self._alarms.update(kind, self._position, False)

    def _raise(self, kind: str, cut: Cut) -> bool:
        """Returns whether it is news."""
        if kind in self._caused[cut]:
            return False
        self._caused[cut].add(kind)
        self._alarms.update(kind, self._position, True, f"cut {cut.id}")
        return True


def _catches_up(leader: Cut, follower: Cut, now: float) -> bool:
    ahead, behind = leader.estimator.at(now), follower.estimator.at(now)
    tail_m = ahead.x - leader.consist.length_m
    if tail_m > leader.context.layout.end_m:
        return False
    closing_m = max(0.0, behind.v - ahead.v) * _CATCH_UP_WARNING_S
    shared = any(r.start_m <= behind.x and tail_m <= r.end_m for r in leader.context.layout.retarders)
    return shared or tail_m - behind.x - closing_m < COUPLERS_TOUCH_M
