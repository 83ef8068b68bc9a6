"""Turns a fit into values for the site file, and says how far each can be trusted."""

import math
from dataclasses import dataclass

import numpy as np

from humpgate.config.stock import RetarderType
from humpgate.control.model.layout import LAGS_TO_95_PERCENT
from humpgate.tools.calibration.fit import Fit
from humpgate.tools.calibration.unknowns import TypeSlots

FORCE_GOAL = 0.05
TIME_GOAL_S = 0.05
_SIGMAS_FOR_95_PERCENT = 1.96
_USELESS_OVER_GOAL = 3


@dataclass(frozen=True, slots=True)
class Estimate:
    key: str
    stage: int | None
    site_value: float
    value: float
    """What to put in the site file."""
    margin: float | None
    """Half the 95 % interval. None when the journal does not determine the value."""

    @property
    def over_goal(self) -> float:
        """The margin as a multiple of the one that we aim for."""
        goal = TIME_GOAL_S if self.stage is None else FORCE_GOAL * self.value
        return math.inf if self.margin is None else self.margin / goal


def estimates_of(build: RetarderType, slots: TypeSlots, fit: Fit) -> list[Estimate]:
    return [*_forces(build, slots, fit), *_times(build, slots, fit)]


def _forces(build: RetarderType, slots: TypeSlots, fit: Fit) -> list[Estimate]:
    """A stage that was not measured keeps its proportion to the stages beside it that were."""
    old = np.array(build.force_kn_per_axle)
    new = np.exp(fit.values[slots.log_forces])
    shares = _SIGMAS_FOR_95_PERCENT * np.sqrt(np.diag(fit.covariance)[slots.log_forces])
    measured = shares <= _USELESS_OVER_GOAL * FORCE_GOAL
    chosen = np.interp(old, [0, *old[measured]], [0, *new[measured]]) if measured.any() else old
    if measured.any():
        top = np.flatnonzero(measured)[-1]
        chosen[top:] = old[top:] * new[top] / old[top]
    return [
        Estimate(
            "force_kn_per_axle", stage, float(site), float(value), float(share * value) if known else None
        )
        for stage, (site, value, share, known) in enumerate(
            zip(old, chosen, shares, measured, strict=True), 1
        )
    ]


def _times(build: RetarderType, slots: TypeSlots, fit: Fit) -> list[Estimate]:
    """Without a measured dead time, the other two times and their margins rest on the site file's."""
    dead_margin = _margin(fit, {slots.dead_time: 1.0})
    dead_s = build.dead_time_s if dead_margin is None else max(0.0, float(fit.values[slots.dead_time]))
    found = [Estimate("dead_time_s", None, build.dead_time_s, dead_s, dead_margin)]
    for key, old_s, slot in (
        ("apply_s", build.apply_s, slots.log_apply_lag),
        ("release_s", build.release_s, slots.log_release_lag),
    ):
        rise_s = LAGS_TO_95_PERCENT * math.exp(fit.values[slot])
        margin = _margin(fit, {slot: rise_s, slots.dead_time: float(dead_margin is not None)})
        # A lag fitted as nearly nothing has a small margin only because its logarithm is what we fit.
        if margin is None or margin > rise_s:
            margin, rise_s = None, old_s - build.dead_time_s
        found.append(Estimate(key, None, old_s, dead_s + rise_s, margin))
    return found


def _margin(fit: Fit, gradient: dict[int, float]) -> float | None:
    slots, weights = list(gradient), np.array(list(gradient.values()))
    margin = _SIGMAS_FOR_95_PERCENT * math.sqrt(weights @ fit.covariance[np.ix_(slots, slots)] @ weights)
    return margin if margin <= _USELESS_OVER_GOAL * TIME_GOAL_S else None
