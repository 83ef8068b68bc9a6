"""The real hump: the train, the cuts on the slope, and the tracks."""

from collections.abc import Mapping, Sequence
from random import Random
from typing import Protocol

from humpgate.config.files.cutlist import ListedCut, cut_length_m, hump_of
from humpgate.config.hump import free_length_signal
from humpgate.config.site import Site
from humpgate.simulators.hump.crest import DrivenTrain, build_train
from humpgate.simulators.hump.referee import Referee, Runner, head_m
from humpgate.simulators.hump.routes import Way
from humpgate.simulators.hump.switches import TrueSwitches
from humpgate.simulators.hump.tally import Incident, IncidentKind, Separated, Tally
from humpgate.simulators.hump.track import TrueTrack
from humpgate.simulators.hump.wagons import draw_hump_cut, loss_share
from humpgate.simulators.plant.conditions import Conditions
from humpgate.simulators.plant.cuts import TrueCut
from humpgate.simulators.plant.motion import Body
from humpgate.simulators.train.hump_train import HumpTrain, Separation

_RESERVE_M, _RESERVE_SHARE = 20.0, 0.2


class Slope(Protocol):
    """What moves and brakes the cuts between the crest and their tracks."""

    conditions: Conditions

    def roll(self, body: Body, origins_m: Mapping[str, float]) -> None: ...

    def divert(self, body: Body, origins_m: Mapping[str, float]) -> None: ...

    def remove(self, body: Body) -> None: ...


class TrueHump:
    def __init__(self, site: Site, slope: Slope, seed: int) -> None:
        self._site, self._hump, self._slope = site, hump_of(site), slope
        self._seed = seed
        self.tally = Tally()
        rng, sigma = Random(f"{seed}/tracks"), slope.conditions.scatter.track_gradient_permille
        self.gradient_errors = {track: rng.gauss(0, sigma) for track in self._hump.tracks}
        self.ways = {track: Way(site, track, error) for track, error in self.gradient_errors.items()}
        self.switches = TrueSwitches(self._hump)
        self.tracks = {
            name: TrueTrack(track, self.ways[name].track_start_m, self.tally)
            for name, track in self._hump.tracks.items()
        }
        self.referee = Referee(self.tally)
        self.train: HumpTrain | DrivenTrain | None = None
        self._cuts: list[tuple[TrueCut, Way, float]] = []
        self._free_lengths = {free_length_signal(name): t.free_length_m for name, t in self.tracks.items()}
        self._trains = 0
        self._separated: list[Separation] = []

    @property
    def humping(self) -> bool:
        return bool(self.referee.runners or self._separated or (self.train and self.train.cuts_left))

    @property
    def at_rest(self) -> bool:
        return not self.humping and not any(track.moving for track in self.tracks.values())

    @property
    def gaps_m(self) -> float:
        """Those that stood when a track was cleared, and those that stand now."""
        return self.tally.cleared_gaps_m + sum(track.gaps_m for track in self.tracks.values())

    def make_room(self, cuts: Sequence[ListedCut]) -> list[str]:
        """Clear each track that might not hold its share of the train, gaps and all. Returns them."""
        cleared = []
        for name, track in self.tracks.items():
            needed_m = sum(cut_length_m(self._site, cut.wagons) for cut in cuts if cut.track == name)
            if needed_m and needed_m + _RESERVE_M > (1 - _RESERVE_SHARE) * track.free_length_m:
                self.clear(name)
                cleared.append(name)
        return cleared

    def clear(self, track: str) -> None:
        self.tracks[track].clear()
        self._free_lengths[free_length_signal(track)] = self.tracks[track].free_length_m

    def clear_stalled(self, before: float) -> None:
        """Take away the cuts that had stopped on the slope by then."""
        for runner in [each for each in self.referee.runners if each.stalled_t <= before]:
            self.referee.drop(runner, runner.t)
            self._slope.remove(runner.body)

    def bring(self, cuts: Sequence[ListedCut], t: float, *, driven: bool = False) -> None:
        """Stand a train before the crest. Its hidden properties depend on the seed and its number alone.

        A `driven` one has a driver even where the site has a `[locomotive]`.
        """
        self._trains += 1
        rng, conditions = Random(f"{self._seed}/train/{self._trains}"), self._slope.conditions
        self._cuts, front_m = [], 0.0
        for cut in cuts:
            true_cut = draw_hump_cut(self._site, cut, conditions, rng)
            self._cuts.append((true_cut, self.ways[cut.track], front_m))
            front_m += cut_length_m(self._site, cut.wagons)
        self.train = (DrivenTrain if driven else build_train)(
            self._site, [each[0] for each in self._cuts], self._cuts[0][1], conditions, rng, t
        )

    def reroute(self, cuts: Sequence[ListedCut]) -> None:
        """Set the switches by a corrected list, for the cuts that have not separated."""
        ways = {cut.id: self.ways[cut.track] for cut in cuts}
        self._cuts = [(cut, ways.get(cut.id, way), front_m) for cut, way, front_m in self._cuts]

    def write(self, name: str, value: float) -> None:
        self.switches.write(name, value)
        if self.train:
            self.train.write(name, value)

    def read(self) -> dict[str, float]:
        """The signals that the hump and its locomotive can give."""
        return self._free_lengths | self.switches.signals | (self.train.read() if self.train else {})

    def push(self, t: float, *, heartbeat_alive: bool = True) -> None:
        if self.train:
            self._separated += self.train.advance(t, heartbeat_alive)

    def watch(self, t: float) -> None:
        """Catch up with the slope, which has just been moved on to `t`."""
        while self._separated:
            self._release(self._separated.pop(0), t)
        for runner, switch, lie in self.switches.work(t, self.referee.runners):
            self._divert(runner, switch, lie, t)
        self.referee.look(t)
        for name, track in self.tracks.items():
            if track.moving:
                track.advance(t, self._slope.conditions)
                self._free_lengths[free_length_signal(name)] = track.free_length_m
        for runner in list(self.referee.runners):
            if head_m(runner.body) > runner.way.track_start_m:
                self._arrive(runner, t)

    def _divert(self, runner: Runner, switch: str, lie: int, t: float) -> None:
        """The switches further on may turn it again."""
        body, way = runner.body, next(each for each in self.ways.values() if each.lies.get(switch) == lie)
        if not runner.astray:
            runner.astray = True
            self.tally.incidents.append(Incident("astray", t, body.cut.id, switch))
        body.profile = way.profile(loss_share(body.cut, self._slope.conditions))
        self.referee.divert(runner, way)
        self._slope.divert(body, way.origins_m)

    def _release(self, separation: Separation, t: float) -> None:
        cut, way, front_m = self._cuts[separation.cut]
        s = separation.head_m - cut.wagons[0].build.overhang_m + separation.speed_mps * (t - separation.t)
        profile = way.profile(loss_share(cut, self._slope.conditions))
        body = Body(cut, profile, self._slope.conditions, s, separation.speed_mps)
        self._slope.roll(body, way.origins_m)
        self.referee.follow(body, way, t)
        pushed_m = front_m + separation.head_m
        self.tally.separations.append(Separated(separation.t, cut.id, separation.speed_mps, pushed_m))

    def _arrive(self, runner: Runner, t: float) -> None:
        body, track = runner.body, self.tracks[runner.way.track]
        if runner.marks:  # still in its last position or switch
            rear_m, rear_mps = track.rear(t)
            if head_m(body) < rear_m:
                return
            kind: IncidentKind = "catch-up" if rear_mps else "no-room"
            self.tally.incidents.append(Incident(kind, t, body.cut.id, f"track {runner.way.track}"))
        self.referee.drop(runner, t)
        self._slope.remove(body)
        track.receive(body, t, self._slope.conditions)
