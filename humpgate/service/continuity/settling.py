"""After a restart, finds which of the announced cuts passed while no gateway ran. No I/O.

A DS-2 unit counts every axle at every sensor, also while nobody reads it. Where that does not add up to
whole cuts from the head of the queue, and there was time for a cut to pass, the permit is held.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple

from humpgate.config.site import Site
from humpgate.config.stock import Wagon
from humpgate.control import events
from humpgate.control.decisions import AlarmChanged, CutResult, Decision, PositionState
from humpgate.control.events import Event
from humpgate.service.continuity.in_force import CommandsInForce

ALARM = "queue-unsettled"
_UNDER_WAY = "a cut may be under way"
_COUNTER_WRAP = 2**16
_FASTEST_MPS = 8.0
_AT_REST_S = 1.5
_RESULT_DUE_S = 5.0
_LONGEST_AWAY_S = 86_400.0


@dataclass(frozen=True, slots=True)
class Mark:
    """What a position showed last, for the next run to compare with."""

    boot: int | None = None
    count: int | None = None
    """The unit's count once all the cuts that have had their results are past its last sensor."""
    idle_count: int | None = None
    """Its count when no cut was last followed."""
    cut: str | None = None
    occupied: bool = False
    doubt: str = ""
    """Why the queue is not settled."""
    blind: bool = False
    """The queue lacks a cut, so the count can show only that none has passed."""


class _Expected(NamedTuple):
    id: str
    wagons: tuple[Wagon, ...]
    target_mps: float


@dataclass(slots=True)
class _Present:
    alive: events.Ds2Alive | None = None
    counted_at: float = 0.0
    """When the count last changed."""
    tail_past_at: float = -math.inf
    """When the last cut's tail will have crossed the last sensor."""
    cut: str | None = None
    occupied: bool | None = None
    cleared_at: float = -math.inf
    reported: bool = False
    watched: bool = False
    """It was in sight again before a whole cut could pass."""


class Settling:
    def __init__(self, site: Site, in_force: CommandsInForce) -> None:
        self.site = site
        self.revision = 0
        self.marks = dict.fromkeys(site.positions, Mark())
        self.away_since = -math.inf
        """When the outage began. It matters while a position is open."""
        self.open: set[str] = set()
        self.unfit: dict[str, str] = {}
        """By position, why its queue is known to be wrong. Only an operator can settle that."""
        self._in_force = in_force
        self._present = {name: _Present() for name in site.positions}
        self._linked: set[str] = set()
        self._alarmed: set[str] = set()
        self._touched: list[str] = []

    def resume(self, t: float, marks: dict[str, Mark], away_since: float | None) -> list[Event]:
        """With no outage, as from a commander that runs, only its doubts are taken over."""
        self.marks = {name: marks.get(name, Mark()) for name in self.marks}
        self.away_since = -math.inf if away_since is None else away_since
        self.open = {name for name, mark in self.marks.items() if mark.doubt or away_since is not None}
        self.unfit |= {name: mark.doubt for name, mark in self.marks.items() if mark.doubt and mark.blind}
        self.revision += 1
        for present in self._present.values():
            present.watched = False
        return self.review(t, self.marks)

    def see_out(self, t: float, position: str, cut: str) -> list[Event]:
        """Drop it from the queue once the track circuit has shown it leave, unless the core picks it up."""
        present = self._present[position]
        if present.occupied or t - present.cleared_at < _RESULT_DUE_S:
            self.away_since, present.watched = t, True
            self.open.add(position)
            self._mark(position, count=None, idle_count=None, cut=cut, occupied=True)
        else:
            self.unfit[position] = f"cut {cut} was under way at the takeover"
        return self.review(t, [position])

    def review(self, t: float, positions: Iterable[str]) -> list[Event]:
        """Returns events for the core."""
        return [event for name in dict.fromkeys(positions) for event in self._judge(name, t)]

    def expected(self, position: str) -> list[_Expected]:
        train = self._in_force.train
        queue = self._in_force.queue(position)
        cuts = [train.cuts[name] for name, ahead in train.rolling.items() if position in ahead]
        cuts += [cut for cut in train.waiting[:1] if train.route(cut)[0] == position]
        return [
            *(_Expected(each.id, each.wagons, each.targets_mps[position]) for each in queue),
            *(_Expected(cut.id, cut.wagons, train.target_mps(cut.id, position)) for cut in cuts),
        ]

    def follow(self, event: Event, decided: Iterable[Decision], *, judging: bool) -> list[Event]:
        """Returns events for the core. There is no judging while such events are still to be handled."""
        touched = self._take(event)
        for decision in decided:
            if isinstance(decision, PositionState):
                self._present[decision.position].cut = decision.cut
                touched.append(decision.position)
            elif isinstance(decision, CutResult):
                self._note_result(decision)
            elif isinstance(decision, AlarmChanged) and decision.kind == ALARM and decision.acknowledged:
                self._close(decision.subject)
                touched.append(decision.subject)
        self._touched += touched
        if not (judging and self._touched):
            return []
        touched, self._touched = self._touched, []
        return self.review(event.t, touched)

    def _take(self, event: Event) -> list[str]:
        """Returns the positions that it bears on."""
        if isinstance(event, events.Ds2Alive) and event.count is not None:
            present = self._present[event.position]
            if present.alive is None or present.alive.count != event.count:
                present.counted_at = event.t
            present.alive = event
            return [event.position]
        if isinstance(event, events.PlcReport):
            present = self._present[event.position]
            present.cleared_at = event.t if present.occupied and not event.occupied else present.cleared_at
            present.occupied, present.reported = event.occupied, True
            return [event.position]
        if isinstance(event, events.PlcLink) and event.readable:
            behind = [name for name, position in self.site.positions.items() if position.plc == event.plc]
            self._linked.update(behind)
            return behind
        return sorted(self.open) if isinstance(event, events.Commanded) else []

    def _judge(self, name: str, t: float) -> list[Event]:
        if name in self.unfit:
            self._mark(name, blind=True)
            return self._alarm(name, t, self.unfit[name])
        if name in self.open:
            return self._settle(name, t)
        present, mark = self._present[name], self.marks[name]
        self._mark(name, cut=present.cut, occupied=bool(present.occupied))
        alive, idle = present.alive, present.cut is None and not present.occupied
        # While the train's place is open, so is whether more cuts have come this way.
        if alive is not None and idle and not (self.open and self._in_force.train.waiting):
            at_rest = t - present.counted_at >= _AT_REST_S and t >= present.tail_past_at
            afresh = mark.count is None or mark.boot != alive.boot or at_rest
            count = alive.count if afresh else mark.count
            self._mark(name, boot=alive.boot, count=count, idle_count=alive.count)
        return self._alarm(name, t, "")

    def _settle(self, name: str, t: float) -> list[Event]:
        present, mark, expected = self._present[name], self.marks[name], self.expected(name)
        if not expected:
            return self._settled(name, t)
        head, alive = expected[0], present.alive
        empty = present.reported and not present.occupied and present.cut is None
        present.watched |= present.reported and t - self.away_since < self._shortest_passage_s(name)
        if alive and alive.count is not None and mark.count is not None and alive.boot == mark.boot:
            half = _COUNTER_WRAP // 2
            beyond = (alive.count - mark.count + half) % _COUNTER_WRAP - half
            its_own = self._events_of(name, [wagon.type for wagon in head.wagons])
            # With all at rest, one pulse too many or too few is no cut.
            at_rest = empty and t - present.counted_at >= _AT_REST_S
            if -its_own < beyond <= at_rest or alive.count == mark.idle_count:
                return self._settled(name, t)
            has_left = (
                beyond > its_own + 1
                or (at_rest and beyond >= its_own - 1)
                or (empty and present.occupied is False and beyond >= self._events_on_leaving(name, its_own))
            )
            if its_own > 2 and has_left and present.cut != head.id and not mark.blind:
                return self._pass_unseen(name, head, t)
            if not at_rest:
                return self._alarm(name, t, _UNDER_WAY, final=False)
        if mark.doubt or not (present.watched or t - self.away_since < self._shortest_passage_s(name)):
            return self._alarm(name, t, mark.doubt or "no count of axles shows which cuts have passed")
        # There was no time for a whole cut. One that was under way is the head of the queue.
        if present.reported and not present.occupied and mark.occupied and mark.cut == head.id:
            self._close(name)
            return self._pass_unseen(name, head, t)
        if present.reported and not (present.occupied or mark.cut):
            return self._settled(name, t)
        return self._alarm(name, t, _UNDER_WAY * bool(present.reported or mark.cut), final=False)

    def _events_on_leaving(self, name: str, its_own: int) -> float:
        """With so many of a cut's events counted and the track circuit clear, the cut is behind it."""
        position = self.site.positions[name]
        sensors_m = position.ds2.sensors_m if position.ds2 else ()
        before_m = [place for place in sensors_m if place < self._end_m(name)]
        if not before_m or max(before_m) + self._shortest_wagon_m() < position.retarders[0].start_m:
            return math.inf
        return its_own * len(before_m) / len(sensors_m)

    def _pass_unseen(self, name: str, cut: _Expected, t: float) -> list[Event]:
        train, since = self._in_force.train, max(self.away_since, t - _LONGEST_AWAY_S)
        commands: list[events.Commanded] = []
        if train.waiting and train.waiting[0].id == cut.id:
            commands = train.pass_over(t)
            self.open.update(train.route(train.waiting[0]))
        self._mark(name, idle_count=None)
        at = since if self.marks[name].cut == cut.id else (since + t) / 2
        passed = events.CutPassedUnseen(t, name, cut.id, cut.wagons, cut.target_mps, at)
        return [*(replace(command, restored=True) for command in commands), passed]

    def _alarm(self, name: str, t: float, why: str, *, final: bool = True) -> list[Event]:
        """It waits for the PLC, before which there is no permit to hold."""
        if why and name not in self._linked:
            return []
        if final:
            self._mark(name, doubt=why)
        if bool(why) == (name in self._alarmed):
            return []
        self._alarmed ^= {name}
        queue = ", ".join(cut.id for cut in self.expected(name)[:5])
        return [events.Trouble(t, ALARM, bool(why), name, f"{why}; expected next: {queue}")]

    def _settled(self, name: str, t: float) -> list[Event]:
        self._close(name)
        return self._judge(name, t)

    def _close(self, name: str) -> None:
        self.open.discard(name)
        self.unfit.pop(name, None)
        self._present[name].watched = False
        self._mark(name, doubt="", blind=False)

    def _events_of(self, name: str, wagons: Iterable[str]) -> int:
        ds2, alive, builds = self.site.positions[name].ds2, self._present[name].alive, self.site.wagon_types
        sensors = (len(ds2.sensors_m) if ds2 else 0) - (len(alive.faults) if alive else 0)
        return sensors * sum(len(builds[kind].axles_m) for kind in wagons if kind in builds)

    def _note_result(self, result: CutResult) -> None:
        name = result.position
        if name in self.open and result.cut == self.marks[name].cut:
            self._mark(name, cut=None, occupied=False)
        if (count := self.marks[name].count) is not None:
            self._mark(name, count=count + self._events_of(name, result.wagons))
        if (ds2 := self.site.positions[name].ds2) is not None and result.exit_mps > 0:
            beyond_m = max(0.0, max(ds2.sensors_m) - self._end_m(name))
            self._present[name].tail_past_at = result.exited_at + 1.5 * beyond_m / max(0.3, result.exit_mps)

    def _shortest_passage_s(self, name: str) -> float:
        start_m = self.site.positions[name].retarders[0].start_m
        return (self._end_m(name) - start_m + self._shortest_wagon_m()) / _FASTEST_MPS

    def _end_m(self, name: str) -> float:
        last = self.site.positions[name].retarders[-1]
        return last.start_m + self.site.retarder_types[last.type].length_m

    def _shortest_wagon_m(self) -> float:
        return min(build.axles_m[-1] for build in self.site.wagon_types.values())

    def _mark(self, name: str, **changes: object) -> None:
        mark = self.marks[name]
        if any(getattr(mark, key) != value for key, value in changes.items()):
            self.marks[name] = replace(mark, **changes)  # type: ignore[arg-type]
            self.revision += 1
