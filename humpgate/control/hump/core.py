"""The positions and the hump's coordinator behind one `handle`."""

from collections.abc import Iterable
from dataclasses import replace

from humpgate.config.files.cutlist import hump_of
from humpgate.config.site import Site
from humpgate.control.decisions import (
    CutResult,
    CutWeighed,
    Decision,
    PermitWanted,
    PositionState,
    Reply,
    StagesWanted,
    Trace,
)
from humpgate.control.events import Event, LearningRestored, PositionEvent, Wake
from humpgate.control.hump.coordinator import CONFLICT_ALARM, Coordinator, Output
from humpgate.control.yard import Yard


class HumpCore:
    """Brake commands come first: the coordinator's work waits for a wake at which no position is busy."""

    def __init__(self, site: Site, coordinator: Coordinator, *, shadow: bool = False) -> None:
        self._yard = Yard(site, shadow=shadow)
        self.coordinator = coordinator
        hump = hump_of(site)
        self._gates = {next(iter(hump.origins_m(track))) for track in hump.tracks}
        self._gate_levels: dict[tuple[type, str], PermitWanted | PositionState] = {}
        self._held: tuple[str, ...] = ()

    @property
    def next_wake(self) -> float:
        return min(self._yard.next_wake, self.coordinator.next_wake)

    def handle(self, event: Event) -> list[Decision]:
        out: list[Decision] = []
        self._take(event.t, self._yard.handle(event), out)
        if isinstance(event, Wake):
            if not any(isinstance(decision, StagesWanted) for decision in out):
                self._pass_on(self.coordinator.wake(event.t, self._yard.next_wake), out)
        elif isinstance(event, LearningRestored) or not isinstance(event, PositionEvent):
            self._pass_on(self.coordinator.handle(event), out)
        held: tuple[str, ...] = (CONFLICT_ALARM,) if self.coordinator.hold else ()
        if self.coordinator.operator_hold:
            held = (*held, "operator")
        if self._held != held:
            self._held = held
            out += map(self._gated, self._gate_levels.values())
        return out

    def _take(self, t: float, decisions: Iterable[Decision], out: list[Decision]) -> None:
        news: list[Output] = []
        for decision in decisions:
            if isinstance(decision, Trace | CutResult | CutWeighed | PermitWanted):
                news += self.coordinator.observe(t, decision)
            if isinstance(decision, PermitWanted | PositionState) and decision.position in self._gates:
                self._gate_levels[type(decision), decision.position] = decision
                decision = self._gated(decision)
            out.append(decision)
        self._pass_on(news, out)

    def _gated(self, level: PermitWanted | PositionState) -> Decision:
        """A hold drops the first position's permit, which is how a PLC is told to stop the hump."""
        if self._held and isinstance(level, PositionState):
            return replace(level, permit=False, held_by=level.held_by + self._held)
        return replace(level, permit=False) if self._held else level

    def _pass_on(self, outputs: Iterable[Output], out: list[Decision]) -> None:
        for output in outputs:
            if isinstance(output, Decision):
                out.append(output)
            else:
                decided = self._yard.handle(output, planned=True)
                self._take(output.t, (each for each in decided if not isinstance(each, Reply)), out)
