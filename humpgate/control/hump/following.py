"""One cut, followed from the train to its track."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from humpgate.config.files.cutlist import ListedCut, cut_length_m, hump_of
from humpgate.config.site import Site
from humpgate.control.hump.course import Course
from humpgate.control.hump.messages import CutStatus, PlannedCut
from humpgate.control.hump.planning.aiming import Aim, Room, aim
from humpgate.control.hump.planning.planner import Choice, Limit
from humpgate.control.hump.routes import Route, Stop
from humpgate.control.locomotive.ability import Ability
from humpgate.control.model.energy import Outset
from humpgate.control.model.resistance import Belief, Estimate, Weather, estimate

_FIRST_GUESS_MPS = 2.3
_SIGHTING_SIGMA_MPS = 0.015
_SEPARATION_SIGMA_MPS = 0.08
_PROFILE_SIGMA_M = 0.005
_SHORTEST_STRETCH_M = 10.0
_REPORT_DELAY_S = 4.0


@dataclass(frozen=True, slots=True)
class Sighting:
    t: float
    place_m: float
    speed_mps: float


def _measure(
    course: Course, first: Sighting, first_sigma_mps: float, second: Sighting, weather: Weather
) -> tuple[float, float]:
    """The rolling resistance over a stretch of free rolling, and its standard deviation."""
    run_m, twice_g = second.place_m - first.place_m, 2 * course.gravity
    shares = np.linspace(0, 1, 9)
    drops = course.drop(first.place_m + run_m * shares)
    drops -= drops[0]
    lost_m = float(drops[-1]) - (second.speed_mps**2 - first.speed_mps**2) / twice_g
    speeds = np.sqrt(np.maximum(0, first.speed_mps**2 + twice_g * (drops - lost_m * shares)))
    air_mps = speeds + weather.headwind_mps
    air = weather.drag(course.wagons, course.mass_t) * float(np.trapezoid(air_mps * np.abs(air_mps), shares))
    error_m = math.hypot(
        first.speed_mps * first_sigma_mps / course.gravity,
        second.speed_mps * _SIGHTING_SIGMA_MPS / course.gravity,
        _PROFILE_SIGMA_M,
    )
    return 1000 * lost_m / run_m - air, 1000 * error_m / run_m


class FollowedCut:
    def __init__(self, site: Site, route: Route, listed: ListedCut) -> None:
        self._site, self.route, self.listed = site, route, listed
        self.id = listed.id
        self.length_m = cut_length_m(site, listed.wagons)
        self.front_m = 0.0
        """The length of the train that was ahead of it."""
        self.ability: Ability | None = None
        self.status: CutStatus = "waiting"
        self.humping_mps = _FIRST_GUESS_MPS
        self.separation_t = 0.0
        """As planned, until it has separated."""
        self.seen: Sighting | None = None
        """Its separation as reckoned, and later what the positions saw."""
        self.entered = self.passed = 0
        """How many positions it has come to, and left."""
        self.fixed = 0
        """How many of its targets are no longer open."""
        self.choice: Choice | None = None
        self.limit: Limit | None = None
        self.behind: str | None = None
        """Its last limit while it had one, and the cut that it followed there."""
        self.room = Room(0)
        self.targets_mps: dict[str, float] = {}
        self.announced_mps: dict[str, float] | None = None
        self._measurements: list[tuple[float, float]] = []
        self.overdue_at = math.inf
        """When even the worst runner would have been seen again."""

    @cached_property
    def course(self) -> Course:
        return Course(self._site, self.route, self.listed)

    @property
    def mark_m(self) -> float:
        """Where the train's first leading coupler would be when this cut separates."""
        return self.front_m + self.course.separation_m + self.course.overhang_m

    @property
    def resistance(self) -> Estimate:
        belief: Belief = self.course.prior
        for value, sigma in self._measurements:
            belief = belief.measured(value, sigma)
        return estimate(belief, hump_of(self._site).margin_sigmas)

    @property
    def next_stop(self) -> Stop:
        return self.route.stops[self.passed]

    def stop_index(self, position: str) -> int | None:
        return next((at for at, stop in enumerate(self.route.stops) if stop.name == position), None)

    def outset(self, weather: Weather, *, adaptive: bool) -> Outset:
        seen = self.seen or Sighting(0, self.course.separation_m, self.humping_mps)
        names = [stop.name for stop in self.route.stops[self.passed : self.fixed]]
        fixed = tuple((name, self.targets_mps[name]) for name in names if name in self.targets_mps)
        speed_mps, separating = seen.speed_mps, not self.entered
        return Outset(
            seen.place_m, speed_mps, self.resistance, self.room, weather, fixed, separating, adaptive
        )

    def aim(self, weather: Weather) -> Aim:
        known = self.resistance
        return aim(hump_of(self._site), self.course, self.room, weather, known.mean, known.sigma)

    def enter(self, stop: int, sighting: Sighting, weather: Weather) -> None:
        """What it lost while it rolled freely since it was last seen is its resistance."""
        last = self.seen
        free = self.entered == self.passed == stop and sighting.place_m <= self.route.stops[stop].start_m
        if last and free and sighting.place_m - last.place_m >= _SHORTEST_STRETCH_M:
            sigma_mps = _SIGHTING_SIGMA_MPS if stop else _SEPARATION_SIGMA_MPS
            self._measurements.append(_measure(self.course, last, sigma_mps, sighting, weather))
        self.entered = stop + 1
        self.note(sighting)

    def leave(self, stop: int, t: float, speed_mps: float) -> None:
        place_m = self.route.stops[stop].end_m + self.course.span_m
        self.passed = stop + 1
        self.entered, self.fixed = max(self.entered, self.passed), max(self.fixed, self.passed)
        if self.passed == len(self.route.stops):
            self.status = "done"
        # A long cut may already have been seen further on, at the next position.
        further = self.seen is not None and self.seen.place_m >= place_m
        self.note(self.seen if further else Sighting(t, place_m, speed_mps))

    def note(self, seen: Sighting | None) -> None:
        """Also call this when its plan has changed."""
        choice, self.seen, self.overdue_at = self.choice, seen, math.inf
        if choice is None or seen is None or self.status != "rolling":
            return
        stop, forecast = self.next_stop, choice.forecast
        place_m = stop.end_m + self.course.span_m if self.entered > self.passed else stop.start_m
        takes_s = forecast.latest_s(choice.way, place_m) - forecast.time_s(choice.way, seen.place_m)
        self.overdue_at = seen.t + 1.2 * takes_s + _REPORT_DELAY_S

    def carry_on_from(self, old: "FollowedCut") -> None:
        """Take over what is known of the cut that this one corrects."""
        for name in (
            "front_m",
            "status",
            "humping_mps",
            "separation_t",
            "seen",
            "entered",
            "passed",
            "fixed",
        ):
            setattr(self, name, getattr(old, name))
        self.room, self._measurements = old.room, old._measurements
        self.targets_mps = {key: speed for key, speed in old.targets_mps.items() if key in self.route.steps}

    def summary(self, first_t: float) -> PlannedCut:
        limit = self.limit
        return PlannedCut(
            cut=self.id,
            track=self.route.track,
            wagons=self.course.wagons,
            mass_t=round(self.course.mass_t, 1),
            length_m=round(self.length_m, 1),
            status=self.status,
            humping_mps=round(self.humping_mps, 3),
            separation_s=round(self.separation_t - first_t, 1),
            targets_mps=dict(self.targets_mps),
            limit=limit.element if limit else None,
            behind=self.behind,
            margin_s=round(limit.margin_s, 2) if limit else None,
            free_length_m=round(self.room.free_m),
            resistance_n_per_kn=round(self.resistance.mean, 2),
        )
