"""Learns how cuts roll on each track, from where the free length shows that they stopped."""

import math
from dataclasses import dataclass
from statistics import NormalDist

from humpgate.config.hump import Hump
from humpgate.control.hump.course import Course
from humpgate.control.hump.planning.aiming import Ground, Ride
from humpgate.control.model.resistance import Estimate, Weather

_GRADIENT_DOUBT_PERMILLE, _SHARE_DOUBT = 0.25, 0.08
_DRIFT = 1e-3
"""The share of the first doubt's variance that each lesson brings back."""
_SURE_GAP_M = 8.0
"""Readings are coarse, so a shorter gap is not told from a coupling."""
_READING_SIGMA_M, _EXIT_SIGMA_MPS = 2.0, 0.03
_SHORTEST_RUN_M = 60.0
_ODD_SIGMAS = 3.0
_FIRST_WEIGHT, _MOST_WEIGHT = 8.0, 300.0
_NORMAL = NormalDist()


@dataclass(frozen=True, slots=True)
class Departure:
    """A cut as it left its last position."""

    course: Course
    exit_mps: float
    known: Estimate
    weather: Weather


@dataclass(slots=True)
class Unknown:
    value: float
    variance: float
    lessons: int = 0


class Tracks:
    def __init__(self, hump: Hump) -> None:
        self.extras = {name: Unknown(0.0, _GRADIENT_DOUBT_PERMILLE**2) for name in hump.tracks}
        """In N/kN, which is how many ‰ less the track falls than the site file says."""
        self.share = Unknown(1.0, _SHARE_DOUBT**2)
        """Of a cut's resistance on the slope, on any track."""
        self.scatter = Unknown(max(0.05, hump.track_sigma_n_per_kn), 1 / _FIRST_WEIGHT)
        """From cut to cut, in N/kN. The variance is that of the logarithm of its square."""

    def ground(self, track: str) -> Ground:
        """Rounded, so that a lesson on another track seldom calls for a new forecast."""
        extra = self.extras[track]
        sigma = math.sqrt(self.scatter.value**2 + extra.variance + 4 * self.share.variance)
        return Ground(round(self.share.value, 2), round(extra.value, 2), round(sigma, 2))

    def learn(self, track: str, cut: Departure, before_m: float, after_m: float) -> None:
        """A cut that stopped short had no energy left there. One that coupled had some."""
        course, known, extra, share = cut.course, cut.known, self.extras[track], self.share
        gap_m = before_m - after_m - course.length_m
        stopped = gap_m > _SURE_GAP_M
        ride = Ride.of(course, before_m - max(gap_m, _SURE_GAP_M))
        if ride.on_track_m < _SHORTEST_RUN_M or gap_m < -_SURE_GAP_M:
            return
        air = cut.weather.drag(course.wagons, course.mass_t) * cut.weather.mean_square(cut.exit_mps, 0)
        left_m = cut.exit_mps**2 / (2 * course.gravity) - air * ride.run_m / 1000
        left_m -= ride.taken_m(known, Ground(share.value, extra.value))
        km = ride.on_track_m / 1000
        of_scatter = (km * self.scatter.value) ** 2
        sigma_m = math.sqrt(
            of_scatter
            + km**2 * (extra.variance + known.mean**2 * share.variance)
            + known.doubt_m(ride.run_m, ride.loss_m) ** 2
            + (cut.exit_mps * _EXIT_SIGMA_MPS / course.gravity) ** 2
            + (known.mean * _READING_SIGMA_M / 1000) ** 2
        )
        # The mean of the surprise in deviations, and the share of its variance that the reading removes.
        surprise = bound = max(-_ODD_SIGMAS, min(_ODD_SIGMAS, left_m / sigma_m))
        told = 1.0
        if not stopped:
            surprise = -_NORMAL.pdf(bound) / _NORMAL.cdf(bound)
            told = surprise * (surprise - bound)
        for each, effect, first in (
            (extra, km, _GRADIENT_DOUBT_PERMILLE),
            (share, km * known.mean, _SHARE_DOUBT),
        ):
            gain = each.variance * effect / sigma_m
            each.value += gain * surprise
            each.variance += _DRIFT * (first**2 - each.variance) - gain**2 * told
            each.lessons += 1
        part, scatter = of_scatter / sigma_m**2, self.scatter
        scatter.variance = 1 / min(_MOST_WEIGHT, 1 / scatter.variance + told * part**2 / 2)
        step = scatter.variance * part * (surprise**2 - told) / 2
        scatter.value = min(2.0, max(0.05, scatter.value * math.exp(step / 2)))
