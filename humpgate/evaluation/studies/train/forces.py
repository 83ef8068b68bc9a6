"""Fatigue damage, and the distribution of peak forces."""

from dataclasses import dataclass

import numpy as np
import rainflow
from scipy import optimize, stats

from humpgate.simulators.train.vehicles import Array

REFERENCE_RANGE_KN = 1000.0
REFERENCE_CYCLES = 1e6


def damage(forces_kn: Array, exponents: tuple[int, ...]) -> list[float]:
    """Miner's sum over the rainflow cycles of every column, for each slope of the fatigue curve."""
    cycles = []
    for history in forces_kn.T:
        history = history[np.diff(history, prepend=np.nan) != 0]
        slopes = np.sign(np.diff(history))
        turning = history[np.flatnonzero(np.diff(slopes, prepend=0, append=0))]
        # The library overlooks the half cycle between just two points.
        cycles += [(size, count) for size, _, count, _, _ in rainflow.extract_cycles([*turning, history[-1]])]
    sizes, counts = np.array(cycles).reshape(-1, 2).T
    return [float(counts @ (sizes / REFERENCE_RANGE_KN) ** m) / REFERENCE_CYCLES for m in exponents]


@dataclass(frozen=True)
class Weibull:
    shape: float
    location_kn: float
    scale_kn: float

    @classmethod
    def fit(cls, peaks_kn: Array) -> "Weibull":
        """By maximum product of spacings: the likelihood has no maximum when the location is free."""
        low, spread = float(peaks_kn.min()), float(np.ptp(peaks_kn))
        ordered = np.sort(peaks_kn)

        def cost(values: Array) -> float:
            shape, gap, scale = np.exp(values)
            shares = stats.weibull_min.cdf(ordered, shape, low - gap, scale)
            return -float(np.log(np.diff(shares, prepend=0, append=1) + 1e-300).sum())

        best = optimize.minimize(cost, np.log([2, spread / 10, spread / 2]), method="Nelder-Mead")
        shape, gap, scale = np.exp(best.x).tolist()
        return cls(shape, low - gap, scale)

    def quantile_kn(self, share: float) -> float:
        return float(stats.weibull_min.ppf(share, self.shape, self.location_kn, self.scale_kn))

    def density(self, forces_kn: Array) -> Array:
        return np.asarray(stats.weibull_min.pdf(forces_kn, self.shape, self.location_kn, self.scale_kn))

    def p_value(self, peaks_kn: Array) -> float:
        """Of the Cramér-von Mises test, as in the paper. Generous, since the same data gave the fit."""
        law = (self.shape, self.location_kn, self.scale_kn)
        return float(stats.cramervonmises(peaks_kn, "weibull_min", law).pvalue)
