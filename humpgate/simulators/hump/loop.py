"""Trains humped in virtual time: the real hump against the gateway's coordinator."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence

from humpgate.config.files.cutlist import ListedCut
from humpgate.config.hump import WANTED_SPEED
from humpgate.config.site import Site
from humpgate.control.decisions import AlarmChanged, Decision, PermitWanted, SignalWanted
from humpgate.control.events import AlarmAcknowledged, CutAnnounced, Event, PlcLink, SignalRead, Trouble
from humpgate.control.hump.coordinator import CONFLICT_ALARM, Coordinator, Output
from humpgate.control.hump.core import HumpCore
from humpgate.control.hump.messages import FreeLengthReported, HumpState, TrainListed
from humpgate.control.hump.planning.planner import Method
from humpgate.control.hump.planning.rounds import HORIZON_CUTS
from humpgate.simulators.hump.hump import TrueHump
from humpgate.simulators.hump.reduced import PositionErrors, ReducedSlope
from humpgate.simulators.plant.conditions import Conditions, plant_conditions
from humpgate.simulators.virtual import VirtualYard

_LONGEST_STAND_S, _LONGEST_PAUSE_S = 2400.0, 1200.0
_SHUNTED_AFTER_S = 60.0
_TRAIN_STEP_S, _TRAIN_STEPS_PER_ROLL = 0.1, 2


class HumpLoop(ABC):
    hump: TrueHump

    def __init__(self, site: Site, method: Method, steady_mps: float | None) -> None:
        self.coordinator = Coordinator(site, method, steady_mps)
        self._untold = all(signal.name != WANTED_SPEED for signal in site.signals())
        """No node has the wanted speed, so the driver reads it from the published state."""
        self.alarms: list[tuple[str, str]] = []
        """The id and the detail, each time that one rose."""

    @property
    @abstractmethod
    def now(self) -> float: ...

    @abstractmethod
    def post(self, event: Event) -> None: ...

    @abstractmethod
    def step(self) -> None: ...

    @abstractmethod
    def set_conditions(self, conditions: Conditions) -> None: ...

    def run(self, seconds: float) -> None:
        until = self.now + seconds
        while self.now < until:
            self.step()

    def start(self, train: str, cuts: Sequence[ListedCut]) -> None:
        self.hump.bring(cuts, self.now)
        self.run(1.5)
        self.post(TrainListed(self.now, train, tuple(cuts)))

    def hump_train(self, train: str, cuts: Sequence[ListedCut], *, settle: bool = True) -> bool:
        """Until every cut stands on its track. False if the hump stopped for good before that."""
        self.start(train, cuts)
        deadline, separated = self.now + _LONGEST_STAND_S, len(self.hump.tally.separations)
        while self.hump.humping and self.now < deadline:
            self.step()
            self._send_shunter()
            if len(self.hump.tally.separations) > separated:
                deadline, separated = self.now + _LONGEST_STAND_S, len(self.hump.tally.separations)
        if self.hump.humping:
            return False
        self.hump.train = None
        deadline = self.now + _LONGEST_PAUSE_S
        while settle and not self.hump.at_rest and self.now < deadline:
            self.step()
        self.run(2)
        return True

    def _send_shunter(self) -> None:
        """A stalled cut is taken away. A full track is cleared once the hump has stopped for it."""
        hump, train = self.hump, self.coordinator.train
        hump.clear_stalled(self.now - _SHUNTED_AFTER_S)
        if hump.referee.runners or (hump.train and abs(hump.train.head_speed_mps) > 0.05):
            return
        if self.coordinator.hold and train.rolling:
            self.post(AlarmAcknowledged(self.now, "shunter", CONFLICT_ALARM))
        for cut in train.ahead(HORIZON_CUTS) if self.coordinator.hold else ():
            track = hump.tracks[cut.route.track]
            if cut.room.free_m < cut.length_m and not track.moving:
                hump.clear(cut.route.track)
                self.post(FreeLengthReported(self.now, "shunter", cut.route.track, track.free_length_m))
        self.run(1)

    def _note(self, decisions: Iterable[Decision]) -> None:
        for decision in decisions:
            if isinstance(decision, SignalWanted):
                self.hump.write(decision.name, decision.value)
            elif isinstance(decision, HumpState) and self._untold:
                self.hump.write(WANTED_SPEED, decision.wanted_mps)
            elif isinstance(decision, AlarmChanged) and decision.active:
                self.alarms.append((decision.id, decision.detail))


class FullLoop(HumpLoop):
    """With sensors, pneumatics and the whole control core."""

    def __init__(
        self,
        site: Site,
        seed: int,
        method: Method = "live",
        conditions: Conditions | None = None,
        steady_mps: float | None = None,
    ) -> None:
        super().__init__(site, method, steady_mps)
        core = HumpCore(site, self.coordinator)
        self.yard = VirtualYard(site, seed, conditions or plant_conditions(), core)
        self.hump = TrueHump(site, self.yard.plant, seed)
        self.yard.observers.append(lambda _, decisions: self._note(decisions))

    @property
    def now(self) -> float:
        return self.yard.now

    def post(self, event: Event) -> None:
        self.yard.post(event)

    def set_conditions(self, conditions: Conditions) -> None:
        self.yard.plant.conditions = conditions

    def step(self) -> None:
        self.yard.step()
        self.hump.push(self.now, heartbeat_alive=not any(plc.tripped for plc in self.yard.plcs.values()))
        self.hump.watch(self.now)
        self.yard.plant.signals.update(self.hump.read())


class ReducedLoop(HumpLoop):
    """The same coordinator, train, rolling and tracks, with the positions of `reduced`."""

    def __init__(
        self,
        site: Site,
        seed: int,
        method: Method = "live",
        conditions: Conditions | None = None,
        steady_mps: float | None = None,
        errors: PositionErrors | None = None,
    ) -> None:
        super().__init__(site, method, steady_mps)
        self.slope = ReducedSlope(site, conditions or plant_conditions(), errors or PositionErrors())
        self.hump = TrueHump(site, self.slope, seed)
        self._steps = 0
        self._inputs = {signal.name for signal in site.signals() if not signal.written_by_gateway}
        self._signals: dict[str, float] = {}
        for plc in site.plcs:
            self.post(PlcLink(0, plc, up=True))
        for position in site.positions:
            self._take(self.coordinator.observe(0, PermitWanted(position, True)))

    @property
    def now(self) -> float:
        return self._steps * _TRAIN_STEP_S

    def post(self, event: Event) -> None:
        self._take(self.coordinator.handle(event))

    def set_conditions(self, conditions: Conditions) -> None:
        self.slope.conditions = conditions

    def step(self) -> None:
        self._steps += 1
        now, coordinator = self.now, self.coordinator
        self.hump.push(now)
        while coordinator.next_wake <= now:
            self._take(coordinator.wake(coordinator.next_wake))
        if self._steps % _TRAIN_STEPS_PER_ROLL == 0:
            for news in self.slope.step(now, _TRAIN_STEP_S * _TRAIN_STEPS_PER_ROLL):
                self._take(coordinator.observe(now, news))
            self.hump.watch(now)
        before, self._signals = self._signals, self.hump.read()
        for name, value in sorted(self._signals.items() - before.items()):
            if name in self._inputs:
                self.post(SignalRead(now, name, value))

    def _take(self, outputs: Iterable[Output]) -> None:
        for output in outputs:
            if isinstance(output, Decision):
                self._note([output])
            elif isinstance(output, CutAnnounced):
                self.slope.targets_mps[output.id] = output.targets_mps
            elif isinstance(output, Trouble) and output.active:
                self.alarms.append((output.kind, output.detail))
