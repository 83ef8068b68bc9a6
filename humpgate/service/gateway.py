"""The running gateway: wires drivers, control loop, journal and telemetry, and starts and stops them."""

import asyncio
import gc
import secrets
import sys
import time
from collections import Counter
from collections.abc import Coroutine, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import structlog

from humpgate.config.errors import JobError
from humpgate.config.loader import parse_site, read_site_text
from humpgate.config.site import Site
from humpgate.control.core import build_core
from humpgate.control.decisions import Decision, Learned
from humpgate.control.events import Event, LearningRestored, Wake
from humpgate.drivers.modbus.poller import ModbusPoller
from humpgate.drivers.mqtt.sensors import MqttSensors
from humpgate.drivers.reconnect import describe
from humpgate.service import VERSION, systemd
from humpgate.service.broker.broker_session import BrokerSession
from humpgate.service.broker.command_intake import CommandIntake
from humpgate.service.broker.publisher import Publisher
from humpgate.service.broker.telemetry import Telemetry
from humpgate.service.broker.topics import TOPICS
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

# The longest that the journal and log threads can keep the control loop waiting for the GIL.
SWITCH_INTERVAL_S = 0.0005

log = structlog.get_logger()


class Gateway:
    def __init__(
        self, site: Site, copy: SiteCopy, *, shadow: bool = False, cuts: CutFile | None = None
    ) -> None:
        self.id = secrets.token_hex(4)
        self.site = site
        self._cuts = cuts
        timing = LoopTiming()
        self.health = Health(site, shadow=shadow)
        self.journal = JournalWriter(site, copy, self.id, shadow=shadow)
        self.loop = ControlLoop(build_core(site, shadow=shadow), timing, self._tell)
        self.plcs = Plcs(site, self.loop.handle, shadow=shadow)
        self.pollers = {name: ModbusPoller(site, name, self.loop.handle) for name in site.modbus}
        self.sensors = MqttSensors(site, self.loop.handle)
        self.publisher = Publisher(site.mqtt, self.id, self.journal.state)
        self.telemetry = Telemetry(self.id, self.publisher)
        self.intake = CommandIntake(site, self.loop.handle, self.telemetry.refuse)
        self.broker = BrokerSession(site, self.id, self.publisher, self.intake.receive)
        self.housekeeping = Housekeeping(
            self.loop, timing, self.health, self.journal, self.telemetry, self._links, self._counters
        )

    async def run(self, stop: asyncio.Event) -> None:
        jobs = [*self._jobs(), stop.wait()]
        self._start()
        tasks = [asyncio.create_task(job) for job in jobs]
        try:
            ended, _ = await asyncio.wait([*tasks, self.loop.failed], return_when=asyncio.FIRST_COMPLETED)
            error = next(filter(None, [job.exception() for job in ended]), None)
            await self._wind_up(error)
        finally:
            await cancel_all(tasks)
            self.journal.close()
        if error is not None:
            raise JobError(f"the gateway stopped on an internal error: {describe(error)}")

    def _start(self) -> None:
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
        for position, state in self.journal.state.learned.items():
            if position in self.site.positions:
                self.loop.handle(LearningRestored(time.monotonic(), position, state))
        self.loop.handle(Wake(time.monotonic()))
        log.info("started", site=self.site.site, gateway=self.id, version=VERSION)
        systemd.notify("READY=1")

    def _jobs(self) -> Iterator[Coroutine[Any, Any, object]]:
        yield from (driver.run() for driver in self.plcs.drivers.values())
        yield from (poller.run() for poller in self.pollers.values())
        yield self.sensors.run()
        yield self.broker.run(lambda: self.health.role, self.housekeeping.last_words)
        yield self.telemetry.run()
        yield self.housekeeping.run(self.publisher.repair)
        if self._cuts is not None:
            yield self._cuts.follow(self.loop.handle)
        if self.site.monitoring.port is not None:
            from humpgate.service.monitoring import serve

            yield serve(self.site.monitoring, self.health, self.housekeeping.metrics, self.broker.is_guest)

    async def _wind_up(self, error: BaseException | None) -> None:
        self.loop.stop()
        self.health.state = "offline"
        systemd.notify("STOPPING=1")
        await self.plcs.drop_permits()
        now = time.monotonic()
        if error is None:
            log.info("stopped; the permits are dropped")
        else:
            log.error("stopped on an internal error; the permits are dropped", exc_info=error)
        self.housekeeping.note_performance(now)
        self.journal.note(now, Stopped("asked to stop" if error is None else f"failed: {error!r}"))
        for state in self.health.positions.values():
            self.telemetry.take(now, replace(state, mode="disconnected", permit=False))
        self.telemetry.drain()
        self.housekeeping.announce(now)
        await self.publisher.flush()

    def _tell(self, event: Event, decisions: list[Decision]) -> None:
        self.journal.record(event, decisions)
        self.health.note_event(event)
        for decision in decisions:
            self.health.note_decision(decision)
            self.telemetry.take(event.t, decision)
            # Beside the gateway that commands, ours is not the learning to keep.
            if isinstance(decision, Learned) and not self.health.rivals:
                self.journal.state.learn(decision.position, decision.state)

    def _links(self) -> dict[str, tuple[bool, str]]:
        lines = {f"modbus.{name}": (poller.up, poller.detail) for name, poller in self.pollers.items()}
        return {"mqtt": (self.broker.link.up, self.broker.link.detail)} | lines

    def _counters(self) -> dict[str, int]:
        sources: dict[str, Counter[str]] = {
            "journal": self.journal.counters,
            "commands": self.intake.counters,
            "telemetry": self.telemetry.counters + self.publisher.counters,
            "mqtt_sensors": self.sensors.counters,
            **{f"plcs.{name}": driver.counters for name, driver in self.plcs.drivers.items()},
            **{f"modbus.{name}": poller.counters for name, poller in self.pollers.items()},
        }
        return {f"{source}.{key}": n for source, counts in sources.items() for key, n in counts.items()}


def run_gateway(path: Path, *, shadow: bool, cuts: Path | None = None) -> None:
    """Run the gateway as this process's one job, until a signal stops it."""
    text = read_site_text(path)
    site = parse_site(text, path)
    cut_file = None if cuts is None else CutFile(cuts, site)

    async def main(stop: asyncio.Event) -> None:
        await Gateway(site, SiteCopy.take(text, path), shadow=shadow, cuts=cut_file).run(stop)

    sys.setswitchinterval(SWITCH_INTERVAL_S)
    run_until_signalled(main)
