"""The braking diagram z(x): how many axles are in a retarder when the first axle is at x."""

from bisect import bisect_right
from collections.abc import Sequence
from itertools import accumulate
from operator import mul

from humpgate.control.model.layout import RetarderLayout


class Diagram:
    """Each axle counts by its grip, so that the diagram can carry what is known of a cut's friction."""

    def __init__(self, axles_m: Sequence[float], grips: Sequence[float]) -> None:
        self._axles_m = axles_m
        self._counts = list(accumulate(grips, initial=0.0))
        self._moments = list(accumulate(map(mul, grips, axles_m), initial=0.0))

    def axles(self, retarder: RetarderLayout, x: float) -> float:
        entered = bisect_right(self._axles_m, x - retarder.start_m)
        return self._counts[entered] - self._counts[bisect_right(self._axles_m, x - retarder.end_m)]

    def axle_metres(self, retarder: RetarderLayout, x: float) -> float:
        """The integral of z up to x. Times a force per axle, it is the work done."""
        past_start, past_end = x - retarder.start_m, x - retarder.end_m
        entered, left = bisect_right(self._axles_m, past_start), bisect_right(self._axles_m, past_end)
        counts, moments = self._counts, self._moments
        return past_start * counts[entered] - moments[entered] - past_end * counts[left] + moments[left]

    def between(self, retarder: RetarderLayout, start: float, end: float) -> float:
        return self.axle_metres(retarder, end) - self.axle_metres(retarder, start)
