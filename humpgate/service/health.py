"""The gateway's state and role, as they follow from what the core was told and what it decided."""

from collections import Counter
from itertools import product
from typing import get_args

from humpgate.config.site import Site
from humpgate.control.decisions import AlarmChanged, CutResult, Decision, Outcome, PositionState
from humpgate.control.events import Event, PlcLink
from humpgate.service.payloads import GatewayState, Link, Role, Standby

STARTING_S = 3.0


class Health:
    def __init__(self, site: Site, *, shadow: bool) -> None:
        self.started_at = 0.0
        self.state: GatewayState = "starting"
        self.links = {f"plcs.{name}": Link(up=False, detail="not connected yet") for name in site.plcs}
        self.positions: dict[str, PositionState] = {}
        self.alarms: dict[str, AlarmChanged] = {}
        self.results = Counter(dict.fromkeys(product(site.positions, get_args(Outcome)), 0))
        """By position and outcome."""
        self.last_results: dict[str, CutResult] = {}
        self.rivals: set[str] = set()
        """The PLCs that another gateway commands."""
        self.standby: Standby = "none"
        self.in_force: str | None = None
        """As in the metrics."""
        self._site, self._shadow = site, shadow
        self._commanded: set[str] = set()

    @property
    def role(self) -> Role:
        if self._shadow:
            return "shadow"
        return "commanding" if self._commanded else "standby"

    @property
    def quiet(self) -> bool:
        return all(state.cut is None for state in self.positions.values())

    @property
    def hears_all(self) -> bool:
        return sum(state.healthy for state in self.positions.values()) == len(self._site.positions)

    def note_event(self, event: Event) -> None:
        if isinstance(event, PlcLink):
            self.links[f"plcs.{event.plc}"] = Link(up=event.readable, detail=event.detail)
            (self._commanded.add if event.up else self._commanded.discard)(event.plc)
            (self.rivals.add if event.rival else self.rivals.discard)(event.plc)

    def note_decision(self, decision: Decision) -> None:
        if isinstance(decision, PositionState):
            self.positions[decision.position] = decision
        elif isinstance(decision, AlarmChanged) and decision.active:
            self.alarms[decision.id] = decision
        elif isinstance(decision, AlarmChanged):
            self.alarms.pop(decision.id, None)
        elif isinstance(decision, CutResult):
            self.results[decision.position, decision.outcome] += 1
            self.last_results[decision.position] = decision

    def judge(self, now: float) -> None:
        impaired = any(alarm.kind in ("overload", "plc-stopped") for alarm in self.alarms.values())
        if self.hears_all and all(link.up for link in self.links.values()) and not impaired:
            self.state = "online"
        elif self.state != "starting" or now - self.started_at > STARTING_S:
            self.state = "degraded"
