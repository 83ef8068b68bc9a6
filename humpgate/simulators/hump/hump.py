"""The real hump: the train, the cuts on the slope, and the tracks."""

from collections.abc import Mapping, Sequence
from random import Random
from typing import Protocol

from humpgate.config.cutlist import ListedCut, cut_length_m, hump_of
from humpgate.config.hump import free_length_signal
from humpgate.config.site import Site
from humpgate.simulators.hump.crest import DrivenTrain, build_train
from humpgate.simulators.hump.referee import Referee, Runner, head_m
from humpgate.simulators.hump.tally import Incident, IncidentKind, Separated, Tally
from humpgate.simulators.hump.track import TrueTrack
from humpgate.simulators.hump.ways import Way
from humpgate.simulators.plant.conditions import Conditions
from humpgate.simulators.plant.cuts import TrueCut, draw_cut
from humpgate.simulators.plant.motion import Body
from humpgate.simulators.train.hump_train import HumpTrain, Separation

TRACK_SIGMA_N_PER_KN = 0.2
_LEAST_RESISTANCE_N_PER_KN = 0.05
_RESERVE_M, _RESERVE_SHARE = 20.0, 0.2


class Slope(Protocol):
    """What moves and brakes the cuts between the crest and their tracks."""

    conditions: Conditions

    def roll(self, body: Body, origins_m: Mapping[str, float]) -> None: ...

    def remove(self, body: Body) -> None: ...


class TrueHump:
    def __init__(self, site: Site, slope: Slope, seed: int) -> None:
        self._site, self._hump, self._slope = site, hump_of(site), slope
        self._seed = seed
        self.tally = Tally()
        self._ways = {track: Way(site, track) for track in self._hump.tracks}
        self.tracks = {
            name: TrueTrack(track, self._ways[name].track_start_m, self.tally)
            for name, track in self._hump.tracks.items()
        }
        self.referee = Referee(self.tally)
        self.train: HumpTrain | DrivenTrain | None = None
        self._cuts: list[tuple[TrueCut, Way, float]] = []
        self._free_lengths = {free_length_signal(name): t.free_length_m for name, t in self.tracks.items()}
        self._trains = 0

    @property
    def humping(self) -> bool:
        return bool(self.referee.runners or (self.train and self.train.cuts_left))

    @property
    def at_rest(self) -> bool:
        return not self.humping and not any(track.moving for track in self.tracks.values())

    def let_settle(self) -> None:
        """Skip the wait for the next train, in which the cuts on the tracks come to rest."""
        for name, track in self.tracks.items():
            track.settle(self._slope.conditions)
            self._free_lengths[free_length_signal(name)] = track.free_length_m

    def make_room(self, cuts: Sequence[ListedCut]) -> None:
        """Clear each track that might not hold its share of the train, gaps and all."""
        for name, track in self.tracks.items():
            needed_m = sum(cut_length_m(self._site, cut.wagons) for cut in cuts if cut.track == name)
            if needed_m and needed_m + _RESERVE_M > (1 - _RESERVE_SHARE) * track.free_length_m:
                track.clear()
                self._free_lengths[free_length_signal(name)] = track.free_length_m

    def bring(self, cuts: Sequence[ListedCut], t: float) -> None:
        """Stand a train before the crest. Its hidden properties depend on the seed and its number alone."""
        self._trains += 1
        rng, conditions = Random(f"{self._seed}/train/{self._trains}"), self._slope.conditions
        self._cuts, front_m = [], 0.0
        for cut in cuts:
            true_cut = draw_cut(self._site, cut.id, cut.wagons, conditions.scatter, rng)
            self._cuts.append((true_cut, self._ways[cut.track], front_m))
            front_m += cut_length_m(self._site, cut.wagons)
        self.train = build_train(
            self._site, [each[0] for each in self._cuts], self._cuts[0][1], conditions, rng, t
        )

    def write(self, name: str, value: float) -> None:
        if self.train:
            self.train.write(name, value)

    def read(self) -> dict[str, float]:
        """The signals that the hump and its locomotive can give."""
        return self._free_lengths | (self.train.read() if self.train else {})

    def advance(self, t: float, *, may_push: bool = True) -> None:
        """Catch up with the slope, which has just been moved on to `t`."""
        for separation in self.train.advance(t, may_push) if self.train else ():
            self._release(separation, t)
        self.referee.look(t)
        for name, track in self.tracks.items():
            if track.moving:
                track.advance(t, self._slope.conditions)
                self._free_lengths[free_length_signal(name)] = track.free_length_m
        for runner in list(self.referee.runners):
            if head_m(runner.body) > runner.way.track_start_m:
                self._arrive(runner, t)

    def _release(self, separation: Separation, t: float) -> None:
        cut, way, front_m = self._cuts[separation.cut]
        s = separation.head_m - cut.wagons[0].build.overhang_m + separation.speed_mps * (t - separation.t)
        body = Body(cut, way.profile, self._slope.conditions, s, separation.speed_mps)
        self._slope.roll(body, way.origins_m)
        self.referee.follow(body, way, t)
        pushed_m = front_m + separation.head_m
        self.tally.separations.append(Separated(separation.t, cut.id, separation.speed_mps, pushed_m))

    def _arrive(self, runner: Runner, t: float) -> None:
        body, track = runner.body, self.tracks[runner.way.track]
        if runner.marks:  # still in its yard position
            rear_m, rear_mps = track.rear(t)
            if head_m(body) < rear_m:
                return
            kind: IncidentKind = "catch-up" if rear_mps else "no-room"
            self.tally.incidents.append(Incident(kind, t, body.cut.id, f"track {runner.way.track}"))
        self.referee.drop(runner, t)
        self._slope.remove(body)
        change = Random(f"{body.cut.seed}/track").gauss(0, TRACK_SIGMA_N_PER_KN)
        body.resistance_n_per_kn = max(_LEAST_RESISTANCE_N_PER_KN, body.resistance_n_per_kn + change)
        track.receive(body, t, self._slope.conditions)
