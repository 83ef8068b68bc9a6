"""Sees each cut through its life cycle, to its one result."""

from dataclasses import dataclass

from humpgate.control.context import Context
from humpgate.control.decisions import CutWeighed, Decision, Learned
from humpgate.control.guard.witnesses import WEIGHER
from humpgate.control.learning.storage import dumps
from humpgate.control.position.cut_alarms import CutAlarms
from humpgate.control.position.results import learn_from, result_of, result_of_pickup
from humpgate.control.position.retarder_health import RetarderHealth
from humpgate.control.position.sensor_health import SensorHealth
from humpgate.control.position.steering import Steering
from humpgate.control.tracking import wagons
from humpgate.control.tracking.cut import Cut
from humpgate.control.tracking.life_cycle import LIFE
from humpgate.control.tracking.naming import is_too_light
from humpgate.control.tracking.progress import observe
from humpgate.control.tracking.tracker import Tracker
from humpgate.control.tracking.weighing import is_weighed, misweighing, weighed_consist

_SURE_TO_LEAVE_M = 1.0
_PULSE_DELAY_S = 0.3
"""A pulse this much older than the unit's latest news is not going to come."""


@dataclass(frozen=True, slots=True)
class CutReview:
    context: Context
    tracker: Tracker
    steering: Steering
    sensors: SensorHealth
    retarders: RetarderHealth
    alarms: CutAlarms
    out: list[Decision]

    def review(self, now: float, *, obeyed: bool) -> None:
        tracker, naming = self.tracker, self.tracker.naming
        self._take_complaints()
        for cut in list(tracker.cuts):
            if cut in tracker.cuts:
                self._review_cut(cut, now, obeyed=obeyed)
        if self.steering.pickup.first is not None and not tracker.unknown_occupancy:
            self._report_pickup(now)
        for announcement in naming.settle(now) + naming.queue.expire(now):
            self.alarms.on_missing(announcement)
        if not naming.cuts and not tracker.unknown_occupancy:
            naming.queue.forget_removed()
        naming.review()
        self._take_complaints()
        self.alarms.review(tracker.cuts, now)

    def give_up_stopped_cuts(self) -> None:
        for cut in [cut for cut in self.tracker.cuts if cut.phase == "stopped"]:
            self.tracker.drop(cut)

    def _take_complaints(self) -> None:
        complaints = self.context.guard.evidence.witnesses.complaints
        while complaints:
            self.alarms.on_complaint(complaints.pop(0))
            for cut in self.tracker.cuts:
                cut.is_misreported = True

    def _review_cut(self, cut: Cut, now: float, *, obeyed: bool) -> None:
        if not cut.reported:
            if not cut.tail_seen and cut.left_at is None:
                heard = (
                    self.sensors.ds2_heard if self.context.layout.sensors_m else self.sensors.weigher_heard
                )
                wagons.check_axles(cut, heard - _PULSE_DELAY_S)
                wagons.check_length(cut)
            self.tracker.weighings.give_to(cut)
            if cut.tail_seen and not cut.weights_told:
                self._tell_weights(cut)
            self.context.guard.hear(cut.seen_at, cut.announcement, doubted=is_too_light(cut))
            if not cut.force_unknown and obeyed and (why := misweighing(cut)) and not cut.accuses_weigher:
                cut.accuses_weigher = True
                self.context.guard.evidence.accuse(WEIGHER, why)
        self.steering.braking_of(cut).commanded &= obeyed or cut.entered is None or cut.left_at is not None
        # A cut may pass through several phases at once, as when it leaves where no sensor can see it again.
        while (sign := observe(cut, self.tracker, now)) in LIFE[cut.phase] and sign is not None:
            had_result, cut.phase = cut.reported, LIFE[cut.phase][sign]
            if cut.reported and not had_result:
                self._report(cut, now)
            if cut.phase in ("gone", "dismissed"):
                self.tracker.drop(cut)
            if sign not in ("out", "settled") or cut.phase == "gone":
                return

    def _tell_weights(self, cut: Cut) -> None:
        cut.weights_told = True
        if any(cut.loads_t) and is_weighed(cut):
            name, weighed = self.context.name, weighed_consist(cut)
            loads_t = [
                load_t or usual_t for load_t, usual_t in zip(cut.loads_t, weighed.axle_loads_t, strict=True)
            ]
            axles_m = tuple([round(axle_m, 2) for axle_m in weighed.axles_m])
            self.out.append(
                CutWeighed(name, cut.id, axles_m, tuple([round(load_t, 2) for load_t in loads_t]))
            )
            if cut.announcement is not None:
                cut.announcement.weighed = name, weighed

    def _report(self, cut: Cut, now: float) -> None:
        cut.catch_up()
        if cut.phase == "stopped" and cut.outcome == "exited":
            cut.outcome = "stalled"
        if cut.outcome == "exited" and not self._was_seen_to_leave(cut):
            cut.outcome = "lost"
        if not cut.weights_told:
            self._tell_weights(cut)
        braking = self.steering.braking_of(cut)
        result = result_of(cut, braking, now)
        self.out.append(result)
        self.alarms.on_result(cut, result)
        learned = learn_from(cut, braking, result, timed=self.retarders.obeys_us)
        if cut.outcome == "exited" and not cut.is_misreported:
            self.sensors.note_cut(cut)
            if cut.is_vouched_for and wagons.is_as_listed(cut):  # otherwise its mass is a guess
                self.retarders.note_cut(result)
        if cut.announcement is not None:
            cut.announcement.awaited_at.discard(self.context.name)
            if cut.weak or cut.grip.too_light:
                cut.announcement.grip = self.context.name, cut.grip.ratio
        if learned:
            self.out.append(Learned(self.context.name, dumps(self.context.learning)))

    def _was_seen_to_leave(self, cut: Cut) -> bool:
        """Not if the track circuit is away, and the sensors went away under it."""
        measured_to_the_end = cut.fusion.measured_x > cut.exit_m - _SURE_TO_LEAVE_M
        was_watched = self.sensors.radar_fresh or (self.sensors.ds2_fresh and not cut.pulses_lost)
        return self.tracker.occupied is not None or measured_to_the_end or bool(was_watched)

    def _report_pickup(self, now: float) -> None:
        pickup, found_at = self.steering.pickup, self.tracker.found_at
        # One that was standing when it was found has had its result from whoever saw it stop.
        if (
            (exit_mps := pickup.speed_mps(now))
            and found_at is not None
            and (first := pickup.rolling_since(found_at))
        ):
            announcement = self.tracker.naming.settle_found(found_at, now)
            cut_id = announcement.id if announcement else self.tracker.naming.spare_id()
            if announcement is None or self.context.name in announcement.awaited_at:
                self.out.append(result_of_pickup(self.context, cut_id, announcement, first, exit_mps, now))
        pickup.reset()
        self.tracker.found_at = None
