"""Fits a profile to surveyed heights."""

from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from humpgate.config.base import Section
from humpgate.config.errors import InputError
from humpgate.config.files.survey_points import Points

_MAX_PIECES = 40
_CURVE_STEP_M = 2.5
_STEEPEST_PERMILLE = 100

_Array = NDArray[np.float64]


class Fit(Section):
    gradients: tuple[tuple[float, float], ...]
    """Where each straight piece begins, and its gradient in permille, positive falling."""
    places_m: tuple[float, ...]
    """Of the points, from the crest."""
    heights_m: tuple[float, ...]
    units: tuple[str, str]
    """Of the file's distances and heights."""
    rms_m: float
    worst_m: float
    account: tuple[str, ...]
    """How the file was read."""
    warnings: tuple[str, ...]

    @property
    def points(self) -> int:
        return len(self.places_m)

    def __str__(self) -> str:
        return f"{self.points} survey points fit within {self.rms_m:.3f} m RMS, {self.worst_m:.3f} m at worst"


def fit_survey(
    path: Path, points: Points, *, quartic: bool, breaks_m: Sequence[float], tolerance_m: float
) -> Fit:
    """Least squares, continuous at the breaks. Straight pieces are added until the tolerance is met."""
    places, heights = np.array(points.places_m), np.array(points.heights_m)
    knots = sorted({places[0], places[-1], *(x for x in (0.0, *breaks_m) if places[0] < x < places[-1])})
    while not quartic and len(knots) <= _MAX_PIECES:
        # Douglas and Peucker's rule: the next corner is the point furthest from the chords.
        apart = np.abs(heights - np.interp(places, knots, np.interp(knots, places, heights)))
        if apart.max() <= tolerance_m:
            break
        knots = sorted([*knots, places[apart.argmax()]])
    counts = [int(np.sum((places > a) & (places <= b))) for a, b in pairwise(knots)]
    degrees = [min(4 if quartic else 1, max(1, count)) for count in counts]
    basis = _basis(places, knots, degrees)
    weights = np.linalg.lstsq(basis, heights, rcond=None)[0]
    errors = np.abs(basis @ weights - heights)
    corners = np.union1d(knots, np.arange(places[0], places[-1], _CURVE_STEP_M) if quartic else [])
    permille = -1000 * np.diff(_basis(corners, knots, degrees) @ weights) / np.diff(corners)
    if np.abs(permille).max() > _STEEPEST_PERMILLE:
        raise InputError(
            f"{path}: the gradient near {corners[np.abs(permille).argmax()]:g} m is over "
            f"{_STEEPEST_PERMILLE} ‰; check the heights there, and that both columns are in metres, "
            "or else name their units in hump.survey.unit and height_unit"
        )
    gradients = tuple(zip(corners[:-1].tolist(), permille.tolist(), strict=True))
    extent = f"{len(places)} points, from {places[0]:g} to {places[-1]:g} m, counted from the crest."
    return Fit(
        gradients=gradients,
        places_m=tuple(points.places_m),
        heights_m=tuple(points.heights_m),
        units=points.units,
        rms_m=float(np.sqrt(np.mean(errors**2))),
        worst_m=float(errors.max()),
        account=(*points.account, extent),
        warnings=tuple(points.warnings),
    )


def _basis(places: _Array, knots: Sequence[float], degrees: Sequence[int]) -> _Array:
    columns = [np.ones_like(places)]
    for (start, end), degree in zip(pairwise(knots), degrees, strict=True):
        share = np.clip((places - start) / (end - start), 0, 1)
        columns += [share**power for power in range(1, degree + 1)]
    return np.column_stack(columns)
