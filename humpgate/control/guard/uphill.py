"""Wagons that go uphill are never braked: pulled through a closed retarder, they climb the rail."""

import math

_ROLLING_MPS = 0.15
_TURNING_S, _NOTHING_ROLLS_S = 1.0, 4.0
"""Since the last forward speed: until two backward ones are believed, and until one alone is."""
_NEXT_AXLE_M, _LONGEST_WAIT_S = 10.0, 20.0
"""A move has ended when no sensor has seen it for this far, or this long."""


class Uphill:
    def __init__(self) -> None:
        self.is_suspected = False
        """That is enough to release the retarders."""
        self.is_sure = False
        """A second reading, or the track circuit, has shown that it was no phantom."""
        self._forward_at = self._until = -math.inf
        self._readings = 0

    def read(self, at: float, speed_mps: float) -> None:
        if speed_mps > _ROLLING_MPS:
            self._forward_at = at
            self._end()
        elif speed_mps < -_ROLLING_MPS:
            self._readings += 1
            if at - self._forward_at > (_TURNING_S if self._readings > 1 else _NOTHING_ROLLS_S):
                self.is_suspected, self.is_sure = True, self._readings > 1
                self._until = at + min(_LONGEST_WAIT_S, _NEXT_AXLE_M / -speed_mps)

    def review(self, now: float, *, occupied: bool) -> None:
        if self.is_suspected and occupied:
            self.is_sure = True
        elif self.is_suspected and now > self._until:
            self._end()

    def _end(self) -> None:
        self.is_suspected, self.is_sure, self._readings = False, False, 0
