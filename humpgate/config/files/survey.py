"""Fits a profile to surveyed heights."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from humpgate.config.errors import InputError
from humpgate.config.files.sheet import parse_number, read_sheet, refuse_rows

_HEADINGS = {
    "distance_m": ("distance", "s_m", "x_m", "chainage", "chainage_m", "расстояние", "расстояние м"),
    "height_m": ("height", "elevation", "elevation_m", "level", "level_m", "отметка", "отметка м"),
}
_FARTHEST_M = 5000
_MAX_PIECES = 40
_CURVE_STEP_M = 2.5
_STEEPEST_PERMILLE = 100

_Array = NDArray[np.float64]


@dataclass(frozen=True, slots=True)
class Fit:
    gradients: tuple[tuple[float, float], ...]
    """Where each straight piece begins, and its gradient in permille, positive falling."""
    points: int
    rms_m: float
    worst_m: float

    def __str__(self) -> str:
        return f"{self.points} survey points fit within {self.rms_m:.3f} m RMS, {self.worst_m:.3f} m at worst"


def fit_survey(path: Path, *, quartic: bool, breaks_m: Sequence[float], tolerance_m: float) -> Fit:
    """Least squares, continuous at the breaks. Straight pieces are added until the tolerance is met."""
    places, heights = _read_points(path)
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
            "with no thousands separator"
        )
    gradients = tuple(zip(corners[:-1].tolist(), permille.tolist(), strict=True))
    return Fit(gradients, len(places), float(np.sqrt(np.mean(errors**2))), float(errors.max()))


def _basis(places: _Array, knots: Sequence[float], degrees: Sequence[int]) -> _Array:
    columns = [np.ones_like(places)]
    for (start, end), degree in zip(pairwise(knots), degrees, strict=True):
        share = np.clip((places - start) / (end - start), 0, 1)
        columns += [share**power for power in range(1, degree + 1)]
    return np.column_stack(columns)


def _read_points(path: Path) -> tuple[_Array, _Array]:
    heights: dict[float, float] = {}
    problems = []
    for row in read_sheet(path, "survey", _HEADINGS):
        try:
            place, height = (parse_number(row.cells[name], "m") for name in _HEADINGS)
        except ValueError as error:
            problems.append((row.number, f"{error}; give the distance and the height in metres"))
            continue
        if max(abs(place), abs(height)) > _FARTHEST_M:
            problems.append(
                (row.number, f"a value is over {_FARTHEST_M} m; measure from the crest, in metres")
            )
        elif heights.setdefault(place, height) != height:
            problems.append((row.number, f"{place:g} m already has another height; keep one"))
    refuse_rows(path, problems)
    if len(heights) < 3:
        raise InputError(f"{path}: a survey needs at least 3 points")
    places = sorted(heights)
    return np.array(places), np.array([heights[place] for place in places])
