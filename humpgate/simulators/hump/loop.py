"""Trains humped in virtual time: the real hump against the gateway's coordinator."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence

from humpgate.config.cutlist import ListedCut
from humpgate.config.site import Site
from humpgate.control.decisions import AlarmChanged, Decision, SignalWanted
from humpgate.control.events import Event
from humpgate.control.hump.coordinator import Coordinator
from humpgate.control.hump.core import HumpCore
from humpgate.control.hump.messages import TrainListed
from humpgate.control.hump.planner import Method
from humpgate.simulators.hump.hump import TrueHump
from humpgate.simulators.plant.conditions import Conditions
from humpgate.simulators.virtual import VirtualYard

_LONGEST_S_PER_WAGON, _LONGEST_START_S = 40.0, 300.0


class HumpLoop(ABC):
    hump: TrueHump

    def __init__(self, site: Site, method: Method) -> None:
        self.coordinator = Coordinator(site, method)
        self.alarms: list[AlarmChanged] = []
        """Each time that one rose."""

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
        self.run(5)
        self.hump.let_settle()
        return not self.hump.humping

    def _note(self, decisions: Iterable[Decision]) -> None:
        for decision in decisions:
            if isinstance(decision, SignalWanted):
                self.hump.write(decision.name, decision.value)
            elif isinstance(decision, AlarmChanged) and decision.active:
                self.alarms.append(decision)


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
        self.hump.advance(self.now, may_push=not any(plc.tripped for plc in self.yard.plcs.values()))
        self.yard.plant.signals.update(self.hump.read())
