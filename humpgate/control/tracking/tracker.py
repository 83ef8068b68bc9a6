"""Gives each measurement to the cut that it belongs to, and starts a new cut where it belongs to none."""

import math
from itertools import pairwise

from humpgate.control.context import Context
from humpgate.control.tracking import wagons
from humpgate.control.tracking.cut import Cut
from humpgate.control.tracking.fusion import FITS
from humpgate.control.tracking.life_cycle import LIFE
from humpgate.control.tracking.measurements import Edge, Measurement, Pulse, Speed
from humpgate.control.tracking.naming import Naming
from humpgate.control.tracking.weighing import Weighings

_MOST_CUTS = 8
_SLOWEST_ARRIVAL_MPS, _ROLLING_BACK_MPS = 0.3, -0.15
_PULSES_TO_CONFIRM = 3
_HANDED_OVER_S = 0.4
_TURNING_S, _TURNING_MPS2 = 0.5, 1.5
_OTHER_SPEED = 4 * FITS
_SHUNTING_SHARE = 0.6
"""Of the usual entry speed."""
_NEXT_PULSE_WITHIN_M = 7.0
COUPLERS_TOUCH_M, _CLOSING_MPS = 3.4, 0.25


class Tracker:
    def __init__(self, context: Context, patience_s: float) -> None:
        self.cuts: list[Cut] = []
        """In order of arrival."""
        self.naming, self.weighings = Naming(patience_s), Weighings()
        self.occupied: bool | None = None
        self.occupied_changed_at = -math.inf
        self.unknown_occupancy = False
        """Something that we did not follow is in the retarders, and the sensors' news may be of it."""
        self.found_at: float | None = None
        """When that was noticed, if it is a cut whose entry we missed, not the rest of a known one."""
        self._context = context
        self._backwards = 0
        self._followed: Cut | None = None
        self._radar_was_idle = self._was_clear = False
        self._last_left_at = -math.inf

    def on_pulse(self, pulse: Pulse, now: float) -> None:
        speed_mps = pulse.speed_mps or 0.0
        self._backwards = self._backwards + 1 if speed_mps < 0 else 0
        self._allow_for_collisions(pulse.at)
        best, misfit, axle = None, math.inf, 0
        for cut in self.cuts:
            if len(cut.measurements) == 1:
                cut.catch_up()
            turned = speed_mps < 0 and cut.confirmed and _could_have_turned(cut, pulse.at)
            if (cut.phase == "overdue" or turned) and not cut.pulses_lost:
                self._resume_if_next(cut, pulse)
            # A real cut may give a wild speed. A phantom must not live on the pulses of the next cut.
            if cut.confirmed or (speed_mps >= 0 and cut.fusion.speed_misfit(pulse) < _OTHER_SPEED):
                own_misfit, own_axle = cut.fusion.match(pulse)
                if best is None or own_misfit + 5 * (not cut.confirmed) < misfit + 5 * (not best.confirmed):
                    best, misfit, axle = cut, own_misfit, own_axle
        if best is not None and (misfit <= FITS or self._backwards > 1):
            pulse.offset_m, pulse.axle = best.consist.axles_m[axle], axle
            if best.confirmed and not best.reported and speed_mps < _SLOWEST_ARRIVAL_MPS and pulse.speed_mps:
                best.outcome = "rolled-back" if speed_mps < 0 else "stalled" if best.astray else best.outcome
            best.add(pulse)
            self._confirm_by_pulses(best, pulse)
        elif pulse.speed_mps is None:
            self._keep_as_stray(pulse)
        elif (
            speed_mps >= _SLOWEST_ARRIVAL_MPS
            and not self._keep_as_stray(pulse)
            and self._may_arrive(pulse, now)
            and not self._is_shunting(speed_mps)
        ):
            self._start(pulse, (self._context.layout.gates_m[pulse.gate], 1.0))

    def on_weighed(self, at: float, load_t: float, now: float) -> None:
        self.weighings.add(at, load_t)
        if not self._context.layout.sensors_m and self.cuts:
            self.on_pulse(Pulse(0, at, None), now)
        for cut in self.cuts[-2:]:
            self.weighings.give_to(cut)

    def on_radar(self, at: float, speed_mps: float | None) -> None:
        was_idle, self._radar_was_idle = self._radar_was_idle, speed_mps is None
        if speed_mps is None:
            self._followed = None
            return
        cut = self._followed
        if cut is None or cut.left_at is not None or cut.estimator.motion.x > cut.exit_m - 3:
            cut = self._radar_target(at, speed_mps)
            # One wild sample does not take the radar off its cut.
            self._followed = cut or (self._followed if len(self.cuts) == 1 and self.occupied else None)
        if cut is not None:
            self._backwards = self._backwards + 1 if speed_mps < _ROLLING_BACK_MPS else 0
            if self._backwards > 3 and cut.confirmed and not cut.reported:
                cut.outcome = "rolled-back"
            cut.add_sample(at, speed_mps)
        elif (
            self._followed is None and speed_mps >= _SLOWEST_ARRIVAL_MPS and not self._is_shunting(speed_mps)
        ):
            # A radar that comes straight from another target finds the cut well past its pick-up point.
            pickup_m, late_m = self._context.layout.radar_pickup_m or 0.0, 0.0 if was_idle else 4.0
            self._followed = self._start(Speed(at, speed_mps), (pickup_m + late_m, 1.5 + late_m))

    def on_occupancy(self, occupied: bool | None, now: float) -> None:
        before, self.occupied = self.occupied, occupied
        if occupied == before:
            return
        self.occupied_changed_at = now
        if occupied is False:
            self.unknown_occupancy, self._was_clear = False, True
            for cut in self.cuts if before else ():
                if not cut.reported and not cut.astray and abs(cut.estimator.at(now).x - cut.exit_m) < 5:
                    cut.catch_up()
                    cut.add(Edge(now, occupied=False))
        elif occupied:
            self._explain_occupancy(now, entry_seen=before is False)

    def drop(self, cut: Cut) -> None:
        self.cuts.remove(cut)
        if not cut.reported:
            self.naming.cuts.remove(cut)
        self._last_left_at = max(self._last_left_at, cut.left_at or -math.inf)
        if self._followed is cut:
            self._followed = None

    def radar_follows(self, cut: Cut, now: float) -> bool:
        return self._followed is cut and now - cut.fusion.measured_at < 0.8

    def _confirm(self, cut: Cut) -> None:
        # After a stall the track circuit's news can overtake that of the sensors, and start the cut twice.
        for twin in [other for other in self.cuts if other is not cut and len(other.measurements) == 1]:
            (first,) = twin.measurements
            entered = cut.estimator.at(first.at).x > self._context.layout.start_m - 3
            # And one lone pulse that a real cut has followed in was a phantom.
            phantom = not twin.confirmed and twin.seen_at < cut.seen_at
            if phantom or (isinstance(first, Edge) and entered and not twin.reported):
                self.drop(twin)
        cut.phase = LIFE[cut.phase]["proved"]
        self.naming.review()

    def _explain_occupancy(self, now: float, *, entry_seen: bool) -> None:
        start_m, end_m = self._context.layout.start_m, self._context.layout.end_m
        inside = [c for c in self.cuts if c.confirmed and start_m + 3 < c.estimator.at(now).x < c.exit_m + 1]
        # If it was clear until now, only a wagon that straddled the position can have been there already.
        if any(not entry_seen or cut.entry_head_m is not None or cut.astray for cut in inside):
            return
        arriving = [cut for cut in self.cuts if cut.left_at is None and not cut.reported]
        if not entry_seen:
            # Only a cut that we have followed all along explains it.
            followed = [c for c in arriving if c.confirmed or (self._was_clear and len(c.measurements) > 1)]
            cut = next((cut for cut in followed if cut.estimator.at(now).x > start_m - 3), None)
            if cut is None:
                self.unknown_occupancy = True
                self.found_at = None if any(each.confirmed for each in self.cuts) else now
                for suspected in [each for each in self.cuts if not each.confirmed]:
                    self.drop(suspected)
        else:
            near = [
                c
                for c in arriving
                if (
                    len(c.measurements) > 1 or c is self._followed or abs(c.estimator.at(now).x - start_m) < 3
                )
                and (c.confirmed or c.fusion.measured_x < end_m)
            ]
            cut = max(near, key=lambda c: (c.confirmed, min(3, len(c.measurements))), default=None)
            if cut is None:
                cut = self._start(Edge(now, occupied=True), (start_m, 1.0))
            else:
                cut.add(Edge(now, occupied=True))
                if not cut.pulses and abs(cut.entry_head_m or 0.0) > 1.5:
                    cut.explain(cut.consist, cut.entry_head_m or 0.0)
                wagons.check_axles(cut, now - 1)
        if cut is not None:
            cut.came_at = min(cut.came_at, now)
            if not cut.confirmed:
                self._confirm(cut)

    def _confirm_by_pulses(self, cut: Cut, latest: Pulse) -> None:
        # Behind another cut no track circuit confirms it.
        on_approach = self._context.layout.gates_m[latest.gate] < self._context.layout.start_m
        needed = _PULSES_TO_CONFIRM - (bool(self.occupied) and on_approach)
        if not cut.confirmed and sum([pulse.axle is not None for pulse in cut.pulses]) >= needed:
            self._confirm(cut)

    def _allow_for_collisions(self, at: float) -> None:
        """A cut that has run into the one ahead has shared its speed with it, and cannot have passed it."""
        for cuts in pairwise([cut for cut in self.cuts if cut.confirmed and not cut.estimator.halted]):
            (leader, follower), (ahead, behind) = cuts, [cut.estimator.at(at) for cut in cuts]
            overlap_m = behind.x + COUPLERS_TOUCH_M - ahead.x + leader.consist.length_m
            if 0 < overlap_m < 2 * COUPLERS_TOUCH_M and (closing_mps := behind.v - ahead.v) > _CLOSING_MPS:
                share = follower.consist.inertia_t / (leader.consist.inertia_t + follower.consist.inertia_t)
                for cut, motion, part in ((leader, ahead, share), (follower, behind, share - 1)):
                    cut.estimator.advance(at)
                    x, v = motion.x + part * overlap_m, motion.v + part * closing_mps
                    cut.estimator.place(at, (x, 0.2 + overlap_m / 2), (v, 0.1 + closing_mps / 2))
                    cut.fusion.upsets += 1

    def _resume_if_next(self, cut: Cut, pulse: Pulse) -> None:
        """An overdue cut's next axle, on a sensor close to where it was last seen: it has been standing."""
        due = max(0, cut.fusion.counted[pulse.gate] - ((pulse.speed_mps or 0.0) < 0))
        if due < len(cut.consist.axles_m):
            place_m = self._context.layout.gates_m[pulse.gate] + cut.consist.axles_m[due]
            if abs(place_m - cut.fusion.measured_x) < _NEXT_PULSE_WITHIN_M:
                cut.estimator.place(pulse.at, (place_m, 1.0), (0.0, 3.0), halted=True)

    def _radar_target(self, at: float, speed_mps: float) -> Cut | None:
        misfits = {cut: cut.fusion.radar_misfit(at, speed_mps) for cut in self.cuts}
        fitting = [cut for cut in self.cuts if misfits[cut] <= FITS]
        if fitting == [self._followed]:
            return self._followed
        # A radar may linger on a cut that has left, and an unmeasured follower fits almost any speed.
        nearest = min(fitting, key=lambda cut: abs(speed_mps - cut.estimator.at(at).v), default=None)
        if nearest is not None and nearest is self._followed:
            return nearest
        inside = [cut for cut in self.cuts if cut.estimator.at(at).x < cut.exit_m + 3 * cut.doubt_m]
        for cut in sorted(fitting, key=lambda each: not each.confirmed):
            if cut in inside:
                return cut
        if self._followed in fitting:
            return self._followed
        # It cannot be looking past a cut that is still in the retarders.
        return next(
            (c for c in inside if c.confirmed and (c.astray or c.estimator.at(at).x <= c.exit_m - 2)), None
        )

    def _may_arrive(self, pulse: Pulse, now: float) -> bool:
        """Whether a pulse that fits no cut can be a new one's first. Dead sensors may have let it by."""
        layout, known = self._context.layout, [cut for cut in self.cuts if cut.confirmed]
        sensor_m = layout.gates_m[pulse.gate]
        # After an outage, a unit hands over the pulses of cuts that we have meanwhile lost sight of.
        if pulse.at < self._last_left_at or (
            now - pulse.at > _HANDED_OVER_S and any(c.pulses_lost for c in known)
        ):
            return False
        # Or it is from the rest of a cut whose wagons nobody has counted.
        if self.occupied and any(
            _uncounted(c) and c.announcement is None and c.left_at is None for c in known
        ):
            return False
        if not layout.start_m <= sensor_m < layout.end_m:
            return sensor_m < layout.start_m
        if not known:
            return not self.occupied
        tails_m = [cut.estimator.at(pulse.at).x - cut.consist.length_m for cut in known]
        return min(tails_m) > sensor_m + 2 and not any(_uncounted(cut) or cut.astray for cut in known)

    def _is_shunting(self, speed_mps: float) -> bool:
        """What moves slowly where a cut has gone astray is that cut, however badly we place it."""
        slow = speed_mps < _SHUNTING_SHARE * self._context.learning.entry_mps
        return slow and self.occupied is not False and any(cut.astray for cut in self.cuts)

    def _keep_as_stray(self, pulse: Pulse) -> bool:
        """A pulse at the speed of a cut that is over the sensor may be an axle that we did not expect."""
        for cut in reversed(self.cuts):
            offset_m, length_m = cut.fusion.offset_m(pulse), cut.consist.length_m
            in_step = cut.fusion.speed_misfit(pulse) < FITS
            if cut.confirmed and -0.5 < offset_m < length_m + 1 and not in_step:
                return True
            # After a gap in the pulses, whole wagons may have passed unseen. So may listed ones.
            unseen = (
                len(cut.consist.vehicles) < len(cut.expected.vehicles)
                and offset_m < cut.expected.length_m + 2
            )
            in_doubt = unseen or cut.astray or (_uncounted(cut) and not cut.tail_seen)
            open_ended = in_doubt and cut.confirmed and self.occupied
            if in_step and -length_m - 1 < offset_m < (math.inf if open_ended else wagons.reach_m(cut)):
                pulse.offset_m, pulse.axle = offset_m, None
                cut.add(pulse)
                wagons.check_axles(cut, pulse.at)
                self._confirm_by_pulses(cut, pulse)
                return True
        return False

    def _start(self, first: Measurement, head_m: tuple[float, float]) -> Cut | None:
        if self.unknown_occupancy:
            return None
        if len(self.cuts) >= _MOST_CUTS:
            phantom = next((cut for cut in self.cuts if not cut.confirmed), None)
            if phantom is None:
                return None
            self.drop(phantom)
        cut = Cut(self._context, self.naming.spare_id(), self.naming.next, first, head_m)
        self.cuts.append(cut)
        self.naming.cuts.append(cut)
        return cut


def _could_have_turned(cut: Cut, at: float) -> bool:
    return at - cut.fusion.measured_at > _TURNING_S + abs(cut.estimator.motion.v) / _TURNING_MPS2


def _uncounted(cut: Cut) -> bool:
    """Its unit was away, or its first axles went unseen."""
    gates_m = cut.context.layout.gates_m
    passed = bool(gates_m) and cut.fusion.measured_x > gates_m[-1] + 9.5
    return cut.pulses_lost or (passed and sum([pulse.axle in (0, 1, 2) for pulse in cut.pulses]) < 2)
