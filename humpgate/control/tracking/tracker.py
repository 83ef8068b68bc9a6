"""Gives each measurement to the cut that it belongs to, and starts a new cut where it belongs to none."""

import math

from humpgate.control.events import AxlePassed
from humpgate.control.tracking import identity
from humpgate.control.tracking.announcements import Queue
from humpgate.control.tracking.context import Context
from humpgate.control.tracking.cut import Cut, Entry, Measurement, Pulse, Speed
from humpgate.control.tracking.dynamics import V
from humpgate.control.tracking.fusion import FITS

_MOST_CUTS = 8
_SLOWEST_ARRIVAL_MPS = 0.3
_PULSES_TO_CONFIRM = 3
_ROLLING_BACK_MPS = -0.15
_HANDED_OVER_S = 0.4
_SHUNTING_SHARE = 0.6
"""Of the usual entry speed."""
_MAY_HAVE_STOOD_S = 6.0
_CLOSEST_FOLLOWER_M = 4.5
"""From axle to axle. Any nearer, the couplers touch."""
_CLOSING_MPS = 0.1
_COUPLED_LEEWAY_MPS = 1.0
"""An axle just behind a cut is no follower's. If its speed differs, the cut brakes oddly."""


class Tracker:
    def __init__(self, context: Context, queue: Queue) -> None:
        self.cuts: list[Cut] = []
        """In order of arrival."""
        self.occupied: bool | None = None
        self.occupied_changed_at = -math.inf
        self.unknown_occupancy = False
        """Something that we did not follow is in the retarders, and the sensors' news may be of it."""
        self._context = context
        self._queue = queue
        self._unannounced = 0
        self._next: Cut | None = None
        self._next_basis: object = None
        self._followed: Cut | None = None
        self._radar_was_idle = False
        self._backwards = 0
        self._was_clear = False
        self._last_left_at = -math.inf

    def on_pulse(self, event: AxlePassed) -> None:
        sensor_m = self._context.layout.sensors_m[event.sensor - 1]
        self._backwards = self._backwards + 1 if event.speed_mps < 0 else 0
        for overdue in self.cuts:
            if overdue.overdue and not overdue.pulses_lost:
                overdue.fusion.resume_if_next(event)
        matches = [
            (*cut.fusion.match(event), cut) for cut in self.cuts if cut.confirmed or event.speed_mps > 0
        ]
        misfit, axle, cut = min(
            matches, key=lambda m: m[0] + 5 * (not m[2].confirmed), default=(math.inf, 0, None)
        )
        if cut is not None and (misfit <= FITS or self._backwards > 1):
            cut.add(Pulse(event, cut.consist.axles_m[axle], axle))
            if event.speed_mps < 0 and cut.confirmed:
                cut.trouble = "rolled-back"
            elif cut.overdue and event.speed_mps < _SLOWEST_ARRIVAL_MPS:
                cut.trouble = cut.trouble or "stalled"
            self._confirm_by_pulses(cut, event)
        elif (
            event.speed_mps >= _SLOWEST_ARRIVAL_MPS
            and not self._keep_as_stray(event, sensor_m)
            and self._may_arrive_at(sensor_m, event)
            and not self._is_shunting(event.speed_mps, event.at)
        ):
            self._start(Pulse(event, 0.0, 0))

    def on_radar(self, at: float, speed: float | None) -> bool:
        """Returns whether there is news to act on."""
        was_idle, self._radar_was_idle = self._radar_was_idle, speed is None
        if speed is None:
            self._followed = None
            return False
        cut = self._followed
        if cut is None or cut.left_at is not None or cut.estimator.motion.x > cut.exit_m - 2:
            cut = self._followed = self._radar_target(at, speed)
        if cut is not None:
            self._backwards = self._backwards + 1 if speed < _ROLLING_BACK_MPS else 0
            if self._backwards > 3 and cut.confirmed:
                cut.trouble = "rolled-back"
            if cut.defer(at, speed):
                return False
            cut.add(Speed(at, speed, 0.0))
        elif speed >= _SLOWEST_ARRIVAL_MPS and not self._is_shunting(speed, at):
            # A radar that comes straight from another target finds the cut well past its pick-up point.
            self._followed = self._start(Speed(at, speed, 0.0 if was_idle else 4.0))
        return True

    def on_occupancy(self, occupied: bool | None, now: float) -> None:
        before, self.occupied = self.occupied, occupied
        if occupied == before:
            return
        self.occupied_changed_at = now
        if occupied is False:
            self.unknown_occupancy, self._was_clear = False, True
        if not occupied:
            return
        start_m = self._context.layout.start_m
        inside = [c for c in self.cuts if c.confirmed and start_m + 3 < c.estimator.at(now).x < c.exit_m + 1]
        if before is False:  # then only a wagon that straddled the position can have been there already
            inside = [cut for cut in inside if cut.entry_head_m is not None or cut.disturbed]
        arriving = [cut for cut in self.cuts if cut.left_at is None and cut not in inside]
        if inside:
            return
        if before is None:
            # We missed the moment of entry, so only a cut that we have followed all along explains it.
            followed = [c for c in arriving if c.confirmed or (self._was_clear and len(c.measurements) > 1)]
            followed = [cut for cut in followed if cut.estimator.at(now).x > start_m - 3]
            self.unknown_occupancy = not followed
            if not followed:
                self.cuts, self._followed = [cut for cut in self.cuts if cut.confirmed], None
            elif not followed[0].confirmed:
                self.confirm(followed[0], now)
            return
        near = [
            c
            for c in arriving
            if len(c.measurements) > 1 or c is self._followed or abs(c.estimator.at(now).x - start_m) < 3
        ]
        near = [c for c in near if c.confirmed or c.fusion.measured_x < self._context.layout.end_m]
        cut = max(near, key=lambda c: (c.confirmed, min(3, len(c.measurements))), default=None)
        if cut is None:
            cut = self._start(Entry(now))
        else:
            cut.add(Entry(now))
            if cut.pulses:
                identity.check_axles(cut, now - 1)
        if cut is not None and not cut.confirmed:
            self.confirm(cut, now)

    def confirm(self, cut: Cut, now: float) -> None:
        # After a stall the track circuit's news can overtake that of the sensors, and start the cut twice.
        for twin in [other for other in self.cuts if other is not cut and len(other.measurements) == 1]:
            (entry,) = twin.measurements
            if isinstance(entry, Entry) and cut.estimator.at(entry.at).x > self._context.layout.start_m - 3:
                self._queue.give_back(twin.announcement, now)
                self.drop(twin)
                self.offer_next_announcement()
        cut.confirmed = True
        self._queue.take(now)
        self.offer_next_announcement()

    def offer_next_announcement(self) -> None:
        for cut in self.cuts:
            if not cut.confirmed:
                identity.assign(cut, self._queue.head)

    def prepare_next(self) -> Cut:
        """Call it while idle, so that the next cut's first command need not wait for the building."""
        head = self._queue.head
        basis = (head, head and head.grip, self._context.learning.revision)
        if self._next is None or basis != self._next_basis:
            self._next, self._next_basis = Cut(self._context, head), basis
        return self._next

    def drop(self, cut: Cut) -> None:
        self.cuts.remove(cut)
        self._last_left_at = max(self._last_left_at, cut.left_at or -math.inf)
        if self._followed is cut:
            self._followed = None

    def radar_follows(self, cut: Cut, now: float) -> bool:
        return self._followed is cut and now - cut.fusion.measured_at < 0.5

    def _confirm_by_pulses(self, cut: Cut, latest: AxlePassed) -> None:
        # Behind another cut no track circuit confirms it, yet its caps must count before it enters.
        layout = self._context.layout
        on_approach = layout.sensors_m[latest.sensor - 1] < layout.start_m
        needed = _PULSES_TO_CONFIRM - (bool(self.occupied) and on_approach)
        if not cut.confirmed and sum(pulse.axle is not None for pulse in cut.pulses) >= needed:
            self.confirm(cut, latest.t)

    def _radar_target(self, at: float, speed: float) -> Cut | None:
        fitting = [cut for cut in self.cuts if cut.fusion.radar_misfit(at, speed) <= FITS]
        # A radar may linger on a cut that has left, and an unmeasured follower fits almost any speed.
        nearest = min(fitting, key=lambda cut: abs(speed - cut.estimator.at(at).v), default=None)
        if nearest is not None and nearest is self._followed:
            return nearest
        inside = [cut for cut in self.cuts if cut.estimator.at(at).x < cut.exit_m + 3 * cut.doubt_m]
        for cut in sorted(fitting, key=lambda each: not each.confirmed):
            if cut in inside:
                return cut
        if self._followed in fitting:
            return self._followed
        # It cannot be looking past a cut that is still in the retarders.
        return next((c for c in inside if c.confirmed and c.estimator.at(at).x <= c.exit_m - 2), None)

    def _may_arrive_at(self, sensor_m: float, event: AxlePassed) -> bool:
        """Whether a pulse that fits no cut can be a new one's first. Dead sensors may have let it by."""
        layout, known = self._context.layout, [cut for cut in self.cuts if cut.confirmed]
        # After an outage, a unit hands over the pulses of cuts that we have meanwhile lost sight of.
        at = event.at
        if at < self._last_left_at or (event.t - at > _HANDED_OVER_S and any(c.unit_was_away for c in known)):
            return False
        # Or it is from the rest of a cut whose wagons nobody has counted.
        if self.occupied and any(
            c.pulses_lost and c.announcement is None and c.left_at is None for c in known
        ):
            return False
        if not layout.start_m <= sensor_m < layout.end_m:
            return sensor_m < layout.start_m
        if not known:
            return not self.occupied
        tails_m = [cut.estimator.at(at).x - cut.consist.length_m for cut in known]
        return min(tails_m) > sensor_m + 2 and not any(cut.pulses_lost or cut.disturbed for cut in known)

    def _is_shunting(self, speed_mps: float, at: float) -> bool:
        """What moves slowly where a cut has stood, seen or unseen, is that cut, however badly we place it."""
        if speed_mps >= _SHUNTING_SHARE * self._context.learning.entry_mps or self.occupied is False:
            return False
        unseen = any(cut.confirmed and at - cut.fusion.measured_at > _MAY_HAVE_STOOD_S for cut in self.cuts)
        return (unseen and bool(self.occupied)) or any(cut.has_stood for cut in self.cuts)

    def _keep_as_stray(self, event: AxlePassed, sensor_m: float) -> bool:
        """A pulse at the speed of a cut that is over the sensor may be an axle that we did not expect."""
        for cut in reversed(self.cuts):
            motion, length_m = cut.estimator.at(event.at), cut.consist.length_m
            offset_m = motion.x - sensor_m
            leeway = 0.04 + 0.025 * motion.v + 3 * cut.estimator.deviation(V)
            if cut.confirmed and length_m + 1 < offset_m < cut.reach_m:
                leeway = max(leeway, _COUPLED_LEEWAY_MPS)
            in_step = abs(event.speed_mps - motion.v) < leeway + 0.1 * (event.at - cut.fusion.measured_at)
            if cut.confirmed and -0.5 < offset_m < length_m + 1 and not in_step:
                return True
            # After a gap in the pulses, whole wagons may have passed unseen.
            # So may listed ones that a sensor missed, and a cut that has stood is poorly placed.
            listed_m = sum(vehicle.build.length_m for vehicle in cut.expected)
            unseen = len(cut.consist.vehicles) < len(cut.expected) and offset_m < listed_m
            in_doubt = unseen or cut.disturbed or (cut.pulses_lost and not cut.complete)
            open_ended = in_doubt and cut.confirmed and self.occupied
            if not in_step or not -length_m - 1 < offset_m < (math.inf if open_ended else cut.reach_m):
                continue
            cut.add(Pulse(event, offset_m, None))
            identity.check_axles(cut, event.at)
            if not open_ended and event.t - event.at < _HANDED_OVER_S:
                self._split_off_follower(cut)
            return True
        return False

    def _split_off_follower(self, cut: Cut) -> None:
        """A bogie behind the tail, at no distance that a coupling explains, is another cut's."""
        clear_m = cut.consist.length_m + _CLOSEST_FOLLOWER_M
        behind = [p for p in cut.pulses if p.axle is None and p.offset_m > clear_m]
        if len(behind) < 2 or not 1 < behind[-1].offset_m - behind[-2].offset_m < 3:
            return
        cut.forget(behind)
        if self._start(Pulse(behind[-2].event, 0.0, 0)) is not None:
            follower, latest = self.cuts[-1], behind[-1].event
            follower.add(Pulse(latest, follower.consist.axles_m[1], 1))
            if latest.speed_mps > cut.estimator.at(latest.at).v + _CLOSING_MPS:
                self._confirm_by_pulses(follower, latest)

    def _start(self, first: Measurement) -> Cut | None:
        if self.unknown_occupancy:
            return None
        if len(self.cuts) >= _MOST_CUTS:
            phantom = next((cut for cut in self.cuts if not cut.confirmed), None)
            if phantom is None:
                return None
            self.drop(phantom)
        self._unannounced += 1
        cut, self._next = self.prepare_next(), None
        cut.start(f"unannounced-{self._unannounced}", first)
        self.cuts.append(cut)
        return cut
