"""Keeps account of all that must outlast a control core, and gives it to the next one. No I/O."""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import replace

import structlog

from humpgate.config.site import Site
from humpgate.control import events
from humpgate.control.decisions import AlarmChanged, Decision, Learned, Reply
from humpgate.control.events import Event
from humpgate.control.hump.messages import FreeLengthReported, TrackBlocked, TrainListed
from humpgate.control.permit import holds_its_subject
from humpgate.control.position.cut_alarms import EVENT_KINDS
from humpgate.service.continuity.in_force import CommandsInForce
from humpgate.service.continuity.memory import Memory
from humpgate.service.continuity.settling import ALARM, Settling

# For so long after a change of gateway, alarms rise again and dispatchers announce again.
AFTERMATH_S = 30.0
# A command this recent may have reached us before the commander, and be missing from what it tells.
_IN_TRANSIT_S = 1.0
# Acknowledging these vouches for certain cuts, which the detail names.
_VOUCHING = ("hump-conflict", "cut-stopped")
SET_ASIDE_ALARM = "state-set-aside"
_ENDED_BY_ACKNOWLEDGING = ("standby-lost", "site-file-refused", SET_ASIDE_ALARM)
# These tell of something past, so a new core would not raise them by itself.
_PAST_KINDS = (*EVENT_KINDS, SET_ASIDE_ALARM)

log = structlog.get_logger()


class Recall:
    def __init__(self, site: Site, emit: Callable[[Event], None]) -> None:
        self.in_force = CommandsInForce(site)
        self.settling = Settling(site, self.in_force)
        self.learned: dict[str, str] = {}
        self.cut_file: int | None = None
        self.changed_at = -math.inf
        """When this gateway took the place of another."""
        self._emit = emit
        self._revision = 0
        self._alarms: dict[str, AlarmChanged] = {}
        self._awaited: dict[str, str] = {}
        """Alarms that were acknowledged to an earlier core."""
        self._awaited_until = -math.inf
        self._recent: deque[events.Commanded] = deque(maxlen=1000)
        self._due: deque[Event] = deque()
        self._left_out: list[str] = []
        self._restoring = self._emitting = self._failed = False

    @property
    def revision(self) -> int:
        """Changes whenever there is something new to save, the positions' marks aside."""
        return self._revision + self.in_force.revision

    def checksum(self) -> str:
        """The same in two gateways that would go on alike."""
        holding = [a.id for a in self._alarms.values() if a.kind in _PAST_KINDS and holds_its_subject(a.kind)]
        return self.in_force.checksum(*sorted(holding), *sorted(self.settling.unfit))

    def use(self, t: float, site: Site) -> None:
        self.settling.site = site
        self.in_force.train.use(t, site)

    def remember(self, t: float, *, learning: bool = False) -> tuple[Memory, list[Event]]:
        """Quick. Putting the events into the memory is not, and can be done on another thread."""
        seen = {each.id: each.detail for each in self._alarms.values() if each.acknowledged}
        memory = Memory.model_construct(
            t=t,
            passed=list(self.in_force.passed),
            marks=dict(self.settling.marks),
            acknowledged=(self._awaited if t < self._awaited_until else {}) | seen,
            cut_file=self.cut_file,
            failed=self._failed,
        )
        held: list[Event] = [events.LearningRestored(t, *each) for each in self.learned.items() if learning]
        held += self.in_force.events(t)
        return memory, held + self._past_alarms(t, active=True)

    def note_failure(self) -> None:
        self._failed = True
        self._revision += 1

    def resume(self, t: float, memory: Memory, made_at: float, away_since: float) -> list[str]:
        """Go on from an earlier run. Returns which of its orders are lost, and why."""
        self.changed_at = t
        held = memory.unpacked(t, made_at)
        unread = len(memory.events) - len(held)
        left_out = self._left_out = [f"{unread} of the last run's orders cannot be read"] if unread else []
        lapsed = [e for e in held if isinstance(e, events.CutAnnounced) and (e.expires_at or math.inf) <= t]
        self._restore(t, memory, made_at, [event for event in held if event not in lapsed])
        marks = dict(memory.marks)
        # The counters cannot tell a cut whose announcement has run out from the one behind it.
        for name in {name for event in lapsed for name in event.targets_mps} & marks.keys():
            marks[name] = replace(marks[name], count=marks[name].idle_count, blind=True)
        self._send(self.settling.resume(t, marks, away_since))
        return left_out

    def adopt(self, t: float, memory: Memory, *, learning: bool) -> None:
        """Take the word of the gateway that commands for what holds."""
        held = [e for e in memory.unpacked(t, t) if learning or not isinstance(e, events.LearningRestored)]
        recent = [event for event in self._recent if t - event.t < _IN_TRANSIT_S]
        self.settling.unfit.clear()
        self._left_out = []
        self._restore(
            t, memory, t, [*self.in_force.make_way(t, held), *self._past_alarms(t, active=False), *held]
        )
        for event in recent:
            if isinstance(event, events.CutAnnounced):
                event = self.in_force.without_repeats(event, after_a_change=True)
            if not isinstance(event, events.AlarmAcknowledged):
                self._send([replace(event, t=t, restored=True)])
        self._send(self.settling.resume(t, memory.marks, None))

    def distrust(self, t: float, reasons: dict[str, str]) -> None:
        """By position, why its queue is known to be wrong."""
        self.settling.unfit |= reasons
        self._send(self.settling.review(t, reasons))

    def see_out(self, t: float, position: str, cut: str) -> None:
        """The gateway before us was braking this cut, and our core does not follow it."""
        self._send(self.settling.see_out(t, position, cut))

    def expect_alarms(self, t: float, acknowledged: dict[str, str]) -> None:
        self._awaited, self._awaited_until = dict(acknowledged), t + AFTERMATH_S
        self._send([each for alarm in list(self._alarms.values()) for each in self._answer(t, alarm)])

    def screen(self, command: events.Commanded) -> events.Commanded | None:
        """None for an announcement that only repeats a cut which has passed."""
        if isinstance(command, events.CutAnnounced):
            lately = command.t - self.changed_at < AFTERMATH_S
            command = self.in_force.without_repeats(command, after_a_change=lately)
            return command if command.targets_mps else None
        return command

    def follow(self, event: Event, decided: list[Decision]) -> None:
        """Call it last for each event, since it may hand the core further ones."""
        if decided or isinstance(event, events.Commanded):
            self.in_force.follow(event, decided)
        due = self.settling.follow(event, decided, judging=not (self._restoring or self._due))
        if isinstance(event, events.Commanded):
            self._note_command(event, decided)
        elif isinstance(event, events.LearningRestored):
            self.learned[event.position] = event.state
        for decision in decided:
            if isinstance(decision, Learned):
                self.learned[decision.position] = decision.state
            elif isinstance(decision, AlarmChanged):
                self._revision += 1
                self._alarms[decision.id] = decision
                due += self._answer(event.t, decision)
        if due:
            self._send(due)

    def _past_alarms(self, t: float, *, active: bool) -> list[Event]:
        past = [each for each in self._alarms.values() if each.kind in _PAST_KINDS]
        return [events.Trouble(t, each.kind, active, each.subject, each.detail) for each in past]

    def _note_command(self, command: events.Commanded, decided: list[Decision]) -> None:
        error = next((each.error for each in decided if isinstance(each, Reply)), None)
        if not command.restored:
            # What is given again is not checked for slips, so a slip must not be given again.
            if not (error and isinstance(command, events.CutAnnounced | FreeLengthReported)):
                self._recent.append(command)
        elif (
            error
            and self._restoring
            and isinstance(command, events.CutAnnounced | TrainListed | TrackBlocked)
        ):
            log.error("a command no longer fits the site file", command=command.id, reason=error)
            if not isinstance(command, events.CutAnnounced):
                self._left_out.append(f"the order '{command.id}' no longer fits the site file: {error}")
            for name in self.settling.marks.keys() & getattr(command, "targets_mps", ()):
                self.settling.unfit[name] = f"cut {command.id} no longer fits the site file"

    def _answer(self, t: float, alarm: AlarmChanged) -> list[Event]:
        if not alarm.active:
            del self._alarms[alarm.id]
        elif alarm.acknowledged and alarm.kind in _ENDED_BY_ACKNOWLEDGING:
            return [events.Trouble(t, alarm.kind, False, alarm.subject)]
        elif not alarm.acknowledged and alarm.id in self._awaited and t < self._awaited_until:
            detail = self._awaited.pop(alarm.id)
            if alarm.kind != ALARM and (alarm.kind not in _VOUCHING or detail == alarm.detail):
                return [events.AlarmAcknowledged(t, alarm.id, alarm.id, restored=True)]
        return []

    def _restore(self, t: float, memory: Memory, made_at: float, held: list[Event]) -> None:
        self._restoring = True
        self._send(held)
        self._restoring = False
        self.in_force.passed.clear()
        self.in_force.passed += (each._replace(at=each.at + made_at - memory.t) for each in memory.passed)
        self.cut_file = memory.cut_file
        self.expect_alarms(t, memory.acknowledged)

    def _send(self, due: list[Event]) -> None:
        """One after another, also when handling one brings more."""
        self._due += due
        if not self._emitting:
            self._emitting = True
            try:
                while self._due:
                    self._emit(self._due.popleft())
            finally:
                self._emitting = False
