"""The commands that still hold, as the events that would bring a new core to the same point. No I/O."""

import itertools
import zlib
from collections import defaultdict, deque
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any, NamedTuple

from humpgate.config.site import Site
from humpgate.config.stock import Wagon
from humpgate.control.decisions import CutResult, Decision, PositionState, Reply
from humpgate.control.events import AlarmShelved, Commanded, CutAnnounced, CutWithdrawn, Event, SensorTakenOut
from humpgate.control.hump.messages import HoldWanted, TrackBlocked, WeatherReported
from humpgate.service.continuity.train_record import TrainRecord

# Each of these holds until the next of its class with the same key. A new command lasts by joining this
# table. Its times must be fields named `until` or `…_at`, which are moved to the next run's clock.
LASTING: dict[type[Commanded], Callable[[Any], object]] = {
    WeatherReported: lambda event: (event.headwind_mps is None, event.temperature_c is None),
    HoldWanted: lambda event: None,
    TrackBlocked: lambda event: event.track,
    AlarmShelved: lambda event: event.alarm,
    SensorTakenOut: lambda event: (event.position, event.sensor),
}
# The field that such a command has false when it only lifts an earlier one.
_SWITCHES: dict[type[Commanded], str] = {HoldWanted: "held", TrackBlocked: "blocked"}
REPEAT_WITHIN_S = 120.0
_MOST_PASSED = 200


class Passed(NamedTuple):
    """An announcement that a position has used up."""

    cut: str
    position: str
    content: int
    at: float


class CommandsInForce:
    def __init__(self, site: Site) -> None:
        self.revision = 0
        """Changes whenever there is something new to save."""
        self.train = TrainRecord(site)
        self.passed: deque[Passed] = deque(maxlen=_MOST_PASSED)
        self._levels: dict[tuple[type, object], Commanded] = {}
        self._announced: dict[int, CutAnnounced] = {}
        """In the order of the queues, each with the positions that it has still to pass."""
        self._queues: dict[str, dict[str, int]] = defaultdict(dict)
        """By position and cut, the key in `_announced` and in `_contents`."""
        self._contents: dict[int, int] = {}
        self._keys = itertools.count()

    @property
    def expects_cuts(self) -> bool:
        return bool(self._announced or self.train.checksum() or self.train.rolling)

    def events(self, t: float) -> list[Commanded]:
        """The train comes ahead of the announcements, since listing it empties its queues."""
        levels = [event for event in self._levels.values() if getattr(event, "until", t) >= t]
        held = [*levels, *self.train.events(t), *self._announced.values()]
        return [replace(event, t=t, restored=True) for event in held]

    def make_way(self, t: float, coming: Iterable[Event]) -> list[Commanded]:
        """The events that let these take the place of what holds now.

        The head of a queue stays as far as it is the same, since a cut that rolls may have taken it.
        """
        undoing = self.train.forget(t)
        wanted: dict[str, list[str]] = defaultdict(list)
        for announcement in (each for each in coming if isinstance(each, CutAnnounced)):
            for position in announcement.targets_mps:
                wanted[position].append(announcement.id)
        for position, queue in self._queues.items():
            pairs = itertools.zip_longest(queue, wanted[position])
            others = itertools.dropwhile(lambda pair: pair[0] == pair[1], pairs)
            undoing += [CutWithdrawn(t, cut, (position,)) for cut, _ in others if cut is not None]
        for event in self._levels.values():
            lifted: dict[str, Any] = {_SWITCHES[kind]: False for kind in _SWITCHES if type(event) is kind}
            lifted |= {"until": t} if isinstance(event, SensorTakenOut) else {}
            undoing += [replace(event, t=t, **lifted)] if lifted else []
        self._levels.clear()
        return [replace(event, restored=True) for event in undoing]

    def checksum(self, *more: str) -> str:
        """The same in two gateways that have heard the same, whatever their clocks."""
        queues = [
            (position, cut, self._contents[key], self._announced[key].targets_mps[position])
            for position, queue in sorted(self._queues.items())
            for cut, key in queue.items()
            if cut not in self.train.cuts
        ]
        levels = [
            (kind.__name__, key, event.id)  # type: ignore[attr-defined]
            for (kind, key), event in self._levels.items()
            if getattr(event, _SWITCHES.get(type(event), ""), True) and not hasattr(event, "until")
        ]
        return f"{zlib.crc32(repr((queues, levels, self.train.checksum(), more)).encode()):08x}"

    def queue(self, position: str) -> list[CutAnnounced]:
        return [self._announced[key] for key in self._queues[position].values()]

    def follow(self, event: Event, decided: Iterable[Decision]) -> None:
        if isinstance(event, CutWithdrawn):  # which is refused where the cut already rolls
            for position in event.positions or list(self._queues):
                self._strike(position, event.id, event.t if event.positions else None)
        elif isinstance(event, Commanded) and any(isinstance(each, Reply) and each.ok for each in decided):
            self._take(event)
        states = {}
        for decision in decided:
            if isinstance(decision, PositionState):
                states[decision.position] = decision
            elif isinstance(decision, CutResult):
                self._strike(decision.position, decision.cut, event.t)
            self.revision += self.train.follow(event.t, decision)
        for state in states.values():
            self._trim(state, event.t)

    def without_repeats(self, event: CutAnnounced, *, after_a_change: bool) -> CutAnnounced:
        """Leaves out the positions that the cut has passed. It may be left with none.

        Ids can be used again, so a cut that has passed them all counts as the same one only just after a
        change of gateway, when dispatchers announce again.
        """
        under_way = any(event.id in queue for queue in self._queues.values())
        if not (under_way or after_a_change):
            return event
        behind = {
            each.position
            for each in self.passed
            if each.cut == event.id
            and event.t - each.at < REPEAT_WITHIN_S
            and event.id not in self._queues[each.position]
            and (under_way or each.content == _content(event.wagons))
        }
        return replace(event, targets_mps={k: v for k, v in event.targets_mps.items() if k not in behind})

    def _take(self, event: Commanded) -> None:
        self.revision += 1
        self.train.take(event)
        if isinstance(event, CutAnnounced):
            self._announce(event)
        elif type(event) in LASTING:
            key = type(event), LASTING[type(event)](event)
            self._levels.pop(key, None)
            self._levels[key] = event

    def _announce(self, event: CutAnnounced) -> None:
        """As in the core, a correction keeps its place, and goes last where the cut was not expected."""
        new_key, content = next(self._keys), _content(event.wagons)
        if not event.restored and not any(event.id in queue for queue in self._queues.values()):
            self.passed = deque((each for each in self.passed if each.cut != event.id), _MOST_PASSED)
        for position, target_mps in event.targets_mps.items():
            key = self._queues[position].setdefault(event.id, new_key)
            others = self._announced[key].targets_mps if key in self._announced else {}
            self._announced[key] = replace(event, targets_mps=others | {position: target_mps})
            self._contents[key] = content

    def _strike(self, position: str, cut: str, passed_at: float | None = None) -> None:
        if (key := self._queues[position].pop(cut, None)) is None:
            return
        self.revision += 1
        if passed_at is not None:
            self.passed.append(Passed(cut, position, self._contents[key], passed_at))
        event = self._announced[key]
        if ahead := {name: target for name, target in event.targets_mps.items() if name != position}:
            self._announced[key] = replace(event, targets_mps=ahead)
        else:
            del self._announced[key], self._contents[key]

    def _trim(self, state: PositionState, t: float) -> None:
        """The core also drops cuts that have expired or been skipped. Those are at the head."""
        queue = self._queues[state.position]
        if state.cut is None and len(queue) > state.queued:
            for event in self.queue(state.position):
                if event.expires_at is not None and event.expires_at <= t:
                    self._strike(state.position, event.id)
            for cut in list(queue)[: max(0, len(queue) - state.queued)]:
                self._strike(state.position, cut)


def _content(wagons: tuple[Wagon, ...]) -> int:
    return zlib.crc32(repr([(wagon.type, wagon.mass_t) for wagon in wagons]).encode())
