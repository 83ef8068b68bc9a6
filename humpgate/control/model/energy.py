"""Shafit's equation of motion, solved in energy heights for a cut that nothing brakes."""

from dataclasses import dataclass

import numpy as np

from humpgate.control.hump.course import Course
from humpgate.control.hump.planning.aiming import Room
from humpgate.control.hump.routes import Floats
from humpgate.control.model.resistance import Estimate, Weather

# The cut is rolled five times over: as expected, and with one thing wrong at a time.
CASES = EXPECTED, BAD_RUNNER, GOOD_RUNNER, OVERBRAKED, PUSHED_FASTER = range(5)
PUSH_STEP_MPS = 0.1
CRAWL_MPS = 0.3
_TYPICAL_MPS = 4.5


@dataclass(frozen=True, slots=True)
class Outset:
    """All that a forecast depends on. Its times count from the moment when the cut is at `place_m`."""

    place_m: float
    speed_mps: float
    resistance: Estimate
    room: Room
    weather: Weather
    fixed_mps: tuple[tuple[str, float], ...]
    """Positions whose target is no longer open."""
    separating: bool
    adaptive: bool
    """Whether later targets will be corrected for the resistance measured until then."""


class FreeRun:
    """Air resistance is taken as linear in the energy. Scaling all energies by `growth` then removes it."""

    def __init__(self, course: Course, outset: Outset) -> None:
        self.course, self.outset = course, outset
        place_m = min(max(outset.place_m, course.places[0]), course.places[-1] - 0.01)
        self.first = int(course.places.searchsorted(place_m, "right")) - 1
        """How many of the course's places lie behind."""
        self.places = np.append(place_m, course.places[self.first + 1 :])
        known, wind_mps = outset.resistance, outset.weather.headwind_mps
        drag = outset.weather.drag(course.wagons, course.mass_t) * abs(_TYPICAL_MPS + wind_mps)
        self.growth = np.exp(drag / 1000 * 2 * course.gravity / _TYPICAL_MPS * (self.places - place_m))
        weights = (self.growth[1:] + self.growth[:-1]) / 2
        falls = np.diff(np.append(course.drop(self.places[:1]), course.drops[self.first + 1 :]))
        self.loss = np.append(0, np.cumsum(weights * np.diff(self.places))) / 1000
        """What 1 N/kN of resistance has taken at each place."""
        self._fall = np.append(0, np.cumsum(weights * falls)) - drag * wind_mps * self.loss
        self.resistances = np.array([known.mean, known.worst, known.best, known.mean, known.mean])
        starts = outset.speed_mps + PUSH_STEP_MPS * (np.array(CASES) == PUSHED_FASTER)
        self.energies = self._fall - np.outer(self.resistances, self.loss) + self.energy(starts, 0)[:, None]
        """By case and place."""

    def energy(self, speed_mps: Floats | float, at: int) -> Floats:
        return np.asarray(speed_mps**2 * (self.growth[at] / (2 * self.course.gravity)))

    def speeds(self, energies: Floats, at: int | slice = slice(None)) -> Floats:
        squares = energies * (2 * self.course.gravity / self.growth[at])
        return np.asarray(np.sqrt(np.maximum(squares, CRAWL_MPS**2)))

    def gain(self, start: int, end: int, resistances: Floats) -> Floats:
        lost = resistances * (self.loss[end] - self.loss[start])
        return np.asarray(self._fall[end] - self._fall[start] - lost)
