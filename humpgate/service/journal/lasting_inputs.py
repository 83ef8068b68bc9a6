"""The inputs that still hold at some moment. They start a core that cannot use the snapshot."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from humpgate.control import decisions, events
from humpgate.control.decisions import Decision
from humpgate.control.events import Event
from humpgate.control.hump.messages import FreeLengthReported, HoldWanted, WeatherReported

MAX_STANDING = 5000

# Each of these holds until the next of its class with the same key.
LEVELS: dict[type[Event], Callable[[Any], object]] = {
    events.LearningRestored: lambda event: event.position,
    events.PlcLink: lambda event: event.plc,
    events.PlcReport: lambda event: event.position,
    events.AirPressure: lambda event: event.plc,
    events.SignalRead: lambda event: event.name,
    events.Trouble: lambda event: (event.kind, event.subject),
    WeatherReported: lambda event: (event.headwind_mps is None, event.temperature_c is None),
    FreeLengthReported: lambda event: event.track,
    HoldWanted: lambda event: None,
    events.AlarmShelved: lambda event: event.alarm,
}


class LastingInputs:
    def __init__(self) -> None:
        self._levels: dict[tuple[type, object], Event] = {}
        self._announced: dict[str, events.CutAnnounced] = {}

    def inputs(self) -> list[Event]:
        return [*self._levels.values(), *self._announced.values()]

    def follow(self, event: Event, decided: list[Decision]) -> None:
        if type(event) in LEVELS:
            self._hold(event)
        elif isinstance(event, events.CutAnnounced) and decisions.Reply(event.id, True) in decided:
            self._announced[event.id] = event
            if len(self._announced) > MAX_STANDING:
                del self._announced[next(iter(self._announced))]
        elif isinstance(event, events.CutWithdrawn):
            self._announced.pop(event.id, None)
        for decision in decided:
            if isinstance(decision, decisions.Learned):
                self._hold(events.LearningRestored(event.t, decision.position, decision.state))
            elif isinstance(decision, decisions.CutResult) and decision.cut in self._announced:
                self._passed(self._announced[decision.cut], decision.position)

    def _hold(self, event: Event) -> None:
        key = type(event), LEVELS[type(event)](event)
        self._levels.pop(key, None)
        self._levels[key] = event

    def _passed(self, cut: events.CutAnnounced, position: str) -> None:
        if ahead := {name: target for name, target in cut.targets_mps.items() if name != position}:
            self._announced[cut.id] = replace(cut, targets_mps=ahead)
        else:
            del self._announced[cut.id]
