"""Weighs whether a cut is odd: a swinging load, a hand brake, or a grip far from that of its listed mass.

Most cuts have none of these, and allowing for them always would blunt the estimate. So the filter carries
each with wide doubt, and its belief is then conditioned on each being absent, as far as the measurements
support that (the Savage-Dickey ratio). One filter does the work of five.
"""

import math
from collections.abc import Sequence

import numpy as np

from humpgate.control.learning.parameters import Vector

MEANS = (0.27, -0.08, 0.0)
DOUBTS = (0.14, 0.045, 0.8)
"""Of each oddity where it is present, in the order of the state."""
_AT_ZERO = [-math.log(doubt) - (mean / doubt) ** 2 / 2 for mean, doubt in zip(MEANS, DOUBTS, strict=True)]


class Oddities:
    def __init__(self, odds: Sequence[float]) -> None:
        self.wide = list(MEANS)
        """Their mean if all are present."""
        self.lean = (0.0, 0.0, 0.0)
        """Times the covariance with them, it is what conditioning takes off the filter's mean."""
        self.chances = list(odds)
        self._priors = [math.log(p / (1 - p)) + at_zero for p, at_zero in zip(odds, _AT_ZERO, strict=True)]
        self._inverse: tuple[float, ...] = ()
        self._shares: tuple[float, ...] = ()
        self._alone: tuple[float, ...] = ()

    def weigh(self, covariance: list[list[float]]) -> tuple[float, float, float]:
        """Weigh none, each alone and all together. Returns by how much `lean` has fallen."""
        (a, b, c), (_, d, e), (_, _, f) = covariance
        aa, ab, ac = d * f - e * e, c * e - b * f, b * e - c * d
        determinant = a * aa + b * ab + c * ac
        if not determinant > 1e-30 or min(aa, a * f - c * c, a * d - b * b) <= 0:
            return 0.0, 0.0, 0.0
        aa, ab, ac = aa / determinant, ab / determinant, ac / determinant
        bb, bc, cc = (
            (a * f - c * c) / determinant,
            (b * c - a * e) / determinant,
            (a * d - b * b) / determinant,
        )
        (m0, m1, m2), (prior0, prior1, prior2) = self.wide, self._priors
        h0, h1, h2 = aa * m0 + ab * m1 + ac * m2, ab * m0 + bb * m1 + bc * m2, ac * m0 + bc * m1 + cc * m2
        alone0, alone1, alone2 = h0 / aa, h1 / bb, h2 / cc
        log0 = prior0 + (h0 * alone0 - math.log(aa)) / 2
        log1 = prior1 + (h1 * alone1 - math.log(bb)) / 2
        log2 = prior2 + (h2 * alone2 - math.log(cc)) / 2
        log_all = prior0 + prior1 + prior2 + (h0 * m0 + h1 * m1 + h2 * m2 + math.log(determinant)) / 2
        top = max(0.0, log0, log1, log2, log_all)
        p0, p1, p2, p_all = (
            math.exp(log0 - top),
            math.exp(log1 - top),
            math.exp(log2 - top),
            math.exp(log_all - top),
        )
        total = math.exp(-top) + p0 + p1 + p2 + p_all
        p0, p1, p2, p_all = p0 / total, p1 / total, p2 / total, p_all / total
        off0 = m0 - p0 * alone0 - p_all * m0
        off1 = m1 - p1 * alone1 - p_all * m1
        off2 = m2 - p2 * alone2 - p_all * m2
        before = self.lean
        self.lean = lean = (
            aa * off0 + ab * off1 + ac * off2,
            ab * off0 + bb * off1 + bc * off2,
            ac * off0 + bc * off1 + cc * off2,
        )
        self.chances = [p0 + p_all, p1 + p_all, p2 + p_all]
        self._inverse = (aa, ab, ac, ab, bb, bc, ac, bc, cc)
        self._shares, self._alone = (p0, p1, p2, p_all), (alone0, alone1, alone2)
        return before[0] - lean[0], before[1] - lean[1], before[2] - lean[2]

    @property
    def odd_grip(self) -> float:
        """By how much the grip is off, if that is the one oddity."""
        return self._alone[2]

    def narrowing(self) -> Vector:
        """Between two covariances with them, it is what conditioning takes off the filter's covariance."""
        inverse, wide = np.array(self._inverse).reshape(3, 3), np.array(self.wide)
        shares, alone, p_all = np.array(self._shares[:3]), np.array(self._alone), self._shares[3]
        mean = shares * alone + p_all * wide
        spread = np.diag(shares * (1 / inverse.diagonal() + alone**2)) - mean[:, None] * mean
        spread += p_all * wide[:, None] * wide
        narrowing: Vector = (1 - p_all) * inverse - inverse @ spread @ inverse
        return narrowing

    def narrowed(self, with_them: Sequence[float]) -> float:
        """The same for one quantity's variance, given its covariance with each of them."""
        (aa, ab, ac, _, bb, bc, _, _, cc), (q0, q1, q2) = self._inverse, with_them
        c0, c1, c2 = aa * q0 + ab * q1 + ac * q2, ab * q0 + bb * q1 + bc * q2, ac * q0 + bc * q1 + cc * q2
        (p0, p1, p2, p_all), (alone0, alone1, alone2), (m0, m1, m2) = self._shares, self._alone, self.wide
        of_all = c0 * m0 + c1 * m1 + c2 * m2
        mean = p0 * c0 * alone0 + p1 * c1 * alone1 + p2 * c2 * alone2 + p_all * of_all
        spread = p0 * c0 * c0 * (1 / aa + alone0**2) + p1 * c1 * c1 * (1 / bb + alone1**2)
        spread += p2 * c2 * c2 * (1 / cc + alone2**2) + p_all * of_all**2 - mean**2
        return (1 - p_all) * (c0 * q0 + c1 * q1 + c2 * q2) - spread
