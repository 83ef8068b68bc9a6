"""Target braking: the speed at which a cut must leave its yard position to couple gently."""

import math
from dataclasses import dataclass

import numpy as np

from humpgate.config.hump import Hump
from humpgate.control.hump.course import Course
from humpgate.control.model.resistance import Weather

EXIT_SIGMA_MPS = 0.02
_LEAST_NET_RESISTANCE = 0.3
_LAST_STRETCH_M = 50.0
"""Where a cut that falls short stops, so its gradient sets the length of the gap."""
_BISECTIONS = 10


@dataclass(frozen=True, slots=True)
class Room:
    """The free length that a cut will find on its track."""

    free_m: float
    sigma_m: float = 0.0


@dataclass(frozen=True, slots=True)
class Aim:
    exit_mps: float
    gap_m: float
    """How far short of the standing wagons it stops, on average."""
    gap_sigma_m: float
    run_m: float
    rolls_s: float
    """Until it couples or stops."""


def aim(hump: Hump, course: Course, room: Room, weather: Weather, resistance: float, sigma: float) -> Aim:
    """The energy on arrival is uncertain. Centre it where gap and hard coupling cost least together."""
    exit_m = course.route.stops[-1].end_m + course.span_m
    run_m = max(1.0, room.free_m - course.span_m - course.overhang_m)
    last_m = min(run_m, _LAST_STRETCH_M)
    start, near, end = course.drop(exit_m + np.array([0, run_m - last_m, run_m])).tolist()
    fall, last_fall = 1000 * (end - start) / run_m, 1000 * (end - near) / last_m
    drag = weather.drag(course.wagons, course.mass_t)
    twice_g = 2 * course.gravity
    gentle = hump.coupling_mps**2 / twice_g
    slowing = max(_LEAST_NET_RESISTANCE, resistance - last_fall + drag * weather.mean_square(1, 0)) / 1000

    def exit_for(arrival: float) -> float:
        speed = final = math.sqrt(twice_g * max(0, arrival))
        for _ in range(3):
            lost = run_m * (resistance - fall + drag * weather.mean_square(speed, final)) / 1000
            speed = math.sqrt(twice_g * max(0, arrival + lost))
        return speed

    spread = math.hypot(
        run_m * math.hypot(sigma, hump.track_sigma_n_per_kn) / 1000,
        max(hump.min_exit_mps, exit_for(gentle / 2)) * EXIT_SIGMA_MPS / course.gravity,
        slowing * room.sigma_m,
    )
    arrival = _best_arrival(gentle, spread, hump.hard_coupling_cost_m * slowing)
    speed = max(hump.min_exit_mps, exit_for(arrival))
    gap_m, gap_sigma_m = (min(run_m, each / slowing) for each in _shortfall(arrival, spread))
    return Aim(speed, gap_m, gap_sigma_m, run_m, 2 * run_m / (speed + math.sqrt(twice_g * max(0, arrival))))


def _best_arrival(gentle: float, spread: float, hard_cost: float) -> float:
    """Where a little more energy saves as much gap as it adds risk. All are energy heights."""
    low, high = min(0.0, gentle - 4 * spread), gentle - spread / 2
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        if _below(-middle / spread) > hard_cost * _density((gentle - middle) / spread) / spread:
            low = middle
        else:
            high = middle
    return low


def _shortfall(mean: float, spread: float) -> tuple[float, float]:
    """Mean and deviation of how far a normal value falls below zero."""
    chance, density = _below(-mean / spread), _density(mean / spread)
    first = spread * density - mean * chance
    second = (mean**2 + spread**2) * chance - mean * spread * density
    return first, math.sqrt(max(0, second - first**2))


def _below(z: float) -> float:
    return math.erfc(-z / math.sqrt(2)) / 2


def _density(z: float) -> float:
    return math.exp(-z * z / 2) / math.sqrt(math.tau)
