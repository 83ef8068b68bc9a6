"""A commander and its standby: keeps the standby in step, and knows whether it is ready."""

import asyncio
import math
import time
from collections import deque
from collections.abc import Callable
from typing import NoReturn

import structlog
from pydantic import ValidationError

from humpgate.config.site import Site
from humpgate.control.decisions import CutResult, Decision, PositionState, Reply
from humpgate.control.events import Commanded, CutWithdrawn, Event, Trouble
from humpgate.service import payloads
from humpgate.service.broker.broker_session import BrokerSession
from humpgate.service.broker.telemetry import Telemetry
from humpgate.service.broker.topic_ownership import SILENCE_S
from humpgate.service.broker.topics import HANDOVER, METRICS, PUBLICATIONS, STATUS
from humpgate.service.continuity.in_force import CommandsInForce
from humpgate.service.continuity.memory import Memory
from humpgate.service.continuity.recall import Recall
from humpgate.service.continuity.speaking import Speaking
from humpgate.service.health import Health
from humpgate.service.plcs import Plcs

ROUND_S = 0.1
# The two see each cut leave at slightly different moments. A difference that outlasts this is a real one.
_SAME_MOMENT_S, _APART_S = 1.5, 3.0
_SAME_SIGHT_S = 0.25
_TELL_EVERY_S = 1.0
_HELD_ALONE_S = 15.0
_LOST_AFTER_S = 2.0
_REUNITE_EVERY_S = 10.0
_MAX_HANDOVER_BYTES = 32_000_000

log = structlog.get_logger()


class Pairing:
    def __init__(
        self,
        site: Site,
        health: Health,
        recall: Recall,
        plcs: Plcs,
        broker: BrokerSession,
        telemetry: Telemetry,
        speaking: Speaking,
        emit: Callable[[Event], None],
    ) -> None:
        self.in_step = False
        """As a standby, we hold the same commands as the commander."""
        self._health, self._recall, self._plcs = health, recall, plcs
        self._telemetry, self._speaking, self._emit = telemetry, speaking, emit
        self._checksums: deque[tuple[float, str]] = deque()
        """Each of ours, with the time until which it held."""
        self._checksum, self._revision = "", -1
        self._commander: payloads.Metrics | None = None
        self._its_states: dict[str, payloads.PositionState] = {}
        self._heard_of = CommandsInForce(site)
        """The commands since we started, less the cuts that the commander has seen pass."""
        self._apart_since: dict[tuple[str, str], float] = {}
        self._standbys: dict[str, tuple[float, payloads.Status | payloads.Metrics]] = {}
        self._has_learning = self._stood_by = self._lost = self._asks = False
        self._ready_at: float | None = None
        self._told_at = self._followed_at = -math.inf
        self._differs_since = self._reunite_at = math.inf

        def standing_by() -> bool:
            return bool(health.rivals)

        def may_be_replaced() -> bool:
            return broker.is_guest() or not plcs.commands_any or time.monotonic() - recall.changed_at < 5

        broker.on_metrics = self._hear_commander
        broker.overhear(HANDOVER, self._hear_handover, standing_by, most_bytes=_MAX_HANDOVER_BYTES)
        broker.overhear(PUBLICATIONS[PositionState], self._hear_state, lambda: not plcs.commands_any)
        # Always: after a freeze, another's results are read before we know that we were replaced.
        broker.overhear(PUBLICATIONS[CutResult], self._hear_result, lambda: True)
        broker.overhear(PUBLICATIONS[Reply], self._hear_reply, may_be_replaced)
        for topic in (STATUS, METRICS):
            broker.overhear(topic, self._hear_standby, lambda: True, under="standby/")

    def follow(self, event: Event, decided: list[Decision]) -> None:
        is_news = isinstance(event, Commanded) and not event.restored and self._health.role == "standby"
        if is_news and (self._commander is None or self._commander.in_force is None):
            self._heard_of.follow(event, [each for each in decided if isinstance(each, Reply)])
        if self._stood_by and self._health.role == "commanding":
            self._take_over(event.t)

    async def run(self) -> NoReturn:
        while True:
            now, health = time.monotonic(), self._health
            self._note_checksum(now)
            self._speaking.review(now)
            if health.role == "standby" and health.rivals:
                self._stand_by(now)
            else:
                health.in_force = self._checksum
                await self._command(now)
            await asyncio.sleep(ROUND_S)

    def _note_checksum(self, now: float) -> None:
        if (revision := self._recall.revision) != self._revision:
            self._checksums.append((now, self._checksum))
            self._checksum, self._revision = self._recall.checksum(), revision
        while self._checksums and now - self._checksums[0][0] > _SAME_MOMENT_S:
            self._checksums.popleft()

    def _stand_by(self, now: float) -> None:
        health, commander = self._health, self._commander
        self._stood_by, self._reunite_at = True, now + _APART_S
        # A sensor that has failed for both is no reason to keep the commander from leaving.
        sees = health.hears_all or (commander is not None and commander.state == "degraded")
        reads = len(health.rivals) == len(self._plcs.drivers) and health.links["mqtt"].up
        held = [name for name, ours in health.positions.items() if set(ours.held_by) - {"overload"}]
        follows = not any(self._its_states[name].permit for name in held if name in self._its_states)
        follows &= not self._unfollowed(now)
        health.standby = "ready" if self.in_step and sees and reads and follows else "catching-up"
        # A hold of our own may come of a cut that we lost sight of. The commander's word ends it.
        self._followed_at = now if follows else self._followed_at
        self._asks = not self.in_step or now - self._followed_at > _HELD_ALONE_S
        health.in_force = None if self._asks else self._checksum
        self._ready_at = now if health.standby == "ready" else self._ready_at
        self._report_loss(now, lost=False)

    async def _command(self, now: float) -> None:
        health = self._health
        self._standbys = {key: each for key, each in self._standbys.items() if now - each[0] < SILENCE_S}
        said = [each for _, each in self._standbys.values() if each.role == "standby"]
        ready = any(each.standby == "ready" for each in said)
        health.standby = "ready" if ready else "catching-up" if said else "none"
        self._ready_at = now if ready else self._ready_at
        self._report_loss(now, lost=self._ready_at is not None and now - self._ready_at > _LOST_AFTER_S)
        # Each PLC arbitrates for itself. The gateway that has the first one gets them all.
        if next(iter(self._plcs.drivers)) not in health.rivals:
            self._reunite_at = now + _APART_S
        elif now > self._reunite_at:
            self._reunite_at = now + _REUNITE_EVERY_S
            self._plcs.hand_over()
        asks = any(isinstance(each, payloads.Metrics) and each.in_force is None for each in said)
        if asks and health.role == "commanding" and now - self._told_at >= _TELL_EVERY_S:
            self._told_at = now
            memory, events = self._recall.remember(now, learning=True)
            text = await asyncio.to_thread(lambda: memory.holding(events).model_dump_json())
            self._telemetry.send(HANDOVER, now, {"memory": text})

    def _report_loss(self, now: float, *, lost: bool) -> None:
        if lost != self._lost:
            self._lost = lost
            self._emit(Trouble(now, "standby-lost", lost))

    def _take_over(self, now: float) -> None:
        log.warning("took over", in_step=self.in_step)
        self._stood_by, self._has_learning, self._recall.changed_at = False, True, now
        if not self.in_step:
            reasons = {
                name: f"the last gateway expected {theirs} cuts, and this one knows of {ours}"
                for name, (theirs, ours) in self._other_queues().items()
            }
            self._recall.distrust(now, reasons)
        for name, cut in self._unfollowed(now).items():
            ours = self._health.positions[name]
            if ours.cut is None and ours.queued > self._its_states[name].queued:
                self._recall.see_out(now, name, cut)
            else:
                self._recall.distrust(now, {name: f"cut {cut} may have been taken for another"})
        self._apart_since = {}
        self.in_step, self._commander, self._its_states = False, None, {}

    def _unfollowed(self, now: float) -> dict[str, str]:
        """By position, a cut that the commander brakes and that we miss or take for another."""
        apart = [
            (name, theirs.cut)
            for name, theirs in self._its_states.items()
            if theirs.cut is not None
            and (ours := self._health.positions.get(name)) is not None
            and ours.cut != theirs.cut
            and ours.queued != theirs.queued
        ]
        self._apart_since = {each: self._apart_since.get(each, now) for each in apart}
        return dict(each for each, since in self._apart_since.items() if now - since > _SAME_SIGHT_S)

    def _other_queues(self) -> dict[str, tuple[int, int]]:
        """The positions at which the commander shows another number of cuts than we do."""
        both = ((self._its_states.get(name), ours) for name, ours in self._health.positions.items())
        return {
            ours.position: (theirs.queued, ours.queued)
            for theirs, ours in both
            if theirs and theirs.queued != ours.queued
        }

    def _hear_commander(self, said: payloads.Metrics) -> None:
        now = time.monotonic()
        self._speaking.owner_heard(now)
        if said.role != "commanding" or not self._health.rivals:
            return
        self._commander = said
        self._note_checksum(now)
        theirs = said.in_force or self._heard_of.checksum()
        agree = theirs in (self._checksum, *(checksum for _, checksum in self._checksums))
        if said.in_force is None:
            # A release that cannot hand over. We are in step once the cuts from before our start have gone.
            if not agree and not self._heard_of.train.cuts:
                memory = Memory(t=now).holding(list(self._heard_of.events(now)))
                self._recall.adopt(now, memory, learning=False)
            agree = bool(self._its_states) and not self._other_queues()
        else:
            agree &= self._has_learning
        self._differs_since = math.inf if agree else min(self._differs_since, now)
        self.in_step = agree or (self.in_step and now - self._differs_since < _APART_S)

    def _hear_handover(self, said: payloads.Handover) -> None:
        if not self._asks or self._health.role != "standby":
            return
        try:
            memory = Memory.model_validate_json(said.memory)
        except ValidationError:
            log.warning("the commander's memory cannot be read; it may be a newer humpgate")
            return
        log.info("catching up with the commander", commands=len(memory.events))
        self._recall.adopt(time.monotonic(), memory, learning=not self._has_learning)
        self._has_learning, self._asks, self._followed_at = True, False, time.monotonic()

    def _hear_state(self, said: payloads.PositionState) -> None:
        self._its_states[said.position] = said

    def _hear_reply(self, said: payloads.Reply) -> None:
        self._speaking.hear(time.monotonic(), said)

    def _hear_result(self, said: payloads.Result) -> None:
        """A cut that we did not follow to its end must still leave our queue."""
        now, ours = time.monotonic(), self._health.positions.get(said.position)
        self._speaking.hear(now, said)
        if said.announced:
            passed = CutWithdrawn(now, said.cut, (said.position,), restored=True)
            self._heard_of.follow(passed, [])
            if ours is not None and ours.cut != said.cut:
                self._emit(passed)

    def _hear_standby(self, said: payloads.Status | payloads.Metrics) -> None:
        self._standbys[said.gateway] = (time.monotonic(), said)
        if said.state == "offline":
            del self._standbys[said.gateway]
