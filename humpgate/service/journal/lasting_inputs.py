"""The inputs that still hold at some moment. They start a core that cannot use the snapshot."""

from collections.abc import Callable
from typing import Any

from humpgate.config.site import Site
from humpgate.control import decisions, events
from humpgate.control.decisions import Decision
from humpgate.control.events import Event
from humpgate.service.continuity.in_force import CommandsInForce

# Each of these holds until the next of its class with the same key. Commands have a table of their own.
LEVELS: dict[type[Event], Callable[[Any], object]] = {
    events.LearningRestored: lambda event: event.position,
    events.PlcLink: lambda event: event.plc,
    events.PlcReport: lambda event: event.position,
    events.AirPressure: lambda event: event.plc,
    events.SignalRead: lambda event: event.name,
    events.Trouble: lambda event: (event.kind, event.subject),
}


class LastingInputs:
    def __init__(self, site: Site) -> None:
        self._levels: dict[tuple[type, object], Event] = {}
        self._commands = CommandsInForce(site)

    def inputs(self, t: float) -> list[Event]:
        return [*self._levels.values(), *self._commands.events(t)]

    def follow(self, event: Event, decided: list[Decision]) -> None:
        if type(event) in LEVELS:
            self._hold(event)
        self._commands.follow(event, decided)
        for decision in decided:
            if isinstance(decision, decisions.Learned):
                self._hold(events.LearningRestored(event.t, decision.position, decision.state))

    def _hold(self, event: Event) -> None:
        key = type(event), LEVELS[type(event)](event)
        self._levels.pop(key, None)
        self._levels[key] = event
