"""What holds a cut back, and how well that is known."""

import math
from dataclasses import dataclass
from functools import lru_cache
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from humpgate.config.hump import Hump

Table = tuple[tuple[float, float, float], ...]
"""Rows of axle load in tonnes, and the mean and deviation of a wagon's rolling resistance in N/kN."""

TYPICAL: Table = ((2.0, 1.91, 0.75), (17.8, 1.2, 0.36))
_CANDIDATES = np.arange(0.02, 24, 0.04)
_LOG_CANDIDATES = np.log(_CANDIDATES)
# Drag area in m² of the leading wagon, and of each one behind it.
_FRONT_M2, _SHELTERED_M2 = 11.5, 2.0


def starting_table(hump: Hump) -> Table:
    return tuple((r.axle_load_t, r.mean_n_per_kn, r.sigma_n_per_kn) for r in hump.resistance) or TYPICAL


def rolling(axle_load_t: float, table: Table = TYPICAL) -> tuple[float, float]:
    """Mean and deviation in N/kN, between the table's rows. Light axles roll worse."""
    below = above = table[0]
    for above in table:
        if axle_load_t < above[0]:
            break
        below = above
    share = 0.0 if above is below else (axle_load_t - below[0]) / (above[0] - below[0])
    return below[1] + share * (above[1] - below[1]), below[2] + share * (above[2] - below[2])


@dataclass(frozen=True, slots=True)
class Weather:
    headwind_mps: float = 0.0
    temperature_c: float = 15.0

    def changed(self, headwind_mps: float | None, temperature_c: float | None) -> "Weather":
        return Weather(
            self.headwind_mps if headwind_mps is None else headwind_mps,
            self.temperature_c if temperature_c is None else temperature_c,
        )

    def drag(self, wagons: int, mass_t: float) -> float:
        """Air resistance in N/kN at an air speed of 1 m/s."""
        return 17.8 * (_FRONT_M2 + _SHELTERED_M2 * (wagons - 1)) / ((273 + self.temperature_c) * mass_t)

    def mean_square(self, from_mps: float, to_mps: float) -> float:
        """The signed square of the air speed, averaged over a stretch of even acceleration."""
        midway = math.sqrt((from_mps**2 + to_mps**2) / 2)
        first, middle, last = (speed + self.headwind_mps for speed in (from_mps, midway, to_mps))
        return (first * abs(first) + 4 * middle * abs(middle) + last * abs(last)) / 6


@dataclass(frozen=True, slots=True)
class Estimate:
    """A cut's rolling resistance in N/kN, and its loss in switches and curves over the site file's."""

    mean: float
    sigma: float
    best: float
    worst: float
    """The runners that the margins must allow for. These two stand in for the doubt about the loss too."""
    loss: float = 1.0
    loss_sigma: float = 0.0
    covariance: float = 0.0

    def doubt_m(self, run_m: float, loss_m: float) -> float:
        """The deviation of the energy height that a stretch with this much of switches and curves takes."""
        km = run_m / 1000
        squares = (km * self.sigma) ** 2 + (loss_m * self.loss_sigma) ** 2
        return math.sqrt(max(0.0, squares + 2 * km * loss_m * self.covariance))


class Measurement(NamedTuple):
    """The energy height that a cut lost on a stretch of free rolling, less what the air took."""

    run_m: float
    loss_m: float
    """What the site file gives for the switches and curves on it."""
    lost_m: float
    sigma_m: float


@dataclass(frozen=True, slots=True)
class Belief:
    """Before a cut is measured: a gamma resistance, whose tail holds the bad runners, and a normal loss."""

    mean: float
    sigma: float
    loss: float
    loss_sigma: float


@lru_cache(maxsize=256)
def estimate(
    belief: Belief, measurements: tuple[Measurement, ...], sigmas: float, loss_m_per_km: float = 0.0
) -> Estimate:
    """`best` and `worst` are as unlikely as `sigmas` normal deviations, with this much loss ahead."""
    # Information about resistance (r) and loss (c). The loss is normal, so it can be integrated out.
    rr = rc = r_sum = 0.0
    cc = belief.loss_sigma**-2
    c_sum = belief.loss * cc
    for run_m, loss_m, lost_m, sigma_m in measurements:
        r, c, seen = run_m / 1000 / sigma_m, loss_m / sigma_m, lost_m / sigma_m
        rr, rc, cc, r_sum, c_sum = rr + r * r, rc + r * c, cc + c * c, r_sum + r * seen, c_sum + c * seen
    trade = rc / cc
    rate = belief.mean / belief.sigma**2
    logs = (belief.mean * rate - 1) * _LOG_CANDIDATES + _CANDIDATES * (
        r_sum - trade * c_sum - rate - (rr - trade * rc) / 2 * _CANDIDATES
    )
    chances = np.exp(logs - logs.max())
    chances /= chances.sum()
    mean = float(chances @ _CANDIDATES)
    variance = float(chances @ (_CANDIDATES - mean) ** 2)
    tail = NormalDist().cdf(-sigmas)
    ends = np.interp((tail, 1 - tail), chances.cumsum(), _CANDIDATES) - mean
    down, up = sorted((ends * (1 - loss_m_per_km * trade)).tolist())
    of_loss = sigmas * loss_m_per_km / math.sqrt(cc)
    return Estimate(
        mean,
        math.sqrt(variance),
        mean - math.hypot(down, of_loss),
        mean + math.hypot(up, of_loss),
        max(0.0, c_sum / cc - trade * mean),
        math.sqrt(1 / cc + trade**2 * variance),
        -trade * variance,
    )
