"""The alarms that cuts cause at a position."""

from itertools import pairwise

from humpgate.control.alarms import AlarmBoard
from humpgate.control.announcements import Announcement
from humpgate.control.context import Context
from humpgate.control.decisions import CutResult
from humpgate.control.guard.cap import highest_stage
from humpgate.control.guard.witnesses import CIRCUIT, WEIGHER, Complaint
from humpgate.control.position.results import was_measured
from humpgate.control.tracking.cut import Cut
from humpgate.control.tracking.naming import contradicts_its_list
from humpgate.control.tracking.tracker import COUPLERS_TOUCH_M

_UNTIL_THE_NEXT_CUT = ("weak-braking", "cut-mismatch", "cut-missing", "overspeed")
_OF_WITNESSES = {WEIGHER: "weigher-failing", CIRCUIT: "track-circuit-failing"}
EVENT_KINDS = (
    *_UNTIL_THE_NEXT_CUT,
    *_OF_WITNESSES.values(),
    "sensor-disagrees",
    "sensors-blind",
    "braking-lost",
)
"""These tell of something past, and end when acknowledged. The first also end with a sound cut."""
_OVERSPEED_MPS, _LEAST_OVERSPEED_MPS, _SIGMAS = 0.5, 0.35, 3
"""A cut raises the alarm if it may have left so much too fast, by so many deviations of its speed."""
_BEST_GRIP, _NO_GRIP = 1.3, 0.2
"""Of the nameplate's force."""
_CATCH_UP_WARNING_S = 2.0


class CutAlarms:
    def __init__(self, context: Context, alarms: AlarmBoard) -> None:
        self._position, self._guard = context.name, context.guard
        self._too_fast_in_a_row = 0
        self._alarms = alarms
        self._caused: dict[Cut, set[str]] = {}
        self._since_last_cut: set[str] = set()
        self._targets_mps: dict[Cut, dict[str, float]] = {}
        """Of each name that a cut has been braked under."""

    def on_missing(self, announcement: Announcement) -> None:
        self._since_last_cut.add("cut-missing")
        self._alarms.update("cut-missing", self._position, True, f"cut {announcement.id}")

    def on_complaint(self, complaint: Complaint) -> None:
        kind = _OF_WITNESSES.get(complaint.witness)
        detail = complaint.why if kind else f"{complaint.witness}: {complaint.why}"
        self._alarms.update(kind or "sensor-disagrees", self._position, True, detail)

    def review(self, cuts: list[Cut], now: float) -> None:
        if not cuts and not self._caused:
            return
        cuts = [cut for cut in cuts if cut.confirmed]
        self._caused = {cut: self._caused.get(cut, set()) for cut in cuts}
        self._targets_mps = {cut: self._targets_mps.get(cut, {}) for cut in cuts}
        for cut in cuts:
            if not cut.reported:
                self._judge(cut)
            if cut.announcement is not None and cut.came_at <= now:
                self._targets_mps[cut][cut.id] = cut.target_mps
        for leader, follower in pairwise(cuts):
            if _catches_up(leader, follower, now):
                self._caused[follower].add("catch-up")
        one_stands = self._guard.has_a_standing_cut
        for kind, culprits in (
            ("catch-up", [cut.id for cut in cuts if "catch-up" in self._caused[cut] and cut.left_at is None]),
            ("cut-stopped", [cut.id for cut in cuts if cut.phase in ("overdue", "stopped") or one_stands]),
        ):
            self._alarms.update(kind, self._position, bool(culprits), f"cut {', '.join(culprits)}")

    def _judge(self, cut: Cut) -> None:
        """One cause raises one alarm: a cut that is not as listed is bound to brake oddly."""
        if contradicts_its_list(cut):
            self._raise("cut-mismatch", cut)
        elif (
            cut.grip.alarmingly_weak
            and cut.is_vouched_for
            and not (cut.force_unknown or cut.is_misreported)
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
        doubt_mps = _SIGMAS * (result.exit_sigma_mps or 0.0)
        most_mps = max(_LEAST_OVERSPEED_MPS, _OVERSPEED_MPS - doubt_mps)
        too_fast = result.error_mps > most_mps
        if too_fast:
            self._raise("overspeed", cut)
        for name, target_mps in self._targets_mps.get(cut, {}).items():
            if name != cut.id and result.exit_mps - target_mps > most_mps:
                self._raise("overspeed", cut, f", if it is really {name}")
        self._too_fast_in_a_row = self._too_fast_in_a_row + 1 if too_fast else 0
        if self._too_fast_in_a_row > 1 and _was_within_reach(cut, result):
            self._raise("braking-lost", cut)
        if result.outcome == "lost" or not was_measured(cut):
            self._raise("sensors-blind", cut)
        caused |= self._since_last_cut
        self._since_last_cut = set()
        for kind in _UNTIL_THE_NEXT_CUT:
            if kind not in caused:
                self._alarms.update(kind, self._position, False)

    def _raise(self, kind: str, cut: Cut, doubt: str = "") -> bool:
        """Returns whether it is news."""
        if kind in self._caused[cut]:
            return False
        self._caused[cut].add(kind)
        self._alarms.update(kind, self._position, True, f"cut {cut.id}{doubt}")
        return True


def _was_within_reach(cut: Cut, result: CutResult) -> bool:
    """By the nameplate and the best of wheels, with each wagon at its own cap. With no force, any was."""
    if max((ratio for ratio in result.force_ratios if ratio is not None), default=1.0) < _NO_GRIP:
        return True
    context, consist, layout = cut.context, cut.consist, cut.context.layout
    work_kj = 0.0
    for vehicle in consist.vehicles:
        for retarder, empty_cap in zip(layout.retarders, context.guard.empty_caps(), strict=True):
            axle_t = vehicle.mass_t / len(vehicle.build.axles_m)
            stage = highest_stage(retarder, axle_t, context.max_force_ratio) if vehicle.listed else empty_cap
            work_kj += (
                retarder.forces_kn[stage] * (retarder.end_m - retarder.start_m) * len(vehicle.build.axles_m)
            )
    gained = consist.free_acceleration(layout, layout.start_m, cut.exit_m, result.entry_mps) * (
        cut.exit_m - layout.start_m
    )
    return (
        _BEST_GRIP * work_kj / consist.inertia_t > (result.entry_mps**2 - result.target_mps**2) / 2 + gained
    )


def _catches_up(leader: Cut, follower: Cut, now: float) -> bool:
    ahead, behind = leader.estimator.at(now), follower.estimator.at(now)
    tail_m = ahead.x - leader.consist.length_m
    if tail_m > leader.context.layout.end_m:
        return False
    closing_m = max(0.0, behind.v - ahead.v) * _CATCH_UP_WARNING_S
    shared = any(r.start_m <= behind.x and tail_m <= r.end_m for r in leader.context.layout.retarders)
    return shared or tail_m - behind.x - closing_m < COUPLERS_TOUCH_M
