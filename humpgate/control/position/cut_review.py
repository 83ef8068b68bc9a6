"""Sees each tracked cut through to its one result."""

from dataclasses import dataclass

from humpgate.control.decisions import Decision, Learned
from humpgate.control.position.cut_alarms import CutAlarms
from humpgate.control.position.results import learn_from, result_of
from humpgate.control.position.retarder_health import RetarderHealth
from humpgate.control.position.sensor_health import SensorHealth
from humpgate.control.position.steering import Steering
from humpgate.control.tracking import identity
from humpgate.control.tracking.announcements import Queue
from humpgate.control.tracking.cut import Cut
from humpgate.control.tracking.progress import Progress, review
from humpgate.control.tracking.tracker import Tracker


@dataclass(frozen=True, slots=True)
class CutReview:
    tracker: Tracker
    queue: Queue
    steering: Steering
    sensors: SensorHealth
    retarders: RetarderHealth
    alarms: CutAlarms
    out: list[Decision]

    def review(self, now: float, *, obeyed: bool) -> None:
        for cut in list(self.tracker.cuts):
            self._review_cut(cut, now, obeyed=obeyed)
        self.alarms.review(self.tracker.cuts, now)

    def give_up_stopped_cuts(self) -> None:
        for cut in [cut for cut in self.tracker.cuts if cut.trouble and cut.reported]:
            self.tracker.drop(cut)

    def _review_cut(self, cut: Cut, now: float, *, obeyed: bool) -> None:
        cut.sensors_lost = self.sensors.ds2_fresh is False
        cut.unit_was_away |= cut.sensors_lost
        if not cut.reported:
            cut.weigh()
            identity.check_length(cut)
            identity.check_announcement(cut, self.queue, now)
        progress = review(cut, self.tracker, now)
        self.steering.braking_of(cut).commanded &= obeyed or cut.entered is None or cut.left_at is not None
        if progress in (Progress.SETTLED, Progress.GONE) and not cut.reported:
            self._report(cut, now)
        if progress is Progress.PHANTOM and cut.confirmed:
            self.queue.give_back(cut.announcement, now)
        if progress in (Progress.GONE, Progress.PHANTOM):
            self.tracker.drop(cut)

    def _report(self, cut: Cut, now: float) -> None:
        cut.reported = True
        braking = self.steering.braking_of(cut)
        result = result_of(cut, braking, now)
        self.out.append(result)
        as_listed, brakes_oddly = identity.is_as_listed(cut), cut.weak or cut.too_light
        self.queue.close(cut.announcement, axles_fit=as_listed, mass_fits=not brakes_oddly)
        self.alarms.on_result(cut, result)
        learned = learn_from(cut, braking, result)
        if cut.trouble is None:
            self.sensors.note_cut(cut)
            if as_listed:  # otherwise its mass is a guess, and so is the force that it met
                self.retarders.note_cut(result)
        if cut.announcement is not None and brakes_oddly:
            cut.announcement.grip = cut.grip.ratio
        if learned:
            self.out.append(Learned(cut.context.name, cut.context.learning.dumps()))
