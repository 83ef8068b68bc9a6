"""What a hump cannot do: the planner's own sums for the worst and the best runner on each route."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from humpgate.config.checks.findings import Finding
from humpgate.config.files.cutlist import hump_of
from humpgate.config.site import Site
from humpgate.config.stock import Wagon
from humpgate.control.hump.course import Course
from humpgate.control.hump.planning.aiming import Ride
from humpgate.control.hump.planning.speeds import CREEP_MPS
from humpgate.control.hump.routes import Route, routes_of
from humpgate.control.model.energy import Floats, FreeRun
from humpgate.control.model.resistance import Weather, rolling, starting_table

_BAD_SIGMAS, _GOOD_SIGMAS = 4.0, 1.5
_USUAL_ROOM_M = 100.0
_LEAST_LACK_M = 0.05


def humping_findings(site: Site) -> Iterator[Finding]:
    """Tracks that share a trouble share one finding."""
    if site.hump is None:
        return
    lacks: dict[str, dict[str, float]] = defaultdict(dict)
    for track, route in routes_of(site).items():
        for words, lack_m in _lacks(site, route):
            if lack_m > _LEAST_LACK_M:
                lacks[words][track] = lack_m
    for words, by_track in lacks.items():
        worst = max(by_track, key=by_track.__getitem__)
        others = ", ".join(track for track in by_track if track != worst)
        also = f" (also on the way to {others})" if others else ""
        yield Finding.warning(f"hump.tracks.{worst}", words.format(f"{by_track[worst]:.1f} m") + also)


def _lacks(site: Site, route: Route) -> Iterator[tuple[str, float]]:
    """Each trouble, and the energy height by which the route falls short."""
    hump = hump_of(site)
    table = starting_table(hump)
    builds = {kind: site.wagon_types[kind] for kind in hump.traffic.wagon_types or site.wagon_types}
    lightest = min(builds, key=lambda kind: builds[kind].tare_t / len(builds[kind].axles_m))
    empty = Wagon(type=lightest, mass_t=builds[lightest].tare_t)
    loaded_t = max(empty.mass_t, hump.traffic.loaded_t[1] * len(builds[lightest].axles_m) / 4)

    def roll(wagon: Wagon, sigmas: float) -> tuple[Course, Floats, float]:
        course = Course(site, route, [wagon])
        mean, sigma = rolling(wagon.mass_t / len(builds[lightest].axles_m), table)
        drag = Weather().drag(1, wagon.mass_t)
        run = FreeRun(course.places, course.drops - course.losses, course.gravity, drag, hump.headwind_mps)
        resistance = max(0.3, mean + sigmas * sigma)
        energies = run.energies(np.array([CREEP_MPS]), np.array([resistance]))[0] / run.growth
        return course, energies, resistance

    _, energies, _ = roll(empty, _BAD_SIGMAS)
    yield (
        "a bad runner would stop on the slope, since the hump is {} too low for it; "
        "check the profile, in which positive gradients fall",
        -float(energies.min()),
    )
    for state, wagon in (("an empty", empty), ("a loaded", empty.model_copy(update={"mass_t": loaded_t}))):
        course, energies, resistance = roll(wagon, -_GOOD_SIGMAS)
        # Each position takes what it can, but leaves the cut rolling.
        taken_m, slowest_m = 0.0, hump.min_exit_mps**2 / (2 * course.gravity)
        for zone in course.zones:
            taken_m += min(zone.capacity_m, max(0.0, energies[zone.exit] - taken_m - slowest_m))
        ride = Ride.of(course, min(_USUAL_ROOM_M, hump.tracks[route.track].length_m))
        left_m = float(energies[course.zones[-1].exit]) - taken_m
        gained_m = ride.fall_m - ride.loss_m - resistance * ride.run_m / 1000
        excess_m = left_m + gained_m - hump.coupling_mps**2 / (2 * course.gravity)
        yield (
            f"there is too little braking: {state} {lightest} that runs well keeps {{}} of energy height too "
            "much, and couples hard; check the retarders' forces and lengths, and safety.max_force_ratio",
            min(excess_m, left_m - slowest_m),
        )
        if wagon is not empty:
            yield (
                "no braking gives a gentle coupling: the way beyond the last position falls {} too much "
                "for a good runner; check the track's gradients",
                excess_m - max(0.0, left_m - slowest_m),
            )
