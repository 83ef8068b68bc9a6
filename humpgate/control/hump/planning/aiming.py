"""Target braking: the speed at which a cut must leave its last position to couple gently."""

import math
from dataclasses import dataclass

import numpy as np

from humpgate.config.hump import Hump
from humpgate.control.hump.course import Course
from humpgate.control.model.resistance import Estimate, Weather

_LEAST_NET_RESISTANCE = 0.3
_LAST_STRETCH_M = 50.0
"""Where a cut that falls short stops, so its gradient sets the length of the gap."""
_BISECTIONS = 10
_CARE_COST = 3.0
"""A hard coupling of a wagon that needs care, over an ordinary one."""
_CLEARING_SHARE, _CLEARING_MPS = 0.6, 0.5
"""Of the margin against a bad runner, and the speed at which that must still clear the last switch."""


@dataclass(frozen=True, slots=True)
class Ground:
    """How a cut rolls on a track, against how it rolled on the slope."""

    share: float = 1.0
    """Of its resistance."""
    extra_n_per_kn: float = 0.0
    """What an error in the track's gradient adds."""
    sigma_n_per_kn: float = 0.2


@dataclass(frozen=True, slots=True)
class Room:
    """What a cut will find on its track."""

    free_m: float
    sigma_m: float = 0.0
    care: bool = False
    """It needs care, or the cut that it will meet does."""
    ground: Ground = Ground()


@dataclass(frozen=True, slots=True)
class Ride:
    """A cut's way from its last position to the standing wagons."""

    run_m: float
    on_track_m: float
    fall_m: float
    loss_m: float
    last_permille: float

    @classmethod
    def of(cls, course: Course, free_m: float) -> "Ride":
        route = course.route
        exit_m = route.stops[-1].end_m + course.span_m
        run_m = max(1.0, route.track_start_m + free_m - course.overhang_m - exit_m)
        last_m = min(run_m, _LAST_STRETCH_M)
        places = exit_m + np.array([0, run_m - last_m, run_m])
        (start, near, end), losses = course.drop(places).tolist(), course.loss(places).tolist()
        on_track_m = max(1.0, min(run_m, free_m - course.length_m / 2))
        return cls(run_m, on_track_m, end - start, losses[2] - losses[0], 1000 * (end - near) / last_m)

    def taken_m(self, known: Estimate, ground: Ground) -> float:
        """The energy height that it costs, apart from the air."""
        extra = known.mean * (ground.share - 1) + ground.extra_n_per_kn
        rolled_m = (self.run_m * known.mean + self.on_track_m * extra) / 1000
        return rolled_m + known.loss * self.loss_m - self.fall_m


@dataclass(frozen=True, slots=True)
class Reach:
    """Where on its track a cut's leading coupler would come to rest, if nothing stood in its way."""

    place_m: float
    sigma_m: float
    rolls_s: float
    """Until it couples or stops."""


class Aim:
    """One cut's run from its last position to the standing wagons, in energy heights."""

    def __init__(self, course: Course, room: Room, weather: Weather, known: Estimate) -> None:
        self._course, self._room, self._weather, self._known = course, room, weather, known
        self._ride = ride = Ride.of(course, room.free_m)
        self._drag, self._twice_g = weather.drag(course.wagons, course.mass_t), 2 * course.gravity
        ground = room.ground
        net = known.mean * ground.share + ground.extra_n_per_kn - ride.last_permille
        self._slowing = max(_LEAST_NET_RESISTANCE, net + self._drag * weather.mean_square(1, 0)) / 1000
        self._doubt_m = math.hypot(
            known.doubt_m(ride.run_m, ride.loss_m), ride.on_track_m * ground.sigma_n_per_kn / 1000
        )

    def exit_mps(self, hump: Hump, exit_sigma_mps: float) -> float:
        """The energy on arrival is uncertain. Centre it where gap and hard coupling cost least together."""
        course, room, lowest_mps = self._course, self._room, hump.min_exit_mps
        gentle = (
            min(hump.coupling_mps, hump.care_coupling_mps if room.care else math.inf) ** 2 / self._twice_g
        )
        if course.route.ends_in_switches:
            clear = Ride.of(course, course.length_m)
            doubt_m = _CLEARING_SHARE * hump.margin_sigmas * self._known.doubt_m(clear.run_m, clear.loss_m)
            lowest_mps = max(lowest_mps, self._exit_for(clear, doubt_m + _CLEARING_MPS**2 / self._twice_g))
        of_exit = max(lowest_mps, self._exit_for(self._ride, gentle / 2)) * exit_sigma_mps / course.gravity
        spread = math.hypot(self._doubt_m, of_exit, self._slowing * room.sigma_m)
        hard_cost_m = hump.hard_coupling_cost_m * (_CARE_COST if room.care else 1)
        arrival = _best_arrival(gentle, spread, hard_cost_m * self._slowing)
        return max(lowest_mps, self._exit_for(self._ride, arrival))

    def reach(self, exit_mps: float) -> Reach:
        ride, leaving, final_mps = self._ride, exit_mps**2 / self._twice_g, 0.0
        for _ in range(2):
            arrival = leaving - self._lost_m(ride, exit_mps, final_mps)
            final_mps = math.sqrt(self._twice_g * max(0, arrival))
        beyond_m = arrival / self._slowing
        if beyond_m < -_LAST_STRETCH_M:  # so far back, the gradient at the wagons no longer counts
            near = arrival + _LAST_STRETCH_M * self._slowing
            beyond_m = -_LAST_STRETCH_M + max(0.0, ride.run_m - _LAST_STRETCH_M) * near / (leaving - near)
        run_m = max(1.0, ride.run_m + min(0.0, beyond_m))
        sigma_m = self._doubt_m / self._slowing * run_m / ride.run_m
        return Reach(self._room.free_m + beyond_m, sigma_m, 2 * run_m / max(0.1, exit_mps + final_mps))

    def _lost_m(self, ride: Ride, from_mps: float, to_mps: float) -> float:
        air_m = ride.run_m * self._drag * self._weather.mean_square(from_mps, to_mps) / 1000
        return ride.taken_m(self._known, self._room.ground) + air_m

    def _exit_for(self, ride: Ride, arrival: float) -> float:
        speed = final = math.sqrt(self._twice_g * max(0, arrival))
        for _ in range(3):
            speed = math.sqrt(self._twice_g * max(0, arrival + self._lost_m(ride, speed, final)))
        return speed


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


def nearer(first: tuple[float, float], second: tuple[float, float]) -> tuple[float, float]:
    """Mean and deviation of the lesser of two independent normal places, by Clark's formulas."""
    (a, a_sigma), (b, b_sigma) = first, second
    spread = max(1e-6, math.hypot(a_sigma, b_sigma))
    chance, density = _below((b - a) / spread), spread * _density((b - a) / spread)
    mean = a * chance + b * (1 - chance) - density
    square = (a**2 + a_sigma**2) * chance + (b**2 + b_sigma**2) * (1 - chance) - (a + b) * density
    return mean, math.sqrt(max(0, square - mean**2))


def _below(z: float) -> float:
    return math.erfc(-z / math.sqrt(2)) / 2


def _density(z: float) -> float:
    return math.exp(-z * z / 2) / math.sqrt(math.tau)
