"""One cut, followed from the train to its track."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from humpgate.config.files.cutlist import ListedCut, cut_length_m, hump_of
from humpgate.config.site import Site
from humpgate.control.decisions import CutWeighed
from humpgate.control.hump.course import Course
from humpgate.control.hump.learning.knowledge import Knowledge
from humpgate.control.hump.learning.slope import Stretch
from humpgate.control.hump.messages import CutStatus, PlannedCut
from humpgate.control.hump.planning.aiming import Aim, Room
from humpgate.control.hump.planning.braking_options import Outset
from humpgate.control.hump.planning.planner import Choice, Limit
from humpgate.control.hump.routes import Route, Stop
from humpgate.control.locomotive.ability import Ability
from humpgate.control.model.consist import GRAVITY
from humpgate.control.model.resistance import Belief, Estimate, Measurement, Weather, estimate

_FIRST_GUESS_MPS = 2.3
_SHORTEST_STRETCH_M = 10.0
_REPORT_DELAY_S = 4.0
_FASTEST_MPS = 10.0
_UNSEEN_SHARE = 0.55
"""Of the margin for a cut's resistance, kept in time until it is seen. Braking in reserve covers the rest."""
_NEWS_SHARE = 0.04
"""A smaller change of a cut's mass, or of what is expected of it, is not worth a new forecast."""


@dataclass(frozen=True, slots=True)
class Sighting:
    t: float
    place_m: float
    speed_mps: float


def _measure(course: Course, first: Sighting, second: Sighting, weather: Weather, to: str) -> Stretch:
    run_m, twice_g = second.place_m - first.place_m, 2 * course.gravity
    shares = np.linspace(0, 1, 9)
    drops, losses = course.drop(first.place_m + run_m * shares), course.loss(first.place_m + run_m * shares)
    drops -= drops[0]
    lost_m = float(drops[-1]) - (second.speed_mps**2 - first.speed_mps**2) / twice_g
    speeds = np.sqrt(np.maximum(0, first.speed_mps**2 + twice_g * (drops - lost_m * shares)))
    air_mps = speeds + weather.headwind_mps
    air = weather.drag(course.wagons, course.mass_t) * float(np.trapezoid(air_mps * np.abs(air_mps), shares))
    return Stretch(
        to,
        run_m,
        float(losses[-1] - losses[0]),
        lost_m - air * run_m / 1000,
        first.speed_mps / course.gravity,
        second.speed_mps / course.gravity,
        from_crest=to == course.route.stops[0].name,
    )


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
        self.blocked = False
        """Its track is."""
        self.pauses = False
        """The train must wait before it."""
        self.switches_taken: tuple[str, ...] = ()
        self.astray = ""
        """The switch at which it left its route."""
        self.targets_mps: dict[str, float] = {}
        self.announced_mps: dict[str, float] | None = None
        self.stretches: list[Stretch] = []
        self._measurements: tuple[Measurement, ...] = ()
        self._belief: Belief | None = None
        self._exit_sigma_mps = 0.0
        self._grips: tuple[tuple[str, float], ...] = ()
        self._weighed: CutWeighed | None = None
        self._free_since: Sighting | None = None
        self.overdue_at = math.inf
        """When even the worst runner would have been seen again."""
        self.on_track_at = math.inf
        """When it will have cleared the switches beyond its last position."""

    @cached_property
    def course(self) -> Course:
        return Course(self._site, self.route, self.listed.wagons, self._weighed)

    @property
    def mark_m(self) -> float:
        """Where the train's first leading coupler would be when this cut separates."""
        return self.front_m + self.course.separation_m + self.course.overhang_m

    @property
    def expected(self) -> bool:
        """The planner has taken it in."""
        return self._belief is not None

    @property
    def planned(self) -> bool:
        """It has all that its `summary` needs."""
        return self.expected and (self.choice is not None or self.status == "done")

    @property
    def braked(self) -> bool:
        """It has left its last position."""
        return self.passed == len(self.route.stops)

    @property
    def bar(self) -> str:
        """Why it may not go over the crest."""
        if self.listed.no_hump:
            return f"cut {self.id} is not to be humped; shunt it away, and list the rest as a new train"
        if self.blocked:
            return f"track {self.route.track} is blocked for cut {self.id}; open it, or correct the list"
        if self.choice and self.room.free_m < self.length_m:
            return f"track {self.route.track} has no room for cut {self.id}; clear it, or correct the list"
        return ""

    def expect(self, knowledge: Knowledge, weather: Weather) -> None:
        """Take over what the yard has taught so far."""
        old, new = self._belief, knowledge.slope.belief(self.course.consist, weather)
        self._grips = tuple((s.name, round(20 * knowledge.grips[s.name][0]) / 20) for s in self.route.stops)
        if (
            old is None
            or len(self.stretches) != len(self._measurements)
            or abs(new.mean / old.mean - 1) + abs(new.sigma / old.sigma - 1) > 2 * _NEWS_SHARE
        ):
            self._belief, self._exit_sigma_mps = new, knowledge.exit_sigma_mps
            self._measurements = tuple(map(knowledge.slope.measurement, self.stretches))

    @property
    def resistance(self) -> Estimate:
        return self._estimate(1.0)

    def _estimate(self, margin_share: float) -> Estimate:
        assert self._belief is not None, "`expect` comes first"
        course = self.course
        here_m = min(self.seen.place_m if self.seen else 0.0, course.places[-1] - _SHORTEST_STRETCH_M)
        ahead_m = course.losses[-1] - np.interp(here_m, course.places, course.losses)
        per_km = round(float(1000 * ahead_m / (course.places[-1] - here_m)), 1)
        return estimate(
            self._belief, self._measurements, margin_share * hump_of(self._site).margin_sigmas, per_km
        )

    def weigh(self, weighed: CutWeighed) -> bool:
        """The weigher's word beats the list's. True if it differs enough to matter."""
        listed_t = np.array(self.course.consist.axle_weights_kn) / GRAVITY
        if len(weighed.loads_t) < 2 or min(weighed.loads_t) <= 0 or self._weighed:
            return False
        if len(weighed.loads_t) == len(listed_t):
            errors = np.array(weighed.loads_t) / listed_t - 1
            if abs(errors.mean()) < _NEWS_SHARE and np.abs(errors).max() < 4 * _NEWS_SHARE:
                return False
        self._weighed = weighed
        del self.course
        self.length_m = self.course.length_m
        return True

    def reroute(self, route: Route, switch: str) -> None:
        self.route, self.astray, self.choice = route, switch, None
        del self.course
        self.targets_mps = {key: speed for key, speed in self.targets_mps.items() if key in route.steps}
        self.overdue_at = math.inf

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
        known = self._estimate(_UNSEEN_SHARE if adaptive and separating else 1.0)
        return Outset(
            seen.place_m,
            speed_mps,
            known,
            self.room,
            weather,
            fixed,
            separating,
            adaptive,
            self._exit_sigma_mps,
            self._grips,
        )

    def aimed_mps(self, weather: Weather) -> float:
        aim = Aim(self.course, self.room, weather, self.resistance)
        return aim.exit_mps(hump_of(self._site), self._exit_sigma_mps)

    def could_be(self, sighting: Sighting) -> bool:
        """A position may give a cut the name of a later one, which cannot have come so far yet."""
        if self.seen is None:
            return False
        return sighting.place_m - self.seen.place_m < _FASTEST_MPS * (sighting.t - self.seen.t + 1)

    def enter(self, stop: int, sighting: Sighting, weather: Weather) -> None:
        """What it lost while it rolled freely since it was last seen is its resistance."""
        last, self._free_since = self.seen, None
        free = self.entered == self.passed == stop and sighting.place_m <= self.route.stops[stop].start_m
        if last and free and sighting.place_m - last.place_m >= _SHORTEST_STRETCH_M:
            self.stretches.append(_measure(self.course, last, sighting, weather, self.route.stops[stop].name))
            self._free_since = last
        self.entered = stop + 1
        self.note(sighting)

    def leave(self, stop: int, t: float, speed_mps: float) -> None:
        place_m = self.route.stops[stop].end_m + self.course.span_m
        self.passed = stop + 1
        self.entered, self.fixed = max(self.entered, self.passed), max(self.fixed, self.passed)
        # A long cut may already have been seen further on, at the next position.
        further = self.seen is not None and self.seen.place_m >= place_m
        self.note(self.seen if further else Sighting(t, place_m, speed_mps))

    def pass_unbraked(self, weather: Weather) -> None:
        """The position that it has just left let it run, so its last stretch of free rolling ends here."""
        if self._free_since and self.seen and self.entered == self.passed:
            to = self.stretches[-1].position
            self.stretches[-1] = _measure(self.course, self._free_since, self.seen, weather, to)
            self._measurements = ()

    def note(self, seen: Sighting | None) -> None:
        """Also call this when its plan has changed."""
        choice, self.seen, self.overdue_at = self.choice, seen, math.inf
        if choice is None or seen is None or self.status != "rolling":
            return
        forecast = choice.forecast
        if self.braked:
            takes_s = forecast.time_s(choice.way, math.inf) - forecast.time_s(choice.way, seen.place_m)
            self.on_track_at = seen.t + 1.3 * takes_s + _REPORT_DELAY_S
            return
        stop = self.next_stop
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
            "switches_taken",
            "stretches",
            "_belief",
            "_exit_sigma_mps",
        ):
            setattr(self, name, getattr(old, name))
        self.room = old.room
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
            route=self.route.steps[:-1],
            lies=self.route.lies,
            astray=self.astray or None,
            pause_s=round(self.choice.pause_s, 1) if self.choice and self.pauses else 0.0,
            care=self.room.care,
            no_hump=self.listed.no_hump,
        )
