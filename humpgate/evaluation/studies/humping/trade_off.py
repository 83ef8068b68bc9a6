"""Gentle couplings against gaps: target braking and the tracks alone, with the slope left out."""

import math
from dataclasses import replace
from functools import partial
from random import Random

from humpgate.config.files.cutlist import ListedCut, hump_of
from humpgate.control.hump.course import Course
from humpgate.control.hump.learning.tracks import Departure, Tracks
from humpgate.control.hump.planning.aiming import Aim
from humpgate.control.hump.routes import routes_of
from humpgate.control.hump.tracks import Ledger
from humpgate.control.model.resistance import Estimate, Weather
from humpgate.evaluation.studies.humping.shifts import DesignTrain, Outcome, Shift
from humpgate.simulators.hump.hump import TrueHump
from humpgate.simulators.hump.reduced import PositionErrors, ReducedSlope
from humpgate.simulators.hump.wagons import draw_hump_cut
from humpgate.simulators.plant.motion import Body

MEASURED_SIGMA_N_PER_KN = 0.25
_HUMPING_MPS = 2.7
_LOOK_EVERY_S = 5.0
_BETWEEN_TRAINS_S = 600.0


class _Bowl:
    def __init__(self, shift: Shift) -> None:
        self._site, self._rng = shift.site, Random(f"{shift.seed}/tracks")
        self._routes = routes_of(shift.site)
        errors = shift.errors or PositionErrors()
        self._exit_sigma_mps = math.hypot(errors.miss_mps, errors.unseen_mps)
        self.hump = TrueHump(shift.site, ReducedSlope(shift.site, shift.plant, errors), shift.seed)
        self._learned = Tracks(hump_of(shift.site))
        self._ledgers = {
            name: Ledger(track.length_m, track.first_free_m, partial(self._learned.learn, name))
            for name, track in hump_of(shift.site).tracks.items()
        }
        self._now = 0.0

    def take(self, train: DesignTrain) -> None:
        for name in self.hump.make_room(train.cuts):
            self._ledgers[name].read(self._now, self.hump.tracks[name].free_length_m)
        for cut in train.cuts:
            self._send(cut, train)
        self._wait(_BETWEEN_TRAINS_S, train)

    def _send(self, cut: ListedCut, train: DesignTrain) -> None:
        site, conditions, gauss = self._site, train.conditions, self._rng.gauss
        way, track, ledger = self.hump.ways[cut.track], self.hump.tracks[cut.track], self._ledgers[cut.track]
        course = Course(site, self._routes[cut.track], cut.wagons)
        self._wait(course.length_m / _HUMPING_MPS, train)
        while track.rear(self._now)[0] < way.track_start_m + course.length_m and track.moving:
            self._wait(_LOOK_EVERY_S, train)
        if track.free_length_m < course.length_m:
            track.clear()
        ledger.read(self._now, track.free_length_m)
        true_cut, exit_m = draw_hump_cut(site, cut, conditions, self._rng), course.route.stops[-1].end_m
        body = Body(true_cut, way.profile(), conditions, exit_m + course.span_m, 0)
        measured = max(0.1, gauss(body.resistance_n_per_kn, MEASURED_SIGMA_N_PER_KN))
        known = Estimate(measured, MEASURED_SIGMA_N_PER_KN, measured, measured)
        weather = Weather(train.reported_wind_mps, conditions.temperature_c)
        room = replace(ledger.room, ground=self._learned.ground(cut.track))
        aim = Aim(course, room, weather, known)
        exit_mps = aim.exit_mps(hump_of(site), self._exit_sigma_mps)
        body.v = gauss(exit_mps, self._exit_sigma_mps)
        track.receive(body, self._now, conditions)
        departure = Departure(course, exit_mps, known, weather)
        ledger.send(self._now, cut.id, course.length_m, aim.reach(exit_mps), departure)

    def _wait(self, seconds: float, train: DesignTrain) -> None:
        until = self._now + seconds
        while self._now < until:
            self._now = min(until, self._now + _LOOK_EVERY_S)
            for name, track in self.hump.tracks.items():
                if track.moving:
                    track.advance(self._now, train.conditions)
                    self._ledgers[name].read(self._now, track.free_length_m)


def fill_tracks(shift: Shift) -> Outcome:
    """Each cut leaves its last position at its target, at the pace of a usual humping speed."""
    bowl = _Bowl(shift)
    for train in shift.design_trains():
        bowl.take(train)
    return Outcome(bowl.hump.tally, gaps_m=bowl.hump.gaps_m)
