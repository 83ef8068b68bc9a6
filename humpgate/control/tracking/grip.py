"""How hard the retarders have really braked a cut."""

import math
from operator import mul
from typing import NamedTuple

from humpgate.control.tracking.dynamics import GRIP, WANDER, V, X
from humpgate.control.tracking.estimator import Estimator

_MEASURABLE_MPS = 0.12
_UNBRAKED_DOUBT = 0.2
_WEAK, _ALARMINGLY_WEAK, _TOO_LIGHT = 0.62, 0.52, 1.3
_SURE, _SURE_MPS = 1.5, 0.02


class Grip(NamedTuple):
    """Deceleration over that expected of the cut's believed mass in these retarders."""

    ratio: float
    doubt: float
    """The relative deviation of the braking so far."""
    measured: bool
    odd: float
    """The chance that no ordinary scatter explains the ratio."""
    at_most: float
    """What the measurements alone allow, were the scatter no guide."""

    @property
    def weak(self) -> bool:
        return self.measured and self.at_most < _WEAK

    @property
    def alarmingly_weak(self) -> bool:
        return self.measured and self.at_most < _ALARMINGLY_WEAK

    @property
    def too_light(self) -> bool:
        return self.ratio > _TOO_LIGHT and self.odd > 0.7


def measure_grip(estimator: Estimator) -> Grip:
    state, parameters, effort = estimator.state, estimator.dynamics.parameters, estimator.effort
    expected_mps = effort.item(GRIP)
    if expected_mps < 0.01:
        return Grip(state[GRIP], _UNBRAKED_DOUBT, False, 0.0, math.inf)
    oddities = estimator.oddities
    parts = effort.tolist()
    ratio = _of_cut(estimator, parts)
    # Whether the cut or the retarders are the odd ones cannot be told yet, so their change counts too.
    stages = [index for own in parameters.retarders for index in own.stages if parts[index]]
    ratio *= sum([parts[i] * state[i] for i in stages]) / sum(
        [parts[i] * estimator.learned[i] for i in stages]
    )
    effort[X] = effort[WANDER] = 0.0
    doubt = estimator.likely_deviation(effort) / (expected_mps * state[GRIP])
    blurred = (_SURE * estimator.deviation(V) + _SURE_MPS) / expected_mps
    at_most = estimator.first_grip + oddities.odd_grip + blurred
    return Grip(max(0.05, ratio), doubt, expected_mps > _MEASURABLE_MPS, oddities.chances[2], at_most)


def force_ratios(estimator: Estimator) -> tuple[float | None, ...]:
    """Achieved over nameplate force in each retarder, as at 4 m/s. None where it hardly braked."""
    state, effort = estimator.state, estimator.effort.tolist()
    ratios: list[float | None] = []
    for own in estimator.dynamics.parameters.retarders:
        stages, shoes = slice(own.stages.start, own.stages.stop), slice(own.shoes.start, own.shoes.stop)
        if sum(effort[shoes]) > _MEASURABLE_MPS:
            gain = _weighted(effort[stages], state[stages]) * _weighted(effort[shoes], state[shoes])
            ratios.append(_of_cut(estimator, effort) * gain)
        else:
            ratios.append(None)
    return tuple(ratios)


def _of_cut(estimator: Estimator, effort: list[float]) -> float:
    bogies = slice(estimator.dynamics.parameters.size, estimator.dynamics.parameters.size + estimator.bogies)
    return estimator.state[GRIP] * _weighted(effort[bogies], estimator.state[bogies])


def _weighted(parts: list[float], values: list[float]) -> float:
    return float(sum(map(mul, parts, values)) / (sum(parts) or 1.0))
