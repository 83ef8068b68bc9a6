"""After a restart, finds which of the announced cuts passed while no gateway ran. No I/O.

A DS-2 unit counts every axle at every sensor, also while nobody reads it. Where that does not add up to
whole cuts from the head of the queue, and there was time for a cut to pass, the permit is held.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace

from humpgate.config.site import Site
from humpgate.control import events
from humpgate.control.decisions import AlarmChanged, CutResult, Decision, PositionState
from humpgate.control.events import Event
from humpgate.service.continuity.in_force import CommandsInForce

ALARM = "queue-unsettled"
_COUNTER_WRAP = 2**16
_FASTEST_MPS = 8.0
_AT_REST_S = 2.0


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


@dataclass(slots=True)
class _Present:
    alive: events.Ds2Alive | None = None
    counted_at: float = 0.0
    """When the count last changed."""
    cut: str | None = None
    occupied: bool | None = None
    reported: bool = False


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
        return self.review(t, self.marks)

    def review(self, t: float, positions: Iterable[str]) -> list[Event]:
        """Returns events for the core."""
        return [event for name in dict.fromkeys(positions) for event in self._judge(name, t)]

    def expected(self, position: str) -> list[tuple[str, list[str]]]:
        """The cuts to come, with their wagons' types."""
        train = self._in_force.train
        cuts = [(each.id, each.wagons) for each in self._in_force.queue(position)]
        cuts += [
            (name, train.cuts[name].wagons) for name, ahead in train.rolling.items() if position in ahead
        ]
        cuts += [(cut.id, cut.wagons) for cut in train.waiting[:1] if train.route(cut)[0] == position]
        return [(name, [wagon.type for wagon in wagons]) for name, wagons in cuts]

    def follow(self, event: Event, decided: Iterable[Decision], *, judging: bool) -> list[Event]:
        """Returns events for the core. There is no judging while such events are still to be handled."""
        touched = self._take(event)
        for decision in decided:
            if isinstance(decision, PositionState):
                self._present[decision.position].cut = decision.cut
                touched.append(decision.position)
            elif isinstance(decision, CutResult):
                self._count_off(decision.position, decision.wagons)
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
            if present.alive is not None and present.alive.count != event.count:
                present.counted_at = event.t
            present.alive = event
            return [event.position]
        if isinstance(event, events.PlcReport):
            present = self._present[event.position]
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
            afresh = mark.count is None or mark.boot != alive.boot or t - present.counted_at >= _AT_REST_S
            count = alive.count if afresh else mark.count
            self._mark(name, boot=alive.boot, count=count, idle_count=alive.count)
        return self._alarm(name, t, "")

    def _settle(self, name: str, t: float) -> list[Event]:
        present, mark, expected = self._present[name], self.marks[name], self.expected(name)
        alive = present.alive
        if not expected:
            return self._settled(name, t)
        head, wagons = expected[0]
        if (
            alive is not None
            and alive.count is not None
            and mark.count is not None
            and alive.boot == mark.boot
        ):
            beyond, its_own = (alive.count - mark.count) % _COUNTER_WRAP, self._events_of(name, wagons)
            if beyond == 0 or alive.count == mark.idle_count:
                return self._settled(name, t)
            clear = present.reported and not present.occupied and present.cut is None
            has_left = beyond > its_own or (clear and t - present.counted_at >= _AT_REST_S)
            if (
                0 < its_own <= beyond < _COUNTER_WRAP / 2
                and has_left
                and present.cut != head
                and not mark.blind
            ):
                self._count_off(name, wagons)
                return self._pass_unseen(name, head, t)
            return self._alarm(name, t, "the wheel sensors' count does not yet add up to whole cuts")
        if mark.doubt or t - self.away_since > self._shortest_passage_s(name):
            return self._alarm(name, t, mark.doubt or "nothing here counted the axles while no gateway ran")
        # There was no time for a whole cut. One that was under way is the head of the queue.
        if present.reported and (present.cut == head or not (present.occupied or mark.cut or mark.occupied)):
            return self._settled(name, t)
        if present.reported and not present.occupied and mark.occupied and mark.cut == head:
            return self._pass_unseen(name, head, t) + self._settled(name, t)
        return self._alarm(name, t, "a cut was under way" * bool(present.reported or mark.cut), final=False)

    def _pass_unseen(self, name: str, cut: str, t: float) -> list[Event]:
        train = self._in_force.train
        commands: list[events.Commanded] = [events.CutWithdrawn(t, cut, (name,))]
        if train.waiting and train.waiting[0].id == cut:
            commands = train.pass_over(t)
            self.open.update(train.route(train.waiting[0]))
        self._mark(name, idle_count=None)
        note = events.Trouble(t, "cut-missing", True, name, f"cut {cut} passed while no gateway ran")
        return [*(replace(command, restored=True) for command in commands), note]

    def _alarm(self, name: str, t: float, why: str, *, final: bool = True) -> list[Event]:
        """It waits for the PLC, before which there is no permit to hold."""
        if why and name not in self._linked:
            return []
        if final:
            self._mark(name, doubt=why)
        if bool(why) == (name in self._alarmed):
            return []
        self._alarmed ^= {name}
        queue = ", ".join(cut for cut, _ in self.expected(name)[:5])
        return [events.Trouble(t, ALARM, bool(why), name, f"{why}; expected next: {queue}")]

    def _settled(self, name: str, t: float) -> list[Event]:
        self._close(name)
        return self._judge(name, t)

    def _close(self, name: str) -> None:
        self.open.discard(name)
        self.unfit.pop(name, None)
        self._mark(name, doubt="", blind=False)

    def _count_off(self, name: str, wagons: Iterable[str]) -> None:
        if (count := self.marks[name].count) is not None:
            self._mark(name, count=count + self._events_of(name, wagons))

    def _events_of(self, name: str, wagons: Iterable[str]) -> int:
        ds2, alive, builds = self.site.positions[name].ds2, self._present[name].alive, self.site.wagon_types
        sensors = (len(ds2.sensors_m) if ds2 else 0) - (len(alive.faults) if alive else 0)
        return sensors * sum(len(builds[kind].axles_m) for kind in wagons if kind in builds)

    def _shortest_passage_s(self, name: str) -> float:
        site, retarders = self.site, self.site.positions[name].retarders
        end_m = retarders[-1].start_m + site.retarder_types[retarders[-1].type].length_m
        wagon_m = min(build.axles_m[-1] for build in site.wagon_types.values())
        return (end_m - retarders[0].start_m + wagon_m) / _FASTEST_MPS

    def _mark(self, name: str, **changes: object) -> None:
        mark = self.marks[name]
        if any(getattr(mark, key) != value for key, value in changes.items()):
            self.marks[name] = replace(mark, **changes)  # type: ignore[arg-type]
            self.revision += 1
