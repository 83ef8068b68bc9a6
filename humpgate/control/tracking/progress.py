"""Notices when a cut enters, leaves, stops or turns out never to have been there."""

import math
from enum import Enum, auto

from humpgate.control.tracking import identity
from humpgate.control.tracking.cut import Cut
from humpgate.control.tracking.dynamics import Motion
from humpgate.control.tracking.tracker import Tracker

_PHANTOM_S, _PHANTOM_M = 6.0, 12.0
"""An unconfirmed cut that goes unmeasured for this long, or this far, was a phantom."""
_STOPPED_MPS = 0.04
_TRACK_CIRCUIT_SETTLES_S = 1.0
_RESULT_WAIT_S = 2.5
_RADAR_OVERSHOOT_M = 8.0
_OVERDUE_S = 1.5
_SILENT_S = 12.0
"""A cut that seems to creep misses no pulse for long, although it may have stopped."""
_GIVE_UP_S = 120.0
_FRESH_S, _TWIN_OVERLAP_M, _TWIN_MPS = 3.0, 3.0, 0.3


class Progress(Enum):
    ROLLING = auto()
    SETTLED = auto()
    """Its result is known, but measurements of it may still come."""
    GONE = auto()
    PHANTOM = auto()


def review(cut: Cut, tracker: Tracker, now: float) -> Progress:
    if not cut.reported and _is_twin(cut, tracker, now):
        return Progress.PHANTOM
    progress = _follow(cut, tracker, now)
    cut.has_stood |= cut.overdue or cut.trouble is not None
    return progress


def _is_twin(cut: Cut, tracker: Tracker, now: float) -> bool:
    """Two cuts cannot roll in one place, so the later one has been living on the earlier one's pulses."""

    def well_known(each: Cut) -> bool:
        return each.confirmed and not each.estimator.halted and now - each.fusion.measured_at < _FRESH_S

    for earlier in tracker.cuts[: tracker.cuts.index(cut)]:
        if well_known(earlier) and well_known(cut):
            first, second = earlier.estimator.at(now), cut.estimator.at(now)
            inside = -_TWIN_OVERLAP_M < first.x - second.x < earlier.consist.length_m - _TWIN_OVERLAP_M
            if inside and abs(first.v - second.v) < _TWIN_MPS:
                return True
    return False


def _follow(cut: Cut, tracker: Tracker, now: float) -> Progress:
    estimator, layout = cut.estimator, cut.context.layout
    if now - estimator.motion.t > 2:
        estimator.advance(now - 1)
    motion = estimator.at(now)
    unmeasured_s = now - cut.fusion.measured_at
    if not cut.confirmed:
        if (
            motion.x > layout.start_m + (2 if tracker.occupied is not False else 10)
            and len(cut.measurements) >= 8
            and unmeasured_s < 0.5
        ):
            tracker.confirm(cut, now)
        elif (
            unmeasured_s > _PHANTOM_S
            or motion.x - cut.fusion.measured_x > _PHANTOM_M
            or (not cut.pulses and unmeasured_s > 1 and len(cut.measurements) < 5)
        ):
            return Progress.PHANTOM
    if cut.entered is None and motion.x >= layout.start_m:
        late_s = min(_PHANTOM_S, (motion.x - layout.start_m) / max(motion.v, 0.1))
        cut.entered = Motion(now - late_s, layout.start_m, estimator.at(now - late_s).v)
    if not cut.confirmed:
        return Progress.ROLLING
    if motion.x >= cut.exit_m:
        cut.overdue &= tracker.occupied is not False and unmeasured_s > _OVERDUE_S
        return _review_leaving(cut, motion, tracker)

    cut.left_at = None
    cut.overdue = unmeasured_s > _OVERDUE_S and not cut.pulses_lost and _missed_pulses(cut, motion) >= 2
    cut.overdue |= bool(tracker.occupied) and unmeasured_s > _SILENT_S
    if motion.v < _STOPPED_MPS:
        cut.trouble = cut.trouble or "stalled"
    clear_s = now - tracker.occupied_changed_at if tracker.occupied is False else 0.0
    should_occupy = motion.x > layout.start_m + 3 + 3 * cut.doubt_m or estimator.halted
    # However badly it is placed, what vanished as the track circuit cleared was in the retarders.
    should_occupy |= cut.entered is not None and cut.entered.t + 1 < tracker.occupied_changed_at
    if (
        should_occupy
        and min(clear_s, unmeasured_s) > _TRACK_CIRCUIT_SETTLES_S
        and not _straddles(cut, motion)
    ):
        # Shorter than we thought, or taken away.
        if cut.entered is not None and tracker.occupied_changed_at > cut.entered.t:
            cut.left_at = tracker.occupied_changed_at
        elif cut.fusion.measured_x < layout.start_m + 3 and not cut.reported:
            return Progress.PHANTOM
        else:
            cut.trouble = cut.trouble or "lost"
        return Progress.GONE
    if unmeasured_s > _GIVE_UP_S and not estimator.halted:
        _halt(cut, now)
    return Progress.SETTLED if cut.trouble else Progress.ROLLING


def _review_leaving(cut: Cut, motion: Motion, tracker: Tracker) -> Progress:
    now, layout = motion.t, cut.context.layout
    beyond_m, speed = motion.x - cut.exit_m, max(motion.v, 0.1)
    if cut.left_at is None:
        cut.left_at = now - beyond_m / speed
    others_inside = any(
        other is not cut
        and other.confirmed
        and layout.start_m - 3 < other.estimator.at(now).x < other.exit_m + 3
        for other in tracker.cuts
    )
    still_there = tracker.occupied and not others_inside and tracker.occupied_changed_at < cut.left_at - 0.5
    still_there = still_there or (cut.overdue and tracker.occupied is None)
    overdue_m = beyond_m - 3 * cut.doubt_m - 0.5
    in_radar = tracker.radar_follows(cut, now)
    if not cut.reported or cut.trouble:
        may_be_longer = in_radar and (still_there or (tracker.occupied is None and not cut.complete))
        cut.overdue |= bool(still_there) and now - cut.fusion.measured_at > _SILENT_S
        if still_there and motion.v < _STOPPED_MPS:
            _halt(cut, now)
            return Progress.SETTLED
        if may_be_longer and overdue_m > (0.3 * speed if still_there else _RADAR_OVERSHOOT_M):
            identity.lengthen(cut)
            cut.left_at = None
        elif still_there and overdue_m > _TRACK_CIRCUIT_SETTLES_S * speed and not may_be_longer:
            if cut.fusion.measured_x > cut.exit_m:
                tracker.unknown_occupancy = True
                return Progress.GONE
            _halt(cut, now)
            return Progress.SETTLED
        if still_there or may_be_longer:
            return Progress.ROLLING if now - cut.fusion.measured_at < _GIVE_UP_S else Progress.GONE

    since_left_s = now - (cut.left_at or now)
    # A pulse after the exit measures the exit speed, so one that comes soon is worth waiting for.
    last_pulse_m = layout.sensors_m[-1] + cut.consist.length_m if layout.sensors_m else -math.inf
    waiting = cut.fusion.measured_x < cut.exit_m < last_pulse_m and since_left_s < _RESULT_WAIT_S
    if waiting:
        return Progress.ROLLING
    in_view = motion.x < last_pulse_m + 2 or (in_radar and beyond_m < 4 * _RADAR_OVERSHOOT_M)
    return Progress.SETTLED if in_view and since_left_s < 30 else Progress.GONE


def _missed_pulses(cut: Cut, motion: Motion) -> int:
    """Since the last measurement, on sensors that have shown with this very cut that they work."""
    sensors_m = [cut.context.layout.sensors_m[number - 1] for number in {p.event.sensor for p in cut.pulses}]
    start, end = cut.fusion.measured_x + 0.3, motion.x - 1 - 0.5 * motion.v
    return sum(start < sensor_m + axle_m < end for sensor_m in sensors_m for axle_m in cut.consist.axles_m)


def _straddles(cut: Cut, motion: Motion) -> bool:
    """A long wagon can stand over a short position with no axle on the track circuit."""
    layout = cut.context.layout
    return not any(layout.start_m + 1 < motion.x - axle < layout.end_m - 1 for axle in cut.consist.axles_m)


def _halt(cut: Cut, now: float) -> None:
    """It stands somewhere after its last measurement. Counting its next pulses will place it again."""
    cut.trouble, cut.left_at = cut.trouble or "stalled", None
    cut.estimator.place(now, (min(cut.fusion.measured_x, cut.exit_m - 2), 3.0), (0.0, 1.0), halted=True)
