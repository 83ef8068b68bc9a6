"""Trains humped in virtual time: the real hump against the gateway's coordinator."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence

from humpgate.config.files.cutlist import ListedCut
from humpgate.config.site import Site
from humpgate.control.decisions import AlarmChanged, Decision, PermitWanted, SignalWanted
from humpgate.control.events import CutAnnounced, Event, PlcLink, SignalRead, Trouble
from humpgate.control.hump.coordinator import Coordinator, Output
from humpgate.control.hump.core import HumpCore
from humpgate.control.hump.messages import TrainListed
from humpgate.control.hump.planning.planner import Method
from humpgate.control.hump.planning.rounds import HORIZON_CUTS
from humpgate.simulators.hump.hump import TrueHump
from humpgate.simulators.hump.reduced import ReducedSlope
from humpgate.simulators.plant.conditions import Conditions
from humpgate.simulators.virtual import VirtualYard

_LONGEST_S_PER_WAGON, _LONGEST_START_S, _LONGEST_PAUSE_S = 40.0, 300.0, 600.0
_TRAIN_STEP_S, _TRAIN_STEPS_PER_ROLL = 0.1, 2


class HumpLoop(ABC):
    hump: TrueHump

    def __init__(self, site: Site, method: Method) -> None:
        self.coordinator = Coordinator(site, method)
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

    def hump_train(self, train: str, cuts: Sequence[ListedCut]) -> bool:
        """Until every cut stands on its track. False if the hump stopped for good before that."""
        self.start(train, cuts)
        deadline = self.now + _LONGEST_START_S + _LONGEST_S_PER_WAGON * sum(len(cut.wagons) for cut in cuts)
        while self.hump.humping and self.now < deadline:
            self.step()
            self._send_shunter()
        if self.hump.humping:
            return False
        self.hump.train = None
        deadline = self.now + _LONGEST_PAUSE_S
        while not self.hump.at_rest and self.now < deadline:
            self.step()
        self.run(2)
        return True

    def _send_shunter(self) -> None:
        """Once the hump has stopped for a full track and all is still, that track is cleared."""
        hump = self.hump
        if self.coordinator.hold and not hump.referee.runners:
            for cut in self.coordinator.train.ahead(HORIZON_CUTS):
                if cut.room.free_m < cut.length_m and not hump.tracks[cut.route.track].moving:
                    hump.clear(cut.route.track)

    def _note(self, decisions: Iterable[Decision]) -> None:
        for decision in decisions:
            if isinstance(decision, SignalWanted):
                self.hump.write(decision.name, decision.value)
            elif isinstance(decision, AlarmChanged) and decision.active:
                self.alarms.append((decision.id, decision.detail))


class FullLoop(HumpLoop):
    """With sensors, pneumatics and the whole control core."""

    def __init__(self, site: Site, seed: int, method: Method = "live") -> None:
        super().__init__(site, method)
        self.yard = VirtualYard(site, seed, core=HumpCore(site, self.coordinator))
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

    def __init__(self, site: Site, seed: int, method: Method = "live") -> None:
        super().__init__(site, method)
        self.slope = ReducedSlope(site)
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
