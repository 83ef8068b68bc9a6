"""Shafit's equation of motion, solved in energy heights for a cut that nothing brakes."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

CRAWL_MPS = 0.3
_TYPICAL_MPS = 4.5


class FreeRun:
    """Air resistance is taken as linear in the energy. Scaling all energies by `growth` then removes it."""

    def __init__(
        self, places_m: Floats, drops_m: Floats, gravity: float, drag: float, wind_mps: float
    ) -> None:
        """`drag` is in N/kN at an air speed of 1 m/s."""
        self.places, self._gravity = places_m, gravity
        drag *= abs(_TYPICAL_MPS + wind_mps)
        self.growth = np.exp(drag / 1000 * 2 * gravity / _TYPICAL_MPS * (places_m - places_m[0]))
        weights = (self.growth[1:] + self.growth[:-1]) / 2
        self.loss = np.append(0, np.cumsum(weights * np.diff(places_m))) / 1000
        """What 1 N/kN of resistance has taken at each place."""
        self._fall = np.append(0, np.cumsum(weights * np.diff(drops_m))) - drag * wind_mps * self.loss

    def energies(self, speeds_mps: Floats, resistances: Floats) -> Floats:
        """By place, for each pair of a first speed and a resistance."""
        return np.asarray(self._fall - np.outer(resistances, self.loss) + self.energy(speeds_mps, 0)[:, None])

    def energy(self, speed_mps: Floats | float, at: int) -> Floats:
        return np.asarray(speed_mps**2 * (self.growth[at] / (2 * self._gravity)))

    def speeds(self, energies: Floats, at: int | slice = slice(None)) -> Floats:
        squares = energies * (2 * self._gravity / self.growth[at])
        return np.asarray(np.sqrt(np.maximum(squares, CRAWL_MPS**2)))

    def gain(self, start: int, end: int, resistances: Floats) -> Floats:
        lost = resistances * (self.loss[end] - self.loss[start])
        return np.asarray(self._fall[end] - self._fall[start] - lost)
