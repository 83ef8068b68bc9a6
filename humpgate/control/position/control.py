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
from humpgate.control.guard.witnesses import CIRCUIT, WEIGHER, WHEEL_SENSORS
from humpgate.control.learning.storage import restore
from humpgate.control.position.cut_alarms import EVENT_KINDS, CutAlarms
from humpgate.control.position.cut_review import CutReview
from humpgate.control.position.modes import CONDUCT, TRANSITIONS, Situation
from humpgate.control.position.out_of_service import OutOfService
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
_MOST_AIR_SHARE = 1.1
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
        self._guard, self._witnesses = context.guard, context.guard.evidence.witnesses
        self._out_of_service = OutOfService(name, context.config, alarms)
        self._reported_occupied: bool | None = None
        self.held = ""
        """On a site with no hump: who holds it, and why."""
        self._steering = Steering(context)
        self._cut_review = CutReview(
            context,
            self._tracker,
            self._steering,
            self._sensors,
            self.retarders,
            CutAlarms(context, alarms),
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
        if not (len(self.queue) or self._tracker.cuts or self._tracker.unknown_occupancy):
            self._guard.queue.clear(now)  # every earlier list has had its cut
        for queue in (self.queue, self._guard.queue):
            if correcting:
                queue.correct(announcement)
            else:
                queue.add(announcement, now)

    def withdraw(self, cut_id: str, now: float) -> None:
        self.queue.remove(cut_id, now)
        self._guard.queue.remove(cut_id, now)

    def take_out(self, order: events.SensorTakenOut) -> str | None:
        """Returns why it is refused, if it is."""
        refusal = self._out_of_service.take(order)
        self._follow_service(order.t)
        return refusal

    def on_air(self, share: float, now: float) -> None:
        self.retarders.on_air(min(_MOST_AIR_SHARE, share), now)
        self._guard.on_air(share)
        if share > 1 and any(self._commanded or ()):
            self.next_wake = now

    def pass_unseen(self, cut_id: str, now: float) -> None:
        """It has its result now, even if it is the one that was found rolling."""
        if (announcement := self.queue.find(cut_id, rolling=True)) is not None:
            announcement.awaited_at.discard(self.context.name)
        self.queue.remove(cut_id, now, even_if_seen=True)
        self._guard.queue.remove(cut_id, now)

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
        now, sensors, evidence = event.t, self._sensors, self._guard.evidence
        if sensors.radar_fresh is None or event.fault or not _plausible(now, event.at, event.speed_mps):
            return "none"
        sensors.radar_heard, at, speed_mps = now, min(event.at, now), event.speed_mps
        was_busy = self._guard.is_busy
        has_news = evidence.on_radar(at, speed_mps, now)
        if speed_mps is not None:
            speed_mps /= evidence.radar_gain()
        self._tracker.on_radar(at, speed_mps)
        if self._tracker.unknown_occupancy and speed_mps is not None:
            self._steering.pickup.add(at - self.context.layout.radar_lag_s, speed_mps)
        if has_news or was_busy != self._guard.is_busy:
            self._guard.note_news()
        if not sensors.radar_fresh or self._is_unsettled(was_busy):
            return "review"
        return "steer" if self._steering.watches_each_sample else "none"

    def _on_pulse(self, event: events.AxlePassed) -> News:
        known = 1 <= event.sensor <= len(self.context.layout.sensors_m) and 0 <= event.at_sigma_s < 10
        if self._sensors.ds2_fresh is None or not known or not _plausible(event.t, event.at, event.speed_mps):
            return "none"
        self._sensors.ds2_heard, was_busy = event.t, self._guard.is_busy
        if not self._sensors.ds2_fresh:
            self._lose_pulses()
        speed_mps = event.speed_mps / self._guard.evidence.on_pulse(event)
        self._guard.note_news()
        self._tracker.on_pulse(Pulse(event.sensor - 1, event.at, speed_mps, event.at_sigma_s), event.t)
        if self._tracker.unknown_occupancy and not self._sensors.radar_fresh:
            self._steering.pickup.add(
                event.at, speed_mps / (1 + self.context.learning.scales()[event.sensor - 1])
            )
        routine = self._sensors.ds2_fresh and speed_mps > 0 and not self._is_unsettled(was_busy)
        return "steer" if routine else "review"

    def _on_ds2_alive(self, event: events.Ds2Alive) -> News:
        sensors = self._sensors
        if sensors.ds2_fresh is None:
            return "none"
        routine = sensors.ds2_fresh and event.faults == sensors.self_test_faults
        sensors.ds2_heard = event.t
        sensors.note_self_test(event.faults)
        self._witnesses.hear_counter(WHEEL_SENSORS, event.t, event.t, lost_axles=bool(event.lost_events))
        if event.lost_events or not sensors.ds2_fresh:
            self._lose_pulses()
        return "none" if routine and not event.lost_events else "review"

    def _on_weighed(self, event: events.AxleWeighed) -> News:
        sensors, was_busy = self._sensors, self._guard.is_busy
        if sensors.weigher_fresh is None or sensors.weigher_fails_self_test:
            return "none"
        sensors.weigher_heard = event.t
        if not _plausible(event.t, event.at, None):
            self._witnesses.hear_counter(WEIGHER, -math.inf, event.t, lost_axles=True)
        elif self._guard.evidence.on_weighed(event):
            self._tracker.on_weighed(event.at, event.load_t, event.t)
        self._guard.note_news()
        return "steer" if sensors.weigher_fresh and not self._is_unsettled(was_busy) else "review"

    def _on_weigher_alive(self, event: events.WeigherAlive) -> News:
        sensors = self._sensors
        if sensors.weigher_fresh is None:
            return "none"
        sensors.weigher_fails_self_test = event.fault
        if not event.fault:
            sensors.weigher_heard, at = event.t, event.t if event.at is None else min(event.t, event.at)
            self._witnesses.hear_counter(WEIGHER, at, event.t, lost_axles=bool(event.lost_events))
        return "none" if sensors.weigher_fresh and not (event.fault or event.lost_events) else "review"

    def _is_unsettled(self, was_busy: bool) -> bool:
        """Whether the guard has news for the permit, or has begun to need its reviews."""
        now_busy = self._guard.is_busy and not was_busy and not self._tracker.cuts
        return now_busy or bool(self._witnesses.complaints)

    def _on_report(self, report: events.PlcReport) -> News:
        if not len(report.stages) == len(report.faults) == len(self.context.valves):
            return "none"
        before = (self._auto, self._reported_occupied, self._alarms.blocks(self.context.name))
        self._auto = report.auto
        if not report.auto:
            self.retarders.command(None, report.t)
        self.retarders.on_report(report)
        self._on_occupancy(report.occupied, report.t)
        same = before == (self._auto, self._reported_occupied, self._alarms.blocks(self.context.name))
        return "none" if same and self._tracker.cuts else "review"

    def _on_learning(self, event: events.LearningRestored) -> News:
        restore(self.context.learning, event.state)
        return "review"

    def _on_occupancy(self, occupied: bool | None, now: float) -> None:
        self._reported_occupied = occupied
        self._guard.evidence.on_occupancy(
            None if "track-circuit" in self._out_of_service.orders else occupied, now
        )
        self._tell_tracker_of_circuit(now)

    def _tell_tracker_of_circuit(self, now: float) -> None:
        """One that is out of service, or has missed cuts, cannot show that the position is clear."""
        shown = self._witnesses.shows(CIRCUIT)
        self._tracker.on_occupancy(shown, now)
        if shown is None and (
            self._reported_occupied is False or "track-circuit" in self._out_of_service.orders
        ):
            self._tracker.unknown_occupancy = False

    def _lose_pulses(self) -> None:
        for cut in self._tracker.cuts:
            cut.pulses_lost = True

    def _follow_service(self, now: float) -> None:
        """Leave out the sensors that are out of service, and take the others in again."""
        out = set(self._out_of_service.orders)
        self._sensors.leave_out(out)
        fresh = {WEIGHER: self._sensors.weigher_fresh, WHEEL_SENSORS: self._sensors.ds2_fresh}
        self._witnesses.fitted.clear()
        self._witnesses.fitted.update(witness for witness, state in fresh.items() if state is not None)
        self._on_occupancy(self._reported_occupied, now)

    def _review(self, now: float) -> None:
        tracker, guard = self._tracker, self._guard
        if now >= self._out_of_service.next_end:
            self._out_of_service.review(now)
            self._follow_service(now)
        due = min(self._sensors.review(now), self.retarders.review(now), self._out_of_service.next_end)
        if self.retarders.past_has_changed:
            self.retarders.past_has_changed = False
            for cut in tracker.cuts:
                if not cut.reported:
                    cut.explain(cut.consist)
        if self._sensors.ds2_fresh is False:
            self._lose_pulses()
        guard.review(now)
        self._tell_tracker_of_circuit(now)
        self._alarms.update("moving-uphill", self.context.name, guard.evidence.uphill.is_sure)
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
        if conduct != CONDUCT[self._mode] and self.next_wake > -math.inf:
            self.next_wake = -math.inf  # so that the stages are given anew
        busy = tracker.cuts or guard.is_busy or tracker.unknown_occupancy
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
        if self._mode == "manual":
            commanded = steering.safe_stages()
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
        if self._sensors.weigher_fresh is False and f"{context.name}.weigher-lost" not in held_by:
            held_by += ("no-weigher",)
        if self.held:
            held_by += ("operator",)
        own = self._commanded if CONDUCT[self._mode].decides else None
        stages = own or tuple(valve.stage for valve in context.valves)
        self._reports.publish(
            self._mode, held_by, self.held, stages, self._tracker.cuts, len(self.queue), now
        )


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
