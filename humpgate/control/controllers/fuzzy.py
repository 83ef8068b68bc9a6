"""Modin and Volynets' supervisor: three Mamdani rules from the prediction's error to its correction.

The paper's membership functions are lost, so these are ours.
"""

from functools import cache

import numpy as np

from humpgate.control.learning.parameters import Vector

TRUST_BELOW, RESERVE_ABOVE = 0.06, 0.55
"""Values of α that part trusting the prediction, correcting it, and the reserve algorithm."""

# Corners of each term: good, fair and poor for δ; slight, routine and urgent for α.
_RULES = (
    (((0.0, 0.05, 0.2), (1, 1, 0)), ((0.0, 0.1), (1, 0))),
    (((0.05, 0.25, 0.6), (0, 1, 0)), ((0.05, 0.25, 0.45), (0, 1, 0))),
    (((0.35, 0.7, 1.0), (0, 1, 1)), ((0.4, 0.8, 1.0), (0, 1, 1))),
)
_GRID = np.linspace(0, 1, 201)


@cache
def _characteristic() -> Vector:
    """Min for implication, max for composition, and the centroid."""
    clipped = [
        np.minimum.outer(np.interp(_GRID, *error), np.interp(_GRID, *action)) for error, action in _RULES
    ]
    combined = np.max(clipped, axis=0)
    return np.asarray(combined.dot(_GRID) / combined.sum(axis=1))


def correction(relative_error: float) -> float:
    """α for δ."""
    return float(np.interp(relative_error, _GRID, _characteristic()))
