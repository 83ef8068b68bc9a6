"""The account of a cut that has left, and what the position learns from it."""

import math

from humpgate.control.announcements import Announcement
from humpgate.control.context import Context
from humpgate.control.decisions import CutResult
from humpgate.control.learning.parameters import Vector
from humpgate.control.position.steering import Braking
from humpgate.control.tracking.cut import Cut
from humpgate.control.tracking.dynamics import EXIT, GRIP, HAND_BRAKE, ODD_GRIP, PULL, V
from humpgate.control.tracking.grip import force_ratios
from humpgate.control.tracking.measurements import Edge
from humpgate.control.tracking.weighing import is_weighed, load_errors, weighed_consist

_UNFOLLOWED_SIGMA_MPS = 0.15
_STEADY_CHANGES, _WRONG_LIST_MISFIT = 10, 16.0
_MOST_STRAYS, _MOST_UPSETS = 0.2, 2


def was_measured(cut: Cut) -> bool:
    return any(not isinstance(each, Edge) for each in cut.measurements)


def result_of(cut: Cut, braking: Braking, now: float) -> CutResult:
    context, estimator, consist = cut.context, cut.estimator, cut.consist
    exit_mps, left_at = 0.0, cut.left_at or now
    if cut.outcome == "exited":
        estimator.advance(min(now, left_at + 0.1))
        exit_mps = max(0.0, estimator.state[EXIT] if estimator.has_exited else estimator.at(left_at).v)
    covariance = cut.final_covariance = estimator.likely_covariance()
    entered = cut.entered or estimator.at(now)
    to_n_per_kn = 1000 / consist.gravity
    resistance = consist.resistance_n_per_kn((entered.v + exit_mps) / 2) - estimator.state[PULL] * to_n_per_kn
    numbers, weighed = tuple(vehicle.number for vehicle in cut.expected.vehicles), is_weighed(cut)
    return CutResult(
        position=context.name,
        cut=cut.id,
        controller=context.config.controller,
        outcome=cut.outcome,
        target_mps=cut.target_mps,
        entry_mps=round(entered.v, 4),
        exit_mps=round(exit_mps, 4),
        error_mps=round(round(exit_mps, 4) - cut.target_mps, 4),
        entered_at=entered.t,
        exited_at=left_at,
        announced=cut.announcement is not None,
        wagons=tuple(vehicle.type for vehicle in consist.vehicles),
        mass_t=round((weighed_consist(cut) if weighed else consist).mass_t, 1),
        top_stages=tuple(braking.top_stages),
        stage_changes=braking.stage_changes,
        force_ratios=tuple(None if r is None else round(r, 3) for r in force_ratios(estimator)),
        resistance_n_per_kn=round(resistance, 3),
        resistance_sigma_n_per_kn=round(_deviation(covariance, PULL) * to_n_per_kn, 3),
        commanded=braking.commanded,
        exit_sigma_mps=round(_deviation(covariance, EXIT if estimator.has_exited else V), 4),
        weighed=weighed,
        wagon_numbers=numbers if any(numbers) else (),
    )


def result_of_pickup(
    context: Context,
    cut_id: str,
    announcement: Announcement | None,
    first: tuple[float, float],
    exit_mps: float,
    now: float,
) -> CutResult:
    """For a cut that was found in the retarders at a time and speed. Its wagons are the list's."""
    consist = context.usual if announcement is None else announcement.consist_at(context.name)
    target_mps = announcement.targets_mps[context.name] if announcement else context.config.default_target_mps
    return CutResult(
        position=context.name,
        cut=cut_id,
        controller=context.config.controller,
        outcome="exited",
        target_mps=target_mps,
        entry_mps=round(first[1], 4),
        exit_mps=round(exit_mps, 4),
        error_mps=round(round(exit_mps, 4) - target_mps, 4),
        entered_at=first[0],
        exited_at=now,
        announced=announcement is not None,
        wagons=tuple(vehicle.type for vehicle in consist.vehicles),
        mass_t=round(consist.mass_t, 1),
        top_stages=(0,) * len(context.valves),
        stage_changes=0,
        force_ratios=(None,) * len(context.valves),
        resistance_n_per_kn=round(consist.resistance_n_per_kn(exit_mps), 3),
        resistance_sigma_n_per_kn=100.0,
        commanded=False,
        exit_sigma_mps=_UNFOLLOWED_SIGMA_MPS,
    )


def learn_from(cut: Cut, braking: Braking, result: CutResult, *, timed: bool) -> bool:
    """Only a cut that was understood may teach. Returns whether this one did.

    `timed`: the stages were our own commands. A report of the valves comes with a delay of its own.
    """
    strays = sum(pulse.axle is None for pulse in cut.pulses)
    understood = cut.outcome == "exited" and was_measured(cut) and not (cut.astray or cut.is_misreported)
    if not understood or cut.final_covariance is None:
        return False
    learning, estimator, covariance = cut.context.learning, cut.estimator, cut.final_covariance
    state, residuals, odd = estimator.state, cut.fusion.residuals, estimator.oddities.chances
    fitted = (
        strays <= _MOST_STRAYS * len(cut.pulses)
        and cut.fusion.upsets <= _MOST_UPSETS
        and estimator.has_exited
    )
    unjudged = [] if timed and braking.commanded else [*learning.parameters.timings]
    if braking.stage_changes > _STEADY_CHANGES:  # the valves' errors would pass for the radar's
        unjudged += [*learning.parameters.angles, learning.parameters.radar_scale]
    if learning.consider(estimator.mean, covariance, estimator.angle_lean, fitted=fitted, but=unjudged):
        pull = learning.parameters.pull
        for name, own, others, usual, counts in (
            ("pull_mps2", PULL, [HAND_BRAKE, pull], 0.0, odd[1] < 0.5),
            ("friction", GRIP, [ODD_GRIP], 1.0, odd[2] < 0.5 and cut.is_vouched_for),
        ):
            # What this cut had of its own, against what the scatter led us to expect.
            variance = learning.scatters[name].size ** 2
            indices, signs = [own, *others], [1.0] + [-1.0] * len(others)
            known = variance - float(covariance[indices][:, indices].dot(signs).dot(signs))
            if counts and known > 0.05 * variance:
                found = state[own] - usual - sum(state[index] for index in others)
                residuals.add(name, known / variance, found * found / known)
        if braking.commanded and odd[2] < 0.5:
            braking.controller.learn(result)
    for error in load_errors(cut, cut.expected) if cut.announcement else ():
        if (misfit := (error / learning.scatters["listed_mass"].size) ** 2) < _WRONG_LIST_MISFIT:
            residuals.add("listed_mass", 1.0, misfit)
    learning.note_cut(result.entry_mps, odd)
    residuals.teach(learning.scatters)
    return True


def _deviation(covariance: Vector, index: int) -> float:
    return math.sqrt(max(0.0, covariance.item(index, index)))
