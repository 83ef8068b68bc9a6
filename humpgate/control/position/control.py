"""One position: takes its events, supervises it, and commands its retarders and permit."""

import math
from collections.abc import Callable
from typing import Any, Literal

from humpgate.config.site import Site
from humpgate.control import events
from humpgate.control.alarms import AlarmBoard
from humpgate.control.announcements import Announcement
from humpgate.control.context import Context
from humpgate.control.decisions import Decision, Mode, StagesWanted
from humpgate.control.learning.storage import restore
from humpgate.control.position.cut_alarms import EVENT_KINDS, CutAlarms
from humpgate.control.position.cut_review import CutReview
from humpgate.control.position.modes import CONDUCT, TRANSITIONS, Situation
from humpgate.control.position.retarder_health import RetarderHealth
from humpgate.control.position.sensor_health import SensorHealth
from humpgate.control.position.state_reports import StateReports
from humpgate.control.position.steering import Steering
from humpgate.control.tracking.measurements import Pulse
from humpgate.control.tracking.tracker import Tracker

_REVIEW_S, _EARLY_REVIEW_S = 0.42, 0.15
"""How often rolling cuts are reviewed and traced."""
_OLDEST_MEASUREMENT_S = 10.0
_FASTEST_MPS = 20.0
_MEASURED_TWICE = 2
"""From then on a cut is shown."""

News = Literal["none", "steer", "review"]
"""What an event calls for."""


class PositionControl:
    def __init__(
        self, site: Site, name: str, alarms: AlarmBoard, out: list[Decision], *, shadow: bool
    ) -> None:
        self.context = context = Context.of(site, name)
        self._alarms = alarms
        self._out = out
        self._shadow = shadow
        self.retarders = RetarderHealth(context, alarms)
        self._sensors = SensorHealth(context, alarms)
        self._tracker = Tracker(context, site.safety.announcement_ttl_s)
        self.queue = self._tracker.naming.queue
        self._guard = context.guard
        self._steering = Steering(context)
        self._cut_review = CutReview(
            context,
            self._tracker,
            self._steering,
            self._sensors,
            self.retarders,
            CutAlarms(name, alarms),
            out,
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
        now, cuts = event.t, len(self._tracker.cuts)
        take = _TAKERS.get(type(event))
        news = "none" if take is None else take(self, event)
        if (
            news != "review" and len(self._tracker.cuts) > cuts
        ):  # the first command goes out ahead of the review
            self._review_due = min(self._review_due, now + _EARLY_REVIEW_S)
            self._steer(now)
        elif news == "review" or len(self._tracker.cuts) != cuts:
            self.refresh(now)
        elif news == "steer" and (cuts or self._tracker.unknown_occupancy):
            self.wake(now)

    def wake(self, now: float) -> None:
        for cut in self._tracker.cuts:
            cut.catch_up(now)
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
        self._on_occupancy(None, now)

    def announce(self, announcement: Announcement, now: float) -> None:
        announcement.awaited_at.add(self.context.name)
        correcting = self.queue.find(announcement.id, rolling=True) is not None
        for queue in (self.queue, self._guard.census.queue)[: 1 + self._guard.is_needed]:
            if correcting:
                queue.correct(announcement)
            else:
                queue.add(announcement, now)
        self._guard.census.stale = True

    def withdraw(self, cut_id: str, now: float) -> None:
        self.queue.remove(cut_id, now)
        self._guard.census.queue.remove(cut_id, now)
        self._guard.census.stale = True

    def pass_unseen(self, cut_id: str, now: float) -> None:
        """It has its result now, even if it is the one that was found rolling."""
        if (announcement := self.queue.find(cut_id, rolling=True)) is not None:
            announcement.awaited_at.discard(self.context.name)
        self.withdraw(cut_id, now)

    def acknowledge(self, kind: str, now: float) -> None:
        if kind in EVENT_KINDS:
            self._alarms.update(kind, self.context.name, False)
        elif kind == "sensor-drifting":
            self._sensors.accept_drift()
        elif kind == "valves-not-following":
            self.retarders.retry_valves(now)
        elif kind == "cut-stopped" and not self._tracker.occupied:
            self._cut_review.give_up_stopped_cuts()

    def _on_radar(self, event: events.RadarSample) -> News:
        now, sensors = event.t, self._sensors
        if sensors.radar_fresh is None or event.fault or not _plausible(now, event.at, event.speed_mps):
            return "none"
        sensors.radar_heard, at = now, min(event.at, now)
        if self._guard.is_needed:
            self._guard.on_radar(at, event.speed_mps)
        self._tracker.on_radar(at, event.speed_mps)
        if self._tracker.unknown_occupancy and event.speed_mps is not None:
            self._steering.pickup.add(at - self.context.layout.radar_lag_s, event.speed_mps)
        return (
            "review" if not sensors.radar_fresh else "steer" if self._steering.watches_each_sample else "none"
        )

    def _on_pulse(self, event: events.AxlePassed) -> News:
        known = 1 <= event.sensor <= len(self.context.layout.sensors_m) and 0 <= event.at_sigma_s < 10
        if not known or not _plausible(event.t, event.at, event.speed_mps):
            return "none"
        self._sensors.ds2_heard = event.t
        if not self._sensors.ds2_fresh:
            self._lose_pulses(event.t)
        if self._guard.is_needed:
            self._guard.on_pulse(event)
        self._tracker.on_pulse(Pulse(event.sensor - 1, event.at, event.speed_mps, event.at_sigma_s), event.t)
        if self._tracker.unknown_occupancy and not self._sensors.radar_fresh:
            self._steering.pickup.add(
                event.at, event.speed_mps / (1 + self.context.learning.scales()[event.sensor - 1])
            )
        return "steer" if self._sensors.ds2_fresh and event.speed_mps > 0 else "review"

    def _on_ds2_alive(self, event: events.Ds2Alive) -> News:
        sensors = self._sensors
        routine = sensors.ds2_fresh and event.faults == sensors.self_test_faults
        sensors.ds2_heard = event.t
        sensors.note_self_test(event.faults)
        if event.lost_events or not sensors.ds2_fresh:
            self._lose_pulses(event.t)
        return "none" if routine else "review"

    def _on_weighed(self, event: events.AxleWeighed) -> News:
        census, weigher_m = self._guard.census, self.context.layout.weigher_m
        if weigher_m is None:
            return "none"
        self._sensors.weigher_heard = event.t
        if not _plausible(event.t, event.at, None):
            census.weigher.fail(event.t, "it gave a time that cannot be true")
        elif census.on_weighed(event, weigher_m):
            self._tracker.on_weighed(event.at, event.load_t, event.t)
        census.note_weigher()
        return "steer" if self._sensors.weigher_fresh and not census.weigher.complaint else "review"

    def _on_weigher_alive(self, event: events.WeigherAlive) -> News:
        census = self._guard.census
        if self._sensors.weigher_fresh is None:
            return "none"
        self._sensors.weigher_heard = event.t
        census.weigher.on_alive(event)
        census.note_weigher()
        routine = self._sensors.weigher_fresh and not census.weigher.complaint
        return "review" if not routine else "steer" if census.stale else "none"

    def _on_report(self, report: events.PlcReport) -> News:
        if not len(report.stages) == len(report.faults) == len(self.context.valves):
            return "none"
        before = (self._auto, self._tracker.occupied, self._alarms.blocks(self.context.name))
        self._auto = report.auto
        if not report.auto:
            self.retarders.command(None, report.t)
        self.retarders.on_report(report)
        self._on_occupancy(report.occupied, report.t)
        same = before == (self._auto, self._tracker.occupied, self._alarms.blocks(self.context.name))
        return "none" if same and self._tracker.cuts else "review"

    def _on_learning(self, event: events.LearningRestored) -> News:
        restore(self.context.learning, event.state)
        return "review"

    def _on_occupancy(self, occupied: bool | None, now: float) -> None:
        if occupied != self._tracker.occupied:
            if self._guard.is_needed:
                self._guard.census.on_occupancy(occupied, now)
            self._tracker.on_occupancy(occupied, now)

    def _lose_pulses(self, now: float) -> None:
        self._guard.census.lose_pulses(now)
        for cut in self._tracker.cuts:
            cut.pulses_lost = True

    def _review(self, now: float) -> None:
        tracker, census = self._tracker, self._guard.census
        due = min(self._sensors.review(now), self.retarders.review(now))
        if self.retarders.past_has_changed:
            self.retarders.past_has_changed = False
            for cut in tracker.cuts:
                if not cut.reported:
                    cut.explain(cut.consist)
        if self._sensors.ds2_fresh is False:
            self._lose_pulses(now)
        if self._guard.is_needed:
            census.review(now)
        plc = self.context.config.plc
        stopped = self._alarms.blocks(plc) and f"{plc}.plc-stopped" in self._alarms.blocking(plc)
        if stopped or self._auto is None or not all(valve.obeys for valve in self.context.valves):
            self._guard.forget_proofs()
        for cut in tracker.cuts:
            cut.force_unknown |= stopped
        conduct = CONDUCT[self._mode]
        self._cut_review.review(now, obeyed=(conduct.obeyed or conduct.second_hand) and not stopped)
        self._alarms.update("unknown-occupancy", self.context.name, tracker.unknown_occupancy)
        self._mode = TRANSITIONS[self._mode].get(self._situation(), self._mode)
        if conduct.second_hand != CONDUCT[self._mode].second_hand:
            self.next_wake = -math.inf  # so that the stages are given anew
        busy = tracker.cuts or census.cuts or tracker.unknown_occupancy
        self._review_due = min(due, self.queue.next_expiry, now + _REVIEW_S if busy else math.inf)
        if not tracker.cuts:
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
        if self._tracker.unknown_occupancy:
            due = steering.hold(self.retarders.actual, self._tracker.naming.next, now)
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
        if self._state_may_differ or (cuts and len(cuts[-1].measurements) == _MEASURED_TWICE):
            self._publish(now)
        self.next_wake = max(now + 0.001, min(due, self._review_due))

    def _publish(self, now: float) -> None:
        self._state_may_differ = False
        context, alarms = self.context, self._alarms
        subjects = (context.name, context.config.plc, "")
        held_by = alarms.blocking(*subjects) if any(map(alarms.blocks, subjects)) else ()
        if not CONDUCT[self._mode].decides:
            held_by += (self._mode,)
        if not self._sensors.can_measure:
            held_by += ("no-sensors",)
        stages = self._commanded or tuple(valve.stage for valve in context.valves)
        self._reports.publish(self._mode, held_by, stages, self._tracker.cuts, len(self.queue), now)


_TAKERS: dict[type, Callable[[PositionControl, Any], News]] = {
    events.RadarSample: PositionControl._on_radar,
    events.AxlePassed: PositionControl._on_pulse,
    events.Ds2Alive: PositionControl._on_ds2_alive,
    events.AxleWeighed: PositionControl._on_weighed,
    events.WeigherAlive: PositionControl._on_weigher_alive,
    events.PlcReport: PositionControl._on_report,
    events.LearningRestored: PositionControl._on_learning,
}


def _plausible(now: float, at: float, speed_mps: float | None) -> bool:
    return -0.1 <= now - at <= _OLDEST_MEASUREMENT_S and abs(speed_mps or 0.0) <= _FASTEST_MPS
