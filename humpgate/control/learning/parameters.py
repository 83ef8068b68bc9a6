"""Each way in which equipment may differ from the site file, with the doubt that a new gateway starts with.

The doubts are wide on purpose. They are what any equipment might be off by, and no figures of one yard.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from humpgate.control.model.consist import TYPICAL_FADE_PER_MPS
from humpgate.control.model.layout import Layout, RetarderLayout

Vector = NDArray[np.float64]

OWN_STATES = 13
"""A cut's estimator keeps so many states of its own ahead of the parameters. Indices here count them."""
RADAR_REST_M = (0.0, 7.0, 18.0, 40.0)
"""Distances before the exit at which the radar's angle is learned. At the last, it counts as scale."""
_STRETCH_M, _MOST_STRETCHES = 1.5, 12


class Kind(NamedTuple):
    start: float
    doubt: float
    drift: float
    """For each cut."""
    lowest: float
    highest: float


_FADE = Kind(TYPICAL_FADE_PER_MPS, 0.025, 0.0002, -0.06, 0.15)
_STEEPNESS = Kind(0.1, 0.3, 0.002, -0.3, 2.0)
_PULL = Kind(0.0, 0.01, 0.0005, -0.1, 0.1)
_STEP_SIZE_S = Kind(0.0, 0.12, 0.001, -0.5, 1.5)
_SWING_RATE = Kind(1.6, 0.3, 0.005, 0.7, 3.5)
_LATENESS_S = Kind(0.04, 0.05, 0.001, -0.6, 1.5)
_FORCE = Kind(1.0, 0.06, 0.001, 0.3, 2.0)
_SHOES = Kind(1.0, 0.15, 0.002, 0.1, 2.0)
_PLACE_M = Kind(0.0, 0.08, 0.0003, -1.0, 1.0)
_SCALE = Kind(0.0, 0.03, 0.0002, -0.3, 0.3)
_RADAR_SCALE = Kind(0.0, 0.015, 0.0002, -0.3, 0.3)
_RADAR_ANGLE = Kind(0.0, 0.0012, 0.00005, -0.15, 0.15)
_RADAR_DELAY_S = Kind(0.0, 0.06, 0.0003, -0.3, 0.8)
_REPORT_DELAY_S = Kind(0.05, 0.02, 0.0005, -0.2, 2.0)
_RETARDER_DRIFT = 0.005


class RetarderIndices(NamedTuple):
    apply: int
    release: int
    """Seconds by which the force comes, or goes, later than the site file says."""
    stages: range
    """Real force over the nameplate, from stage 1."""
    shoes: range
    """The grip on each stretch of the beams."""


class Parameters:
    def __init__(self, layout: Layout) -> None:
        self._kinds: list[Kind] = []
        self.fade, self.steepness = self._add(_FADE), self._add(_STEEPNESS)
        self.pull = self._add(_PULL)
        """The error in gradient and wind, in m/s²."""
        self.step_size = self._add(_STEP_SIZE_S)
        """How much longer the greatest change of force takes than the least."""
        self.swing_rate = self._add(_SWING_RATE)
        self.retarders = [self._add_retarder(retarder) for retarder in layout.retarders]
        self.places = self._add_many(_PLACE_M, len(layout.gates_m))
        self.scales = self._add_many(_SCALE, len(layout.sensors_m))
        self.entry_delay, self.exit_delay = self._add_many(_REPORT_DELAY_S, 2)
        self.entry_place, self.exit_place = self._add_many(_PLACE_M, 2)
        self.radar_scale, self.radar_delay = self._add(_RADAR_SCALE), self._add(_RADAR_DELAY_S)
        # A radar's angle changes with the place of the cut's head, or with that of its tail.
        start_m, end_m, pickup_m = layout.start_m, layout.end_m, layout.radar_pickup_m
        heads_m = (start_m, (start_m + end_m) / 2, end_m, end_m + 12)
        self.radar_heads_m = () if pickup_m is None else (min(pickup_m, start_m - 5), *heads_m)
        self.radar_by_head = self._add_many(_RADAR_ANGLE, len(self.radar_heads_m))
        self.radar_by_rest = self._add_many(_RADAR_ANGLE, 0 if pickup_m is None else len(RADAR_REST_M) - 1)

        padded = np.array([*[Kind(0, 0, 0, 0, 0)] * OWN_STATES, *self._kinds]).T
        self.start, doubts, drifts, self.lowest, self.highest = padded
        self.size = len(self.start)
        self.doubt, self.drift = np.diag(doubts**2), np.diag(drifts**2)
        self.timings = [self.step_size, *(i for each in self.retarders for i in (each.apply, each.release))]
        self.angles = [*self.radar_by_head, *self.radar_by_rest]
        self._share_doubts()
        self.angle_volume = np.linalg.slogdet(self.doubt[self.angles][:, self.angles])[1]

    @staticmethod
    @lru_cache(maxsize=128)
    def of(layout: Layout) -> "Parameters":
        return Parameters(layout)

    def _add(self, kind: Kind) -> int:
        self._kinds.append(kind)
        return OWN_STATES + len(self._kinds) - 1

    def _add_many(self, kind: Kind, count: int) -> range:
        self._kinds += [kind] * count
        return range(OWN_STATES + len(self._kinds) - count, OWN_STATES + len(self._kinds))

    def _add_retarder(self, retarder: RetarderLayout) -> RetarderIndices:
        stretches = min(_MOST_STRETCHES, max(1, round((retarder.end_m - retarder.start_m) / _STRETCH_M)))
        return RetarderIndices(
            self._add(_LATENESS_S),
            self._add(_LATENESS_S),
            self._add_many(_FORCE, retarder.top_stage),
            self._add_many(_SHOES, stretches),
        )

    def _share_doubts(self) -> None:
        """Errors with a common cause: one air supply, one PLC, one radar."""
        for each in self.retarders:
            together(self.doubt, each.stages, 0.08)
            together(self.drift, each.stages, _RETARDER_DRIFT)
        together(self.doubt, [stage for each in self.retarders for stage in each.stages], 0.15)
        together(self.doubt, self.timings[1:], 0.1)
        together(self.doubt, [self.entry_delay, self.exit_delay], 0.08)
        for knot in range(1, len(self.radar_by_head)):
            together(self.doubt, self.radar_by_head[knot:], 0.003)
        for knot in range(len(self.radar_by_rest)):
            together(self.doubt, self.radar_by_rest[: knot + 1], 0.004)
        # A cosine's error grows ever faster as the cut comes near.
        for knots, shape in (
            (self.radar_by_rest, (1.0, 0.5, 0.2)),
            (self.radar_by_head, (0, 0.1, 0.25, 0.5, 1.0)),
        ):
            if knots:
                self.doubt[np.ix_(knots, knots)] += np.outer(shape, shape) * 0.009**2


def together(covariance: Vector, indices: Sequence[int], deviation: float) -> None:
    """Add one error that all of these share."""
    covariance[np.ix_(indices, indices)] += deviation**2
