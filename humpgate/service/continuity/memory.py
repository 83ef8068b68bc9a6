"""What one run tells the next, on disk or through the broker."""

from dataclasses import fields, replace
from typing import Literal, Self, TypeVar

import structlog
from pydantic import BaseModel

from humpgate.control.events import Commanded, Event, LearningRestored, Trouble
from humpgate.service.continuity.in_force import Passed
from humpgate.service.continuity.settling import Mark
from humpgate.service.journal.codec import decode, encode

_Event = TypeVar("_Event", bound=Event)

log = structlog.get_logger()


class Memory(BaseModel):
    """Its times are on the monotonic clock of the run that made it."""

    version: Literal[1] = 1
    t: float
    events: list[tuple[str, str]] = []
    """Kind and data, as in the journal."""
    passed: list[Passed] = []
    marks: dict[str, Mark] = {}
    acknowledged: dict[str, str] = {}
    """The details of the alarms, by id."""
    cut_file: int | None = None
    """A checksum of the list that `run --cuts` gave last."""
    failed: bool = False
    """The run that saved it ended because its core failed."""

    def holding(self, events: list[Event]) -> Self:
        return self.model_copy(update={"events": [(type(each).__name__, encode(each)) for each in events]})

    def unpacked(self, t: float, made_at: float) -> list[Event]:
        """The events, to be handled at `t`. `made_at` is when the memory was made, by our clock."""
        events: list[Event] = []
        for kind, data in self.events:
            try:
                event = decode(kind, data)
            except (KeyError, ValueError):
                log.warning("a command from another version of humpgate is left out", kind=kind)
                continue
            if isinstance(event, Commanded | LearningRestored | Trouble):
                events.append(replace(shifted(event, made_at - self.t), t=t))
        return events


def shifted(event: _Event, by_s: float) -> _Event:
    """With every time in it moved."""
    names = [
        each.name for each in fields(event) if each.name in ("t", "at", "until") or each.name[-3:] == "_at"
    ]
    return replace(event, **{k: value + by_s for k in names if (value := getattr(event, k)) is not None})
