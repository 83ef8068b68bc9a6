"""How hard the retarders have really braked a cut."""

import math
from dataclasses import dataclass
from operator import mul

import numpy as np

from humpgate.control.model.learning import Learning
from humpgate.control.tracking.dynamics import GRIP, LEARNED
from humpgate.control.tracking.estimator import Estimator

_MEASURABLE_MPS = 0.12


@dataclass(frozen=True, slots=True)
class Grip:
    """Deceleration over that expected of the cut's listed mass in these retarders."""

    ratio: float
    doubt: float
    """Its relative standard deviation."""
    by_retarder: tuple[float | None, ...]
    """The ratio in each retarder; None where it has not braked enough to tell."""
    force_ratios: tuple[float | None, ...]
    """The same over the nameplate force, instead of the learned one."""

    @property
    def measured(self) -> bool:
        return any(self.by_retarder)

    @property
    def at_most(self) -> float:
        return self.ratio * (1 + 2 * self.doubt)

    @property
    def at_least(self) -> float:
        return self.ratio * (1 - 2 * self.doubt)


def measure_grip(estimator: Estimator, learning: Learning) -> Grip:
    # Each factor of the force counts by its part in the braking so far; before any, the first one counts.
    state, bogies = estimator.state, estimator.bogies
    parts = [-each for each in estimator.effort.tolist()]
    parts[bogies.start] += 1e-6
    parts[LEARNED + learning.force_indices[0].start] += 1e-6
    friction = sum(map(mul, parts[bogies], state[bogies]))
    of_cut = state[GRIP] * friction / sum(parts[bogies])

    shares, gains, learned = parts[estimator.learned], state[estimator.learned], learning.mean.tolist()
    nameplate = [sum(shares[each]) for each in learning.force_indices]
    achieved = [sum(map(mul, shares[each], gains[each])) for each in learning.force_indices]
    expected = [sum(map(mul, shares[each], learned[each])) for each in learning.force_indices]

    def ratios(wholes: list[float]) -> tuple[float | None, ...]:
        return tuple(
            [
                of_cut * got / whole if got > _MEASURABLE_MPS else None
                for got, whole in zip(achieved, wholes, strict=True)
            ]
        )

    logarithmic = np.zeros(len(state))
    logarithmic[GRIP] = 1 / state[GRIP]
    logarithmic[bogies] = [part / friction for part in parts[bogies]]
    total = sum(achieved)
    for each in learning.force_indices:
        logarithmic[LEARNED + each.start : LEARNED + each.stop] = [part / total for part in shares[each]]
    doubt = math.sqrt(max(0.0, logarithmic.dot(estimator.covariance).dot(logarithmic)))
    ratio = min(10.0, max(0.05, of_cut * total / sum(expected)))
    return Grip(ratio, doubt, ratios(expected), ratios(nameplate))
