"""Gentle couplings against gaps: target braking and the tracks alone, with the slope left out."""

from random import Random

from humpgate.config.cutlist import hump_of
from humpgate.control.hump.aiming import Room, aim
from humpgate.control.hump.course import Course
from humpgate.control.hump.resistance import Weather
from humpgate.control.hump.routes import routes_of
from humpgate.simulators.hump.hump import TrueHump
from humpgate.simulators.hump.reduced import EXIT_SIGMA_MPS, ReducedSlope
from humpgate.simulators.plant.cuts import draw_cut
from humpgate.simulators.plant.motion import Body
from humpgate.simulators.studies.humping.shifts import Outcome, Shift

_MEASURED_SIGMA_N_PER_KN = 0.06
_READING_SIGMA_M = 3.0
_LONGEST_ROLL_S = 3600.0


def fill_tracks(shift: Shift) -> Outcome:
    """Each cut leaves its yard position at its target, once the cut before it has stopped."""
    site, slope, rng = shift.site, ReducedSlope(shift.site), Random(f"{shift.seed}/tracks")
    routes, hump = routes_of(site), TrueHump(site, slope, shift.seed)
    for train in shift.design_trains():
        slope.conditions = conditions = train.conditions
        weather = Weather(train.reported_wind_mps, conditions.temperature_c)
        hump.make_room(train.cuts)
        for cut in train.cuts:
            course, way, track = (
                Course(site, routes[cut.track], cut),
                hump.ways[cut.track],
                hump.tracks[cut.track],
            )
            if track.free_length_m < course.length_m:
                hump.clear(cut.track)
            true_cut = draw_cut(site, cut.id, cut.wagons, conditions.scatter, rng)
            body = Body(true_cut, way.profile, conditions, way.track_start_m + course.span_m, 0)
            measured = rng.gauss(body.resistance_n_per_kn, _MEASURED_SIGMA_N_PER_KN)
            room = Room(track.free_length_m, _READING_SIGMA_M)
            target = aim(hump_of(site), course, room, weather, measured, _MEASURED_SIGMA_N_PER_KN)
            body.v = rng.gauss(target.exit_mps, EXIT_SIGMA_MPS)
            track.receive(body, 0, conditions)
            track.advance(_LONGEST_ROLL_S, conditions)
    return Outcome(hump.tally, gaps_m=hump.gaps_m)
