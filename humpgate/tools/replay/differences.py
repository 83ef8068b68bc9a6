"""Two ways to compare replayed decisions with those on record."""

import json
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from typing import Any

from humpgate.control.decisions import Decision, PermitWanted, PositionState, SignalWanted, StagesWanted
from humpgate.control.events import Event
from humpgate.service.journal.codec import encode

# Commands that differ for less than this are the same command, given at a slightly different moment.
SAME_MOMENT_S = 0.02

_Commands = dict[tuple[type, str], Decision]


@dataclass(slots=True)
class Step:
    event: Event
    unix_s: float
    recorded: list[Decision] = field(default_factory=list)
    replayed: list[Decision] = field(default_factory=list)


@dataclass(frozen=True, slots=True)
class Difference:
    unix_s: float
    event: Event
    """What the two were answering."""
    recorded: list[Decision]
    replayed: list[Decision]
    cut: str | None = None
    failure: str | None = None
    """What the core threw. The replay ends there."""

    def as_json(self) -> dict[str, Any]:
        def plain(item: Event | Decision) -> dict[str, Any]:
            return {"kind": type(item).__name__} | dict(json.loads(encode(item), parse_constant=str))

        return {
            "kind": "difference",
            "time": f"{datetime.fromtimestamp(self.unix_s, UTC):%Y-%m-%dT%H:%M:%S.%f}"[:-3] + "Z",
            "cut": self.cut,
            "event": plain(self.event),
            "recorded": [plain(decision) for decision in self.recorded],
            "replayed": [plain(decision) for decision in self.replayed],
            "failure": self.failure,
        }


class CoreFailed(Exception):
    def __init__(self, step: Step, error: Exception) -> None:
        self.difference = Difference(step.unix_s, step.event, step.recorded, [], failure=repr(error))


def every_difference(steps: Iterable[Step]) -> Iterator[Difference]:
    """Each event whose decisions are not the very same."""
    for step in steps:
        if step.recorded == step.replayed:
            continue
        # As text, NaN equals itself.
        recorded, replayed = ([(type(d), encode(d)) for d in side] for side in (step.recorded, step.replayed))
        if recorded != replayed:
            yield Difference(step.unix_s, step.event, step.recorded, step.replayed)


def partings(steps: Iterable[Step]) -> Iterator[Difference]:
    """For each cut the first stages that differ, and the first permit or signal that does.

    From there on the record shows a cut that was braked otherwise, and valves that ignore the new commands.
    So later stages for that cut mean nothing, nor does any later permit.
    """
    recorded: _Commands = {}
    replayed: _Commands = {}
    apart: dict[tuple[type, str], Difference] = {}
    rolling: dict[str, str | None] = {}
    told: dict[str, str | None] = {}
    for step in steps:
        for (kind, subject), difference in apart.items():
            cut = rolling.get(subject)
            is_news = cut not in (None, told.get(subject)) if kind is StagesWanted else subject not in told
            if is_news and step.event.t - difference.event.t > SAME_MOMENT_S:
                told[subject] = cut if kind is StagesWanted else None
                yield replace(difference, cut=cut)
        rolling |= {state.position: state.cut for state in step.recorded if isinstance(state, PositionState)}
        changes = _commands(step.recorded), _commands(step.replayed)
        recorded |= changes[0]
        replayed |= changes[1]
        for key in changes[0] | changes[1]:
            if key not in recorded or key not in replayed or recorded[key] == replayed[key]:
                apart.pop(key, None)
            elif key not in apart:
                apart[key] = Difference(step.unix_s, step.event, [recorded[key]], [replayed[key]])


def _commands(decisions: list[Decision]) -> _Commands:
    commands: _Commands = {}
    for decision in decisions:
        if isinstance(decision, StagesWanted | PermitWanted):
            commands[type(decision), decision.position] = decision
        elif isinstance(decision, SignalWanted):
            commands[type(decision), decision.name] = decision
    return commands
