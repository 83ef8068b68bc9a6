"""The running gateway: wires drivers, control loop, journal and telemetry, and starts and stops them."""

import asyncio
import gc
import itertools
import os
import secrets
import signal
import sys
import time
from collections import Counter
from collections.abc import Callable, Coroutine, Iterator
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import structlog

from humpgate.config.errors import JobError
from humpgate.config.loader import parse_site, read_site_text
from humpgate.config.site import Site
from humpgate.control.core import Core, build_core
from humpgate.control.decisions import AlarmChanged, CutResult, Decision, Learned, Reply
from humpgate.control.events import Commanded, CutAnnounced, Event, LearningRestored, Wake
from humpgate.drivers.mqtt.sensors import MqttSensors
from humpgate.drivers.reconnect import describe
from humpgate.service import VERSION, systemd
from humpgate.service.broker.broker_session import BrokerSession
from humpgate.service.broker.command_intake import CommandIntake
from humpgate.service.broker.learned_topics import publish_learned
from humpgate.service.broker.publisher import Publisher
from humpgate.service.broker.telemetry import Telemetry
from humpgate.service.broker.topics import TOPICS
from humpgate.service.continuity.pairing import Pairing
from humpgate.service.continuity.planned_changes import PlannedChanges, until
from humpgate.service.continuity.recall import Recall
from humpgate.service.continuity.resuming import Resuming
from humpgate.service.continuity.saving import Saving
from humpgate.service.continuity.site_change import Step, outcome
from humpgate.service.continuity.speaking import Speaking
from humpgate.service.cut_file import CutFile
from humpgate.service.health import Health
from humpgate.service.housekeeping import Housekeeping
from humpgate.service.journal.codec import prepare_codec
from humpgate.service.journal.notes import Stopped
from humpgate.service.journal.site_copy import SiteCopy
from humpgate.service.journal.snapshot import code_fingerprint
from humpgate.service.journal.writer import JournalWriter
from humpgate.service.loop import ControlLoop
from humpgate.service.loop_timing import LoopTiming
from humpgate.service.plcs import Plcs
from humpgate.service.runner import cancel_all, run_until_signalled

if TYPE_CHECKING:
    from humpgate.drivers.modbus.poller import ModbusPoller

# The longest that the journal and log threads can keep the control loop waiting for the GIL.
SWITCH_INTERVAL_S = 0.0005
MOVE_ASIDE_WITHIN_S = SAVE_WITHIN_S = 2.0

log = structlog.get_logger()


class _FailedOnSavedState(JobError):
    pass


class Gateway:
    def __init__(
        self, site: Site, copy: SiteCopy, path: Path, *, shadow: bool = False, cuts: CutFile | None = None
    ) -> None:
        self.id = secrets.token_hex(4)
        self.site, self.site_copy = site, copy
        self._path, self._cuts, self._shadow = path, cuts, shadow
        self._runs = itertools.count(2)
        timing = LoopTiming()
        self.health = health = Health(site, shadow=shadow)
        self.journal = JournalWriter(site, copy, self.id, shadow=shadow)
        self.loop = ControlLoop(build_core(site, shadow=shadow), timing, self._tell)
        emit = self.loop.handle
        self.plcs = plcs = Plcs(site, emit, shadow=shadow)
        self.pollers = _pollers(site, emit)
        self.sensors = MqttSensors(site, emit)
        self.publisher = Publisher(site.mqtt, self.id, self.journal.state)
        self.telemetry = telemetry = Telemetry(self.id, self.publisher)
        self.intake = CommandIntake(site, self._obey, self._refuse)
        self.broker = BrokerSession(site, self.id, self.publisher, self.intake.receive)
        self.recall = recall = Recall(site, emit)
        self.resuming = Resuming(self.journal.state, recall, emit)
        self._resumed = False
        self.speaking = Speaking(telemetry, self.broker, plcs, shadow=shadow)
        self.saving = Saving(self.id, self.journal.state, recall, self.speaking.say, self._standing)
        self.pairing = Pairing(site, health, recall, plcs, self.broker, telemetry, self.speaking, emit)
        self.changes = PlannedChanges(site, health, recall, plcs, emit)
        self.housekeeping = Housekeeping(
            self.loop,
            timing,
            health,
            self.journal,
            telemetry,
            self._links,
            self._counters,
            self._disk_failure,
        )

    async def run(self, stop: asyncio.Event, leave: asyncio.Event, failure: str = "") -> None:
        """`leave` lets the cuts that roll be finished, and `stop` does not wait for them.

        `failure` is what the core before this one made of the saved state, which is then set aside.
        """
        jobs = [*self._jobs(), stop.wait(), self._finish_when(leave)]
        self._start(failure)
        tasks = [asyncio.create_task(job) for job in jobs]
        try:
            ended, _ = await asyncio.wait([*tasks, self.loop.failed], return_when=asyncio.FIRST_COMPLETED)
            error = next(filter(None, [job.exception() for job in ended]), None)
            if error is None:
                await self._hand_over()
            starts_again = self.loop.failed.done() and self.resuming.is_suspect
            if not starts_again:
                systemd.notify("STOPPING=1")
            await self._wind_up(error)
        finally:
            await cancel_all(tasks)
            self.journal.close()
        if error is not None and starts_again:
            raise _FailedOnSavedState(repr(error))
        if error is not None:
            raise JobError(f"the gateway stopped on an internal error: {describe(error)}")

    def _start(self, failure: str) -> None:
        # Built now, so that the first cut does not wait for them.
        prepare_codec()
        code_fingerprint()
        for topic in TOPICS:
            topic.model.model_rebuild()
        # What exists now stays for good. Collecting it again and again would pause the loop for 30 ms.
        gc.freeze()
        gc.enable()
        self.journal.start()
        self.publisher.resume()
        self.loop.start(self.plcs)
        try:
            if failure:
                self.resuming.start_afresh(failure)
            else:
                self.resuming.resume()
        except Exception as error:
            self.loop.fail(error)
        self._resumed = not self.loop.failed.done()
        self.loop.handle(Wake(time.monotonic()))
        log.info("started", site=self.site.site, gateway=self.id, version=VERSION)
        systemd.notify("READY=1")

    def _jobs(self) -> Iterator[Coroutine[Any, Any, object]]:
        yield from (driver.run() for driver in self.plcs.drivers.values())
        yield from (poller.run() for poller in self.pollers.values())
        yield self.sensors.run()
        yield self.broker.run(
            lambda: self.health.role, self.housekeeping.last_words, lambda: self.plcs.commands_all
        )
        yield self.telemetry.run()
        yield publish_learned(lambda: self.site, lambda: self.recall.learned, self.telemetry)
        yield self.housekeeping.run(self.publisher.repair)
        yield self.saving.run()
        yield self.changes.reload(self._path, self._swap)
        if not self._shadow:
            yield self.pairing.run()
        if self._cuts is not None:
            yield self._cuts.follow(self.loop.handle, self.recall)
        if self.site.monitoring.port is not None:
            from humpgate.service.monitoring import serve

            yield serve(self.site.monitoring, self.health, self.housekeeping.metrics, self.broker.is_guest)

    async def _finish_when(self, leave: asyncio.Event) -> None:
        await leave.wait()
        if not await self._hand_over():
            await self.changes.finish_cuts()

    async def _hand_over(self) -> bool:
        if not await self.changes.hand_over():
            return False
        # The site's topics are the successor's, so our `offline` must not appear there.
        await until(lambda: self.broker.is_guest() and self.publisher.up, MOVE_ASIDE_WITHIN_S)
        return True

    async def _wind_up(self, error: BaseException | None) -> None:
        self.loop.stop()
        self.health.state = "offline"
        await self.plcs.drop_permits()
        now = time.monotonic()
        if error is not None:
            self.recall.note_failure()
            log.error("stopped on an internal error; the permits are dropped", exc_info=error)
        else:
            log.info(
                "stopped; "
                + ("another gateway commands" if self.health.rivals else "the permits are dropped")
            )
        self.housekeeping.note_performance(now)
        self.journal.note(now, Stopped("asked to stop" if error is None else f"failed: {error!r}"))
        await self.saving.close(SAVE_WITHIN_S)
        if not self.health.rivals:
            self.speaking.last_words()
        if (alarm := self.health.alarms.get("planned-change")) is not None:
            self.telemetry.take(now, replace(alarm, active=False))
        for state in self.health.positions.values():
            self.telemetry.take(
                now, replace(state, mode="disconnected", permit=False, held_by=("disconnected",))
            )
        self.telemetry.drain()
        self.housekeeping.announce(now)
        await self.publisher.flush()

    def _swap(self, site: Site, copy: SiteCopy, core: Core, steps: list[Step]) -> None:
        """Go on with a core that is built from a changed site file, and has taken these steps."""
        now, levels = time.monotonic(), outcome(steps)
        acknowledged = self.recall.remember(now)[0].acknowledged
        raised = {each.id for each in levels if isinstance(each, AlarmChanged)}
        ended = [replace(each, active=False) for each in self.health.alarms.values() if each.id not in raised]
        self.journal.note(now, Stopped("the site file was loaded again"))
        self.journal.begin_run(f"{self.id}-{next(self._runs)}", site, copy)
        for step in steps:
            self.journal.record(*step)
        self.site, self.site_copy = site, copy
        self.intake.use(site)
        self.recall.use(now, site)
        if self._cuts is not None:
            self._cuts.site = site
        self.loop.swap(core, levels)
        self._spread(Wake(now), [*ended, *levels])
        self.recall.expect_alarms(now, acknowledged)

    def _obey(self, command: Commanded) -> None:
        if (screened := self.recall.screen(command)) is not None:
            self.loop.handle(screened)
        elif isinstance(command, CutAnnounced):
            log.info("a cut that has just passed was announced again; it is not queued", cut=command.id)
            self.saving.answer(command.t, Reply(command.id, True))

    def _refuse(self, command_id: str | None, error: str) -> None:
        self.saving.answer(time.monotonic(), Reply(command_id, False, error))  # type: ignore[arg-type]

    def _tell(self, event: Event, decisions: list[Decision]) -> None:
        self.journal.record(event, decisions)
        self._spread(event, decisions)

    def _spread(self, event: Event, decisions: list[Decision]) -> None:
        self.health.note_event(event)
        self.changes.follow(event)
        if isinstance(event, LearningRestored):
            self.journal.state.learn(event.position, event.state)
        for decision in decisions:
            self.health.note_decision(decision)
            if isinstance(decision, CutResult):
                self.saving.hurry()  # so that no later run gives this cut a second result
                self.speaking.say(event.t, decision)
            elif isinstance(decision, Learned):
                self.journal.state.learn(decision.position, decision.state)
            elif not isinstance(decision, Reply):
                self.telemetry.take(event.t, decision)
            elif not (isinstance(event, Commanded) and event.restored):
                self.saving.answer(event.t, decision)
        try:
            self.recall.follow(event, decisions)
            self.pairing.follow(event, decisions)
        except Exception:
            # A flaw in what we keep for later must not stop the braking.
            self.saving.counters["flaws"] += 1
            if self.saving.counters["flaws"] <= 10:
                log.exception("cannot keep account of the commands in force")

    def _standing(self) -> tuple[bool, bool]:
        """Half a memory, or a standby's that lags, must not be saved over what a restart would need."""
        commanding, second = self.health.role != "standby", self.health.rivals or self.broker.is_guest()
        return self._resumed and (commanding or self.pairing.in_step or not second), commanding

    def _disk_failure(self) -> str:
        return self.journal.failure or self.saving.failure

    def _links(self) -> dict[str, tuple[bool, str]]:
        lines = {f"modbus.{name}": (poller.up, poller.detail) for name, poller in self.pollers.items()}
        return {"mqtt": (self.broker.link.up, self.broker.link.detail)} | lines

    def _counters(self) -> dict[str, int]:
        sources: dict[str, Counter[str]] = {
            "journal": self.journal.counters,
            "memory": self.saving.counters,
            "commands": self.intake.counters,
            "telemetry": self.telemetry.counters + self.publisher.counters,
            "mqtt_sensors": self.sensors.counters,
            **{f"plcs.{name}": driver.counters for name, driver in self.plcs.drivers.items()},
            **{f"modbus.{name}": poller.counters for name, poller in self.pollers.items()},
        }
        return {f"{source}.{key}": n for source, counts in sources.items() for key, n in counts.items()}


def _pollers(site: Site, emit: Callable[[Event], None]) -> dict[str, "ModbusPoller"]:
    if not site.modbus:
        return {}
    from humpgate.drivers.modbus.poller import ModbusPoller

    return {name: ModbusPoller(site, name, emit) for name in site.modbus}


def run_gateway(path: Path, *, shadow: bool, cuts: Path | None = None) -> None:
    """Run the gateway as this process's one job, until a signal stops it."""
    text = read_site_text(path)
    site = parse_site(text, path)
    cut_file = None if cuts is None else CutFile(cuts, site)

    async def main(stop: asyncio.Event) -> None:
        gateway = Gateway(site, SiteCopy.take(text, path), path, shadow=shadow, cuts=cut_file)
        leave, loop = asyncio.Event(), asyncio.get_running_loop()
        on_terminal = os.isatty(2) and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN

        def hang_up() -> None:
            """A terminal that closes sends the same signal as someone who wants a reload."""
            (leave if on_terminal and not os.isatty(2) else gateway.changes.reload_wanted).set()

        loop.add_signal_handler(signal.SIGTERM, lambda: (stop if leave.is_set() else leave).set())
        loop.add_signal_handler(signal.SIGHUP, hang_up)
        try:
            await gateway.run(stop, leave)
        except _FailedOnSavedState as failure:
            gateway = Gateway(gateway.site, gateway.site_copy, path, shadow=shadow, cuts=cut_file)
            await gateway.run(stop, leave, str(failure))

    sys.setswitchinterval(SWITCH_INTERVAL_S)
    run_until_signalled(main)
