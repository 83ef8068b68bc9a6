"""Traffic for a hump: one train after another, which the gateway plans and drives."""

from collections.abc import Callable, Sequence
from itertools import combinations, count
from random import Random

from humpgate.config.files.cutlist import ListedCut, hump_of
from humpgate.config.hump import WANTED_SPEED
from humpgate.evaluation.soak.bench import Bench, Script
from humpgate.evaluation.soak.faults.scenario import first_positions
from humpgate.evaluation.soak.faults.schedule import Schedule
from humpgate.evaluation.soak.rides import Order, Paper, Ride, buffer
from humpgate.evaluation.soak.traffic.control_tower import ROUND_S, ControlTower
from humpgate.evaluation.soak.traffic.positions import PUSHED_CLEAR_AFTER_S, PUSHING_MPS, Traffic
from humpgate.service.broker.commands import ListTrain, ReportFreeLength
from humpgate.simulators.hump.hump import TrueHump
from humpgate.simulators.hump.trains import draw_train
from humpgate.simulators.plant.cuts import draw_cut
from humpgate.simulators.plant.motion import Body
from humpgate.simulators.plant.traffic import Arrival

_WRONGLY_MADE_UP = 0.1
_TROUBLED_ON_THE_WAY = 0.1
"""The chances that a cut is dealt faults, in the train and at each position. Most of them stop the hump."""
_S_PER_CUT = 15.0
_UNAIDED_MPS = 1.5


class Trains(Traffic):
    def __init__(
        self,
        bench: Bench,
        tower: ControlTower,
        schedule: Schedule,
        start: Callable[[Script], None],
        seed: int,
    ) -> None:
        super().__init__(bench, tower, schedule, start, seed)
        site = bench.site
        self.hump = TrueHump(site, bench.plant, seed)
        self.tops = first_positions(site)
        self.listed = False
        """The gateway has confirmed the list of the train that is being humped."""
        self.abandoned = False
        """Set it to take away a train that will not move."""
        self._papers: dict[str, Paper] = {}
        self._faults: dict[str, list[str]] = {}
        self._latest: dict[Body, Ride] = {}
        self._outputs = [signal.name for signal in site.signals() if signal.written_by_gateway]
        # Where no node tells the driver a speed, he keeps to a safe one.
        self._unaided = site.locomotive is None and WANTED_SPEED not in self._outputs

    @property
    def busy(self) -> bool:
        return self.hump.humping or self.hump.train is not None or super().busy

    def scripts(self) -> list[Script]:
        return [self._move(), self._hump_trains(), self._push_stalled()]

    def _hump_trains(self) -> Script:
        bench, hump, rng = self._bench, self.hump, Random(f"{self._seed}/trains")
        for number in count(1):
            while self.room <= 0 or not all(map(bench.permitted, bench.site.positions)):
                yield
            most = min(self.room, max(1.0, (self.until - bench.plant.now) / _S_PER_CUT))
            drawn = [cut for index, cut in enumerate(draw_train(bench.site, rng), start=1) if index <= most]
            true, listed = zip(*(self._make_up(f"t{number}-{cut.id}", cut) for cut in drawn), strict=True)
            hump.bring(true, bench.plant.now)
            yield from self._clear_tracks(true)
            self._papers = {cut.id: Paper(cut.id, cut.wagons, 0.0, bench.plant.now, True) for cut in listed}
            while f"t{number}" not in bench.answered:
                yield from self._tower.ask(ListTrain(id=f"t{number}", cuts=listed))
            self.listed = True
            while hump.humping:
                yield from bench.wait(ROUND_S)
                if self.abandoned:
                    self.room, hump.train = 0, None
                elif hump.train and not hump.referee.runners and hump.train.head_speed_mps < 0.05:
                    yield from self._clear_tracks(true[len(true) - hump.train.cuts_left :])
                    self._tower.acknowledge_site_alarms()
            self.listed, hump.train = False, None
            self._latest.clear()
            while self.room > 0 and not hump.at_rest:
                yield from bench.wait(ROUND_S)
                self._tower.acknowledge_site_alarms()

    def _make_up(self, cut_id: str, cut: ListedCut) -> tuple[ListedCut, ListedCut]:
        """As it is, and as it is listed."""
        bench = self._bench
        top = next(name for name in hump_of(bench.site).tracks[cut.track].route if name in self.tops)
        scatter = bench.plant.conditions.scatter
        arrival = Arrival(top, draw_cut(bench.site, cut_id, cut.wagons, scatter, Random(0)), 0.0, 0.0)
        order = Order(arrival, cut.wagons, scatter)
        strikes = self._schedule.deal(order, _WRONGLY_MADE_UP, lambda fault: fault.spoil is not None)
        self._faults[cut_id] = [strike.kind for strike in strikes]
        self._count_off()
        return (
            cut.model_copy(update={"id": cut_id, "wagons": order.arrival.cut.listed}),
            cut.model_copy(update={"id": cut_id, "wagons": order.listed}),
        )

    def _clear_tracks(self, cuts: Sequence[ListedCut]) -> Script:
        for track in self.hump.make_room(cuts):
            free_m = self.hump.tracks[track].free_length_m
            yield from self._tower.ask(
                ReportFreeLength(id=f"clear-{track}", track=track, free_length_m=free_m)
            )

    def _move(self) -> Script:
        bench, hump, plant = self._bench, self.hump, self._bench.plant
        programs = set(bench.programs.values())
        while True:
            for name in self._outputs:
                if name in plant.signals:
                    hump.write(name, plant.signals[name])
            if self._unaided:
                hump.write(
                    WANTED_SPEED, _UNAIDED_MPS * (self.listed and all(map(bench.permitted, self.tops)))
                )
            hump.push(plant.now, heartbeat_alive=not any(each.tripped or each.stopped for each in programs))
            for leader, follower in combinations(hump.referee.runners, 2):
                tail_m = leader.body.s - leader.body.axles_m[-1]
                if tail_m - follower.body.s < 10 and tail_m < leader.way.shared_until_m(follower.way):
                    buffer(leader.body, follower.body)
            for name, position in plant.positions.items():
                for visit in position.visits:
                    if not any(ride.body is visit.body for ride in self.rolling[name]):
                        self._meet(Ride(name, visit.body, None, plant.now, visit.origin_m))
            hump.watch(plant.now)
            plant.signals.update(hump.read())
            yield

    def _meet(self, ride: Ride) -> None:
        ride.paper, ride.above = self._papers.get(ride.id), self._latest.get(ride.body)
        ride.faults += self._faults[ride.id]
        self._latest[ride.body] = ride
        self._admit(ride)
        order = Order(
            Arrival(ride.position, ride.body.cut, 0.0, 0.0), None, self._bench.plant.conditions.scatter
        )
        strikes = self._schedule.deal(order, _TROUBLED_ON_THE_WAY, lambda fault: fault.act is not None)
        self._schedule.follow(ride, strikes)

    def _push_stalled(self) -> Script:
        """Between the positions. In one, it is pushed like any other cut."""
        standing: list[Body] = []
        while True:
            yield from self._bench.wait(PUSHED_CLEAR_AFTER_S)
            inside = [ride.body for rides in self.rolling.values() for ride in rides]
            before, standing = standing, [r.body for r in self.hump.referee.runners if r.body.v <= 0]
            for body in standing:
                if body in before and body not in inside:
                    body.v = PUSHING_MPS
