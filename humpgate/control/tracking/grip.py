"""How hard the retarders have really braked a cut."""

import math
from dataclasses import dataclass

import numpy as np

from humpgate.control.learning import Learning
from humpgate.control.tracking.dynamics import GRIP
from humpgate.control.tracking.estimator import Estimator

_MEASURABLE_MPS = 0.15


@dataclass(frozen=True, slots=True)
class Grip:
    """Deceleration over that expected of the cut's listed mass in these retarders."""

    ratio: float
    doubt: float
    """Its relative standard deviation."""
    measured: bool
    """There has been enough braking to tell."""

    @property
    def at_most(self) -> float:
        return self.ratio * (1 + 2 * self.doubt)

    @property
    def at_least(self) -> float:
        return self.ratio * (1 - 2 * self.doubt)


def measure_grip(estimator: Estimator, learning: Learning) -> Grip:
    mean, bogies = estimator.mean, estimator.bogies
    # Weigh each factor of the force by its part in the braking so far; before any, take the first.
    weights = np.zeros(len(mean))
    forces = weights[estimator.learned]
    for indices in learning.force_indices:
        forces[indices] = -estimator.effort[estimator.learned][indices]
    forces[learning.force_indices[0].start] += 1e-6
    weights[bogies] = -estimator.effort[bogies]
    weights[bogies.start] += 1e-6
    friction, force = weights[bogies].dot(mean[bogies]), forces.dot(mean[estimator.learned])
    ratio = mean[GRIP] * friction / weights[bogies].sum() * force / forces.dot(learning.mean)
    weights[bogies] /= friction
    forces /= force
    weights[GRIP] = 1 / mean[GRIP]
    doubt = math.sqrt(max(0.0, weights.dot(estimator.covariance).dot(weights)))
    return Grip(min(10.0, max(0.05, float(ratio))), doubt, -estimator.effort.item(GRIP) > _MEASURABLE_MPS)


def force_ratios(estimator: Estimator, learning: Learning, grip: Grip) -> tuple[float | None, ...]:
    """Achieved over nameplate force for each retarder that took a measurable part."""
    effort, gains = -estimator.effort[estimator.learned], estimator.mean[estimator.learned]
    parts = [(effort[each], gains[each], learning.mean[each]) for each in learning.force_indices]
    achieved = sum(float(share.dot(gain)) for share, gain, _ in parts)
    expected = sum(float(share.dot(prior)) for share, _, prior in parts)
    return tuple(
        grip.ratio * expected / achieved * float(share.dot(gain) / share.sum())
        if share.sum() > _MEASURABLE_MPS and achieved > 0
        else None
        for share, gain, _ in parts
    )
