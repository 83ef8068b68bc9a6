"""Reads the signs that move a cut through its life cycle."""

from humpgate.control.tracking import wagons
from humpgate.control.tracking.cut import Cut
from humpgate.control.tracking.dynamics import Motion, X
from humpgate.control.tracking.life_cycle import Sign
from humpgate.control.tracking.tracker import Tracker

_PHANTOM_S, _PHANTOM_M, _MEASUREMENTS_TO_PROVE = 6.0, 12.0, 5
"""A suspected cut that goes unmeasured for this long, or this far, was a phantom."""
_STOPPED_MPS = 0.04
_TRACK_CIRCUIT_SETTLES_S = 1.0
_RESULT_WAIT_S = 2.5
_RADAR_OVERSHOOT_M = 8.0
_OVERDUE_S = 1.5
_SILENT_S = 12.0
"""A cut that seems to creep misses no pulse for long, although it may have stopped."""
_GIVE_UP_S = 120.0
_TWIN_OVERLAP_M, _TWIN_MPS = 3.0, 0.3


def observe(cut: Cut, tracker: Tracker, now: float) -> Sign | None:
    estimator, layout = cut.estimator, cut.context.layout
    if now - estimator.motion.t > 2:
        estimator.advance(now - 1)
    motion, unmeasured_s = estimator.at(now), now - cut.fusion.measured_at
    if cut.entered is None and motion.x >= layout.start_m:
        late_s = min(_PHANTOM_S, (motion.x - layout.start_m) / max(motion.v, 0.1))
        cut.entered = Motion(now - late_s, layout.start_m, estimator.at(now - late_s).v)
    if not cut.reported and _is_twin(cut, tracker, now):
        return "faded"
    if not cut.confirmed:
        return _prove(cut, motion, tracker, unmeasured_s)
    if cut.entered is not None:
        cut.came_at = min(cut.came_at, now)
    if cut.outcome != "exited" and not cut.reported:
        return "stood"
    if motion.x >= cut.exit_m or cut.phase == "reported":
        return _leave(cut, motion, tracker, unmeasured_s)
    if _was_cleared(cut, motion, tracker, unmeasured_s):
        if cut.entered is not None and tracker.occupied_changed_at > cut.entered.t:
            cut.left_at = tracker.occupied_changed_at  # shorter than we thought, or taken away
        elif cut.fusion.measured_x < layout.start_m + 3 and not cut.reported:
            return "faded"
        elif not cut.reported:
            cut.outcome = "lost"
        return "vanished"
    cut.left_at = None
    if motion.v < _STOPPED_MPS:
        return "stood"
    if unmeasured_s > _GIVE_UP_S:
        return _halt(cut, now)
    silent = unmeasured_s > _OVERDUE_S and not cut.pulses_lost and _missed_pulses(cut, motion) >= 2
    return "silent" if silent or (tracker.occupied and unmeasured_s > _SILENT_S) else "moving"


def _prove(cut: Cut, motion: Motion, tracker: Tracker, unmeasured_s: float) -> Sign | None:
    inside_m = cut.context.layout.start_m + (2 if tracker.occupied is not False else 10)
    if motion.x > inside_m and len(cut.measurements) >= _MEASUREMENTS_TO_PROVE and unmeasured_s < 0.7:
        return "proved"
    glimpsed = not cut.pulses and unmeasured_s > 1 and len(cut.measurements) < 3
    unseen = unmeasured_s > _PHANTOM_S or motion.x - cut.fusion.measured_x > _PHANTOM_M
    return "faded" if glimpsed or unseen else None


def _leave(cut: Cut, motion: Motion, tracker: Tracker, unmeasured_s: float) -> Sign | None:
    now, layout = motion.t, cut.context.layout
    beyond_m, speed_mps = motion.x - cut.exit_m, max(motion.v, 0.1)
    if cut.left_at is None:
        cut.left_at = now - beyond_m / speed_mps
    in_radar = tracker.radar_follows(cut, now)
    if cut.phase != "reported":
        others_inside = any(
            other is not cut
            and other.confirmed
            and layout.start_m - 3 < other.estimator.at(now).x < other.exit_m + 3
            for other in tracker.cuts
        )
        still_there = (
            bool(tracker.occupied) and not others_inside and tracker.occupied_changed_at < cut.left_at - 0.5
        )
        still_there |= cut.phase == "overdue" and tracker.occupied is None and unmeasured_s > _OVERDUE_S
        may_be_longer = in_radar and (still_there or (tracker.occupied is None and not cut.tail_seen))
        overdue_m = beyond_m - 3 * cut.estimator.deviation(X) - 0.5
        if still_there and (motion.v < _STOPPED_MPS or (cut.phase == "overdue" and beyond_m > 2 * speed_mps)):
            return _halt(cut, now)
        if may_be_longer and overdue_m > (0.5 * speed_mps if still_there else _RADAR_OVERSHOOT_M):
            wagons.lengthen(cut)
            cut.left_at = None
            return "moving"
        if still_there and overdue_m > _TRACK_CIRCUIT_SETTLES_S * speed_mps and not may_be_longer:
            if cut.fusion.measured_x <= cut.exit_m:
                return _halt(cut, now)
            tracker.unknown_occupancy, tracker.found_at = True, None
            return "vanished"
        if still_there or may_be_longer:
            return "vanished" if unmeasured_s > _GIVE_UP_S else "silent" if unmeasured_s > _SILENT_S else None
        if cut.phase != "left":
            return "out"
    # A pulse after the exit measures the exit speed, so one that comes soon is worth waiting for.
    last_pulse_m = layout.sensors_m[-1] + cut.consist.length_m if layout.sensors_m else 0.0
    if cut.phase == "left":
        waiting = cut.fusion.measured_x < cut.exit_m < last_pulse_m and now - cut.left_at < _RESULT_WAIT_S
        return None if waiting else "settled"
    in_view = motion.x < last_pulse_m + 2 or (in_radar and beyond_m < 4 * _RADAR_OVERSHOOT_M)
    return None if in_view and now - cut.left_at < 30 else "vanished"


def _was_cleared(cut: Cut, motion: Motion, tracker: Tracker, unmeasured_s: float) -> bool:
    """Whether the track circuit has been clear for a while, although the cut should be on it."""
    layout, changed_at = cut.context.layout, tracker.occupied_changed_at
    if tracker.occupied is not False or min(motion.t - changed_at, unmeasured_s) < _TRACK_CIRCUIT_SETTLES_S:
        return False
    should_occupy = motion.x > layout.start_m + 3 + 3 * cut.estimator.deviation(X) or cut.estimator.halted
    # However badly it is placed, what vanished as the track circuit cleared was in the retarders.
    should_occupy |= cut.entered is not None and cut.entered.t + 1 < changed_at
    # A long wagon can stand over a short position with no axle on the track circuit.
    inside = any(layout.start_m + 1 < motion.x - axle_m < layout.end_m - 1 for axle_m in cut.consist.axles_m)
    return should_occupy and (inside or (cut.phase == "stopped" and unmeasured_s > _SILENT_S))


def _is_twin(cut: Cut, tracker: Tracker, now: float) -> bool:
    """Two cuts cannot roll in one place, so the one with less to show has been living on the other's news."""

    def standing(each: Cut) -> tuple[bool, int, int]:
        return each.confirmed, min(3, len(each.pulses)), -tracker.cuts.index(each)

    for other in tracker.cuts:
        if (
            other is not cut
            and other.confirmed
            and standing(other) > standing(cut)
            and not (other.astray or cut.astray)
        ):
            first, second = other.estimator.at(now), cut.estimator.at(now)
            inside = -_TWIN_OVERLAP_M < first.x - second.x < other.consist.length_m - _TWIN_OVERLAP_M
            if inside and abs(first.v - second.v) < _TWIN_MPS:
                return True
    return False


def _missed_pulses(cut: Cut, motion: Motion) -> int:
    """Since the last measurement, of axles and on sensors that this very cut has shown to exist."""
    places_m = [cut.context.layout.gates_m[gate] for gate in {pulse.gate for pulse in cut.pulses}]
    axles_m = [cut.consist.axles_m[axle] for axle in {pulse.axle for pulse in cut.pulses} if axle is not None]
    start_m, end_m = cut.fusion.measured_x + 0.3, motion.x - 1 - 0.5 * motion.v
    return sum([start_m < place_m + axle_m < end_m for place_m in places_m for axle_m in axles_m])


def _halt(cut: Cut, now: float) -> Sign:
    """It stands somewhere after its last measurement. Counting its next pulses will place it again."""
    cut.left_at = None
    if not cut.estimator.halted:
        cut.estimator.place(now, (min(cut.fusion.measured_x, cut.exit_m - 2), 3.0), (0.0, 1.0), halted=True)
    return "stood"
