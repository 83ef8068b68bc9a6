"""Gentle couplings against gaps: target braking and the tracks alone, with the slope left out."""

from random import Random

from humpgate.config.files.cutlist import ListedCut, hump_of
from humpgate.control.hump.course import Course
from humpgate.control.hump.planning.aiming import aim
from humpgate.control.hump.routes import routes_of
from humpgate.control.hump.tracks import Ledger
from humpgate.control.model.resistance import Weather
from humpgate.evaluation.studies.humping.shifts import DesignTrain, Outcome, Shift
from humpgate.simulators.hump.hump import TrueHump
from humpgate.simulators.hump.reduced import EXIT_SIGMA_MPS, ReducedSlope
from humpgate.simulators.plant.cuts import draw_cut
from humpgate.simulators.plant.motion import Body

_MEASURED_SIGMA_N_PER_KN = 0.06
_SLOPE_MPS = 5.0
_HUMPING_MPS = 2.7
_LOOK_EVERY_S = 5.0
_BETWEEN_TRAINS_S = 600.0


class _Bowl:
    def __init__(self, shift: Shift) -> None:
        self._site, self._rng = shift.site, Random(f"{shift.seed}/tracks")
        self._routes = routes_of(shift.site)
        self.hump = TrueHump(shift.site, ReducedSlope(shift.site), shift.seed)
        tracks = hump_of(shift.site).tracks
        self._ledgers = {name: Ledger(track.length_m, track.first_free_m) for name, track in tracks.items()}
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
        course = Course(site, self._routes[cut.track], cut)
        self._wait(course.length_m / _HUMPING_MPS, train)
        while track.rear(self._now)[0] < way.track_start_m + course.length_m and track.moving:
            self._wait(_LOOK_EVERY_S, train)
        if track.free_length_m < course.length_m:
            track.clear()
        ledger.read(self._now, track.free_length_m)
        true_cut = draw_cut(site, cut.id, cut.wagons, conditions.scatter, self._rng)
        body = Body(true_cut, way.profile, conditions, way.track_start_m + course.span_m, 0)
        # What the report of the wind gets wrong is taken for rolling resistance.
        air = (_SLOPE_MPS + conditions.headwind_mps) ** 2 - (_SLOPE_MPS + train.reported_wind_mps) ** 2
        measured = gauss(body.resistance_n_per_kn + body.drag * air, _MEASURED_SIGMA_N_PER_KN)
        weather = Weather(train.reported_wind_mps, conditions.temperature_c)
        target = aim(hump_of(site), course, ledger.room, weather, measured, _MEASURED_SIGMA_N_PER_KN)
        body.v = gauss(target.exit_mps, EXIT_SIGMA_MPS)
        track.receive(body, self._now, conditions)
        ledger.send(self._now, course.length_m, target, body.v)

    def _wait(self, seconds: float, train: DesignTrain) -> None:
        until = self._now + seconds
        while self._now < until:
            self._now = min(until, self._now + _LOOK_EVERY_S)
            for name, track in self.hump.tracks.items():
                if track.moving:
                    track.advance(self._now, train.conditions)
                    self._ledgers[name].read(self._now, track.free_length_m)


def fill_tracks(shift: Shift) -> Outcome:
    """Each cut leaves its yard position at its target, at the pace of a usual humping speed."""
    bowl = _Bowl(shift)
    for train in shift.design_trains():
        bowl.take(train)
    return Outcome(bowl.hump.tally, gaps_m=bowl.hump.gaps_m)
