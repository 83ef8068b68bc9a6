"""What holds a cut back, and how well that is known."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from statistics import NormalDist

import numpy as np

from humpgate.config.stock import Wagon

# Typical rolling resistance in N/kN by gross mass of a wagon.
_MASSES_T = (24, 36, 52, 66, 82)
_MEANS = (1.75, 1.54, 1.40, 1.25, 1.23)
_SIGMAS = (0.67, 0.59, 0.50, 0.38, 0.35)
_CANDIDATES = np.arange(0.01, 15, 0.02)
_LOG_CANDIDATES = np.log(_CANDIDATES)
# Drag area in m² of the leading wagon, and of each one behind it.
_FRONT_M2, _SHELTERED_M2 = 11.5, 2.0


@dataclass(frozen=True, slots=True)
class Weather:
    headwind_mps: float
    temperature_c: float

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
    """A rolling resistance in N/kN, with the best and worst runner that the margins must allow for."""

    mean: float
    sigma: float
    best: float
    worst: float


@dataclass(frozen=True, slots=True)
class Belief:
    """A gamma prior by mass, whose long tail holds the bad runners, times normal measurements."""

    prior_mean: float
    prior_sigma: float
    precision: float = 0.0
    weighted_sum: float = 0.0

    @classmethod
    def about(cls, wagons: Sequence[Wagon]) -> "Belief":
        masses = np.array([wagon.mass_t for wagon in wagons])
        shares = masses / masses.sum()
        sigma = np.linalg.norm(shares * np.interp(masses, _MASSES_T, _SIGMAS))
        return cls(float(shares @ np.interp(masses, _MASSES_T, _MEANS)), float(sigma))

    def measured(self, resistance: float, sigma: float) -> "Belief":
        weight = sigma**-2
        return replace(
            self, precision=self.precision + weight, weighted_sum=self.weighted_sum + weight * resistance
        )


@lru_cache(maxsize=256)
def estimate(belief: Belief, sigmas: float) -> Estimate:
    """`best` and `worst` are as unlikely as a normal deviate of that many sigmas."""
    rate = belief.prior_mean / belief.prior_sigma**2
    logs = (belief.prior_mean * rate - 1) * _LOG_CANDIDATES + _CANDIDATES * (
        belief.weighted_sum - rate - belief.precision / 2 * _CANDIDATES
    )
    chances = np.exp(logs - logs.max())
    chances /= chances.sum()
    mean = float(chances @ _CANDIDATES)
    tail = NormalDist().cdf(-sigmas)
    best, worst = np.interp((tail, 1 - tail), chances.cumsum(), _CANDIDATES).tolist()
    return Estimate(mean, math.sqrt(chances @ (_CANDIDATES - mean) ** 2), min(best, mean), max(worst, mean))
