"""One position: takes its events, supervises it, and commands its retarders and permit."""

import math

from humpgate.config.site import Site
from humpgate.control import events
from humpgate.control.alarms import AlarmBoard
from humpgate.control.decisions import (
    Decision,
    Mode,
    StagesWanted,
)
from humpgate.control.position.cut_alarms import EVENT_KINDS, CutAlarms
from humpgate.control.position.cut_review import CutReview
from humpgate.control.position.modes import CONDUCT, TRANSITIONS, Situation
from humpgate.control.position.retarder_health import RetarderHealth
from humpgate.control.position.sensor_health import SensorHealth
from humpgate.control.position.state_reports import StateReports
from humpgate.control.position.steering import Steering
from humpgate.control.tracking import identity
from humpgate.control.tracking.announcements import Announcement, Queue
from humpgate.control.tracking.context import Context
from humpgate.control.tracking.cut import Cut
from humpgate.control.tracking.tracker import Tracker

_REVIEW_S, _EARLY_REVIEW_S = 0.3, 0.1
"""How often rolling cuts are reviewed and traced."""
_PULSE_DELAY_S = 0.4
"""A pulse this much older than the unit's latest news is not going to come."""
_OLDEST_MEASUREMENT_S = 10.0
_FASTEST_MPS = 20.0


class PositionControl:
    def __init__(
        self, site: Site, name: str, alarms: AlarmBoard, out: list[Decision], *, shadow: bool
    ) -> None:
        self.context = context = Context.of(site, name)
        self._alarms = alarms
        self._out = out
        self._shadow = shadow
        cut_alarms = CutAlarms(name, alarms)
        self.queue = Queue(name, site.safety.announcement_ttl_s, cut_alarms.on_missing)
        self.retarders = RetarderHealth(context, alarms)
        self._sensors = SensorHealth(context, alarms)
        self._tracker = Tracker(context, self.queue)
        self._steering = Steering(context)
        self._cut_review = CutReview(
            self._tracker, self.queue, self._steering, self._sensors, self.retarders, cut_alarms, out
        )
        self._reports = StateReports(name, self._sensors, out)
        self._mode: Mode = "starting"
        self._auto: bool | None = None
        """None without a fresh report from the PLC."""
        self.rival = False
        """Another gateway commands the PLC."""
        self._state_may_differ = True
        self._commanded: tuple[int, ...] | None = None
        self._review_due = self.next_wake = -math.inf

    def handle(self, event: events.PositionEvent) -> None:
        now, tracker, sensors = event.t, self._tracker, self._sensors
        cuts, news = len(tracker.cuts), False
        if isinstance(event, events.RadarSample):
            if sensors.radar_fresh is None or event.fault or not _plausible(now, event.at, event.speed_mps):
                return
            sensors.radar_heard = now
            news = tracker.on_radar(min(event.at, now), event.speed_mps) or self._steering.watches_each_sample
            routine = sensors.radar_fresh
        elif isinstance(event, events.AxlePassed):
            known = 1 <= event.sensor <= len(self.context.layout.sensors_m) and 0 <= event.at_sigma_s < 10
            if not known or not _plausible(now, event.at, event.speed_mps):
                return
            sensors.ds2_heard = now
            tracker.on_pulse(event)
            routine, news = bool(sensors.ds2_fresh) and event.speed_mps > 0, True
        elif isinstance(event, events.Ds2Alive):
            routine = bool(sensors.ds2_fresh) and event.faults == sensors.self_test_faults
            self._on_ds2_alive(event)
        else:
            routine = isinstance(event, events.PlcReport) and self._on_report(event)
            if isinstance(event, events.LearningRestored):
                self.context.learning.restore(event.state)
        if routine and len(tracker.cuts) > cuts:  # the first command goes out ahead of the review
            self._review_due = min(self._review_due, now + _EARLY_REVIEW_S)
            self._steer(now)
        elif not routine or len(tracker.cuts) != cuts:
            self.refresh(now)
        elif cuts and news:
            self.wake(now)

    def wake(self, now: float) -> None:
        for cut in self._tracker.cuts:
            cut.catch_up()
        # Reviewing a little early saves waking twice.
        if now >= self._review_due - (_EARLY_REVIEW_S if self._tracker.cuts else 0):
            self._review(now)
        self._steer(now)

    def refresh(self, now: float) -> None:
        """Something changed that bears on the mode, the permit or the cuts."""
        self._review_due = now
        self.wake(now)

    def lose_plc(self, now: float) -> None:
        if self._auto and not (self._shadow or self.rival):
            self.retarders.assume_fallback(now)
        self._auto = None
        self._tracker.on_occupancy(None, now)

    def rolling(self, cut_id: str) -> Cut | None:
        """The cut that has taken this announcement and is still being braked."""
        taken = (cut for cut in self._tracker.cuts if cut.confirmed and not cut.reported and cut.announcement)
        return next((cut for cut in taken if cut.id == cut_id), None)

    def announce(self, announcement: Announcement, now: float) -> None:
        if (cut := self.rolling(announcement.id)) is not None:
            identity.assign(cut, announcement)
        else:
            self.queue.put(announcement, now)

    def acknowledge(self, kind: str, now: float) -> None:
        if kind in EVENT_KINDS:
            self._alarms.update(kind, self.context.name, False)
        elif kind == "valves-not-following":
            self.retarders.retry_valves(now)
        elif kind == "cut-stopped" and not self._tracker.occupied:
            self._cut_review.give_up_stopped_cuts()

    def _on_ds2_alive(self, event: events.Ds2Alive) -> None:
        sensors = self._sensors
        sensors.ds2_heard = event.t
        sensors.note_self_test(event.faults)
        for cut in self._tracker.cuts:
            cut.unit_was_away |= event.lost_events > 0
            if cut.pulses and cut.left_at is None and not cut.complete:
                identity.check_axles(cut, event.t - _PULSE_DELAY_S)

    def _on_report(self, report: events.PlcReport) -> bool:
        """Returns whether only the stages changed."""
        if not len(report.stages) == len(report.faults) == len(self.context.valves):
            return True
        before = (self._auto, self._tracker.occupied, self._alarms.blocks(self.context.name))
        self._auto = report.auto
        if not report.auto:
            self.retarders.command(None, report.t)
        self.retarders.on_report(report)
        self._tracker.on_occupancy(report.occupied, report.t)
        same = before == (self._auto, self._tracker.occupied, self._alarms.blocks(self.context.name))
        return same and bool(self._tracker.cuts)

    def _review(self, now: float) -> None:
        tracker = self._tracker
        due = min(self._sensors.review(now), self.retarders.review(now))
        self.queue.expire(now)
        tracker.offer_next_announcement()
        plc = self.context.config.plc
        stopped = f"{plc}.plc-stopped" in self._alarms.blocking(plc)
        conduct = CONDUCT[self._mode]
        self._cut_review.review(now, obeyed=(conduct.obeyed or conduct.second_hand) and not stopped)
        self._alarms.update("unknown-occupancy", self.context.name, tracker.unknown_occupancy)
        self._mode = TRANSITIONS[self._mode].get(self._situation(), self._mode)
        if conduct.second_hand != CONDUCT[self._mode].second_hand:
            self.next_wake = -math.inf  # so that the stages are given anew
        self._review_due = min(due, self.queue.next_expiry, now + _REVIEW_S if tracker.cuts else math.inf)
        if not tracker.cuts:
            tracker.prepare_next()
            for valve in self.context.valves:
                valve.forget_history()
        self._state_may_differ = True

    def _situation(self) -> Situation:
        if self._auto is None:
            return "unlinked"
        if self._shadow:
            return "shadowing"
        if not self._auto:
            return "levers"
        if self.rival:
            return "following"
        return "unknown-cut" if self._tracker.unknown_occupancy else "understood"

    def _steer(self, now: float) -> None:
        steering, conduct, cuts = self._steering, CONDUCT[self._mode], self._tracker.cuts
        due = math.inf
        if self._tracker.unknown_occupancy:
            steering.hold(list(self.retarders.actual))
        else:
            due = steering.steer(cuts, now)
        commanded = steering.stages if conduct.decides else None
        if commanded != self._commanded or self.next_wake == -math.inf:
            self._commanded = commanded
            self._out.append(StagesWanted(self.context.name, commanded))
            self.retarders.command(commanded if conduct.obeyed else None, now)
            if conduct.second_hand:
                self.retarders.presume(steering.stages, now)
            self._review_due = min(self._review_due, self.retarders.review(now))
            self._state_may_differ = True
        if self._state_may_differ:
            self._publish(now)
        self.next_wake = max(now + 0.001, min(due, self._review_due))

    def _publish(self, now: float) -> None:
        self._state_may_differ = False
        context, alarms = self.context, self._alarms
        held_by = alarms.blocking(context.name, context.config.plc, "")
        if not CONDUCT[self._mode].decides:
            held_by += (self._mode,)
        if not self._sensors.can_measure:
            held_by += ("no-sensors",)
        stages = self._commanded or tuple(valve.stage for valve in context.valves)
        self._reports.publish(self._mode, held_by, stages, self._tracker.cuts, len(self.queue), now)


def _plausible(now: float, at: float, speed_mps: float | None) -> bool:
    return -0.1 <= now - at <= _OLDEST_MEASUREMENT_S and abs(speed_mps or 0.0) <= _FASTEST_MPS
