"""What a train is made of, and the track under it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

GRAVITY = 9.81
ROTATING_T_PER_AXLE = 0.42


@dataclass(frozen=True, slots=True)
class Vehicle:
    mass_t: float
    length_m: float
    axles: int = 4
    resistance_n_per_kn: float = 1.5
    """Rolling resistance at walking pace."""
    drag_kn_per_mps2: float = 0.0015
    """The part of the resistance that grows with the square of speed."""

    @property
    def inertia_t(self) -> float:
        return self.mass_t + ROTATING_T_PER_AXLE * self.axles


class Track:
    """The gradient that a vehicle feels: the mean of those under its two bogies."""

    BOGIE_OFFSET_M = 4.3

    def __init__(self, gradient: Callable[[float], float], start_m: float, end_m: float) -> None:
        """`gradient` gives permille, positive falling. The end values hold beyond the ends."""
        self._x = np.arange(start_m, end_m + 1, 1.0)
        under = np.array([gradient(x) for x in self._x.tolist()]) / 1000
        offsets = (-self.BOGIE_OFFSET_M, self.BOGIE_OFFSET_M)
        self._slope = np.mean([np.interp(self._x + each, self._x, under) for each in offsets], axis=0)

    def slope(self, x: Array) -> Array:
        return np.interp(x, self._x, self._slope)
