"""The account of a cut that has left, and what the position learns from it."""

import math
from statistics import median

from humpgate.control.decisions import CutResult
from humpgate.control.model.learning import PULL as LEARNED_PULL
from humpgate.control.position.steering import Braking
from humpgate.control.tracking.cut import Cut, Entry
from humpgate.control.tracking.dynamics import LEARNED, PULL

_MEDIAN_TO_SIGMA = 1.48
_NEW_CUT_SHARE = 0.2
_TEACHING_GRIP = (0.55, 1.6)
"""Beyond these, a cut tells more about itself than about the retarders."""


def was_measured(cut: Cut) -> bool:
    return any(not isinstance(each, Entry) for each in cut.measurements)


def result_of(cut: Cut, braking: Braking, now: float) -> CutResult:
    context, estimator, consist = cut.context, cut.estimator, cut.consist
    motion = estimator.at(now)
    exit_mps = 0.0
    if cut.trouble is None:
        beyond_m = max(0.0, motion.x - cut.exit_m)
        gained = consist.free_acceleration(context.layout, cut.exit_m, motion.x, motion.v) + estimator.pull
        exit_mps = math.sqrt(max(0.0, motion.v**2 - 2 * gained * beyond_m))
        if motion.x < cut.exit_m and cut.left_at is not None:
            exit_mps = estimator.at(max(cut.left_at, estimator.motion.t)).v
    entered = cut.entered or motion
    pulls = [PULL, LEARNED + LEARNED_PULL]
    to_n_per_kn = 1000 / consist.gravity
    resistance = consist.resistance_n_per_kn((entered.v + exit_mps) / 2) - estimator.pull * to_n_per_kn
    pull_variance = max(0.0, float(estimator.covariance[pulls][:, pulls].sum()))
    numbers = tuple(vehicle.number for vehicle in cut.expected)
    return CutResult(
        position=context.name,
        cut=cut.id,
        controller=context.config.controller,
        outcome=cut.trouble or "exited",
        target_mps=cut.target_mps,
        entry_mps=round(entered.v, 4),
        exit_mps=round(exit_mps, 4),
        error_mps=round(round(exit_mps, 4) - cut.target_mps, 4),
        entered_at=entered.t,
        exited_at=cut.left_at or now,
        announced=cut.announcement is not None,
        wagons=tuple(vehicle.type for vehicle in consist.vehicles),
        mass_t=round(consist.mass_t, 1),
        top_stages=tuple(braking.top_stages),
        stage_changes=braking.stage_changes,
        force_ratios=tuple(None if ratio is None else round(ratio, 3) for ratio in cut.grip.force_ratios),
        resistance_n_per_kn=round(resistance, 3),
        resistance_sigma_n_per_kn=round(math.sqrt(pull_variance) * to_n_per_kn, 3),
        commanded=braking.commanded,
        wagon_numbers=numbers if any(numbers) else (),
    )


def learn_from(cut: Cut, braking: Braking, result: CutResult) -> bool:
    """Only a cut that was understood may teach. Returns whether this one did."""
    strays = sum(pulse.axle is None for pulse in cut.pulses)
    if cut.trouble or not was_measured(cut) or strays > 1:
        return False
    learning = cut.context.learning
    learning.entry_mps += _NEW_CUT_SHARE * (min(15.0, max(1.0, result.entry_mps)) - learning.entry_mps)
    if len(jitter := cut.fusion.radar_jitter) >= 30:
        noise_mps = min(0.5, max(0.01, _MEDIAN_TO_SIGMA * median(jitter)))
        learning.radar_noise_mps += _NEW_CUT_SHARE * (noise_mps - learning.radar_noise_mps)
    # Timing is learned from our own commands; a report of the valves comes with a delay of its own.
    if braking.commanded and _TEACHING_GRIP[0] < cut.grip.ratio < _TEACHING_GRIP[1]:
        learning.absorb(*cut.estimator.parameters())
        braking.controller.learn(result)
    return True
