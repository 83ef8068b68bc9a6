"""The gateway's periodic work: status, metrics, its own troubles, and the journal's notes."""

import asyncio
import itertools
import time
from collections.abc import Callable
from typing import Any

import structlog

from humpgate.control.events import Trouble
from humpgate.service import VERSION, systemd
from humpgate.service.broker.telemetry import Telemetry
from humpgate.service.broker.topics import METRICS, STATUS
from humpgate.service.health import Health
from humpgate.service.journal.notes import ClockAnchor, Performance
from humpgate.service.journal.writer import JournalWriter
from humpgate.service.loop import ControlLoop
from humpgate.service.loop_timing import LoopTiming
from humpgate.service.payloads import Link, Metrics, Status

ROUND_S = 0.125
LOOKS_PER_STARTING_ROUND = 8
ROUNDS_PER_METRICS = 4
ROUNDS_PER_NOTE = 80
CLOCK_STEP_S = 0.05

log = structlog.get_logger()


class Housekeeping:
    def __init__(
        self,
        loop: ControlLoop,
        timing: LoopTiming,
        health: Health,
        journal: JournalWriter,
        telemetry: Telemetry,
        links: Callable[[], dict[str, tuple[bool, str]]],
        counters: Callable[[], dict[str, int]],
        disk_failure: Callable[[], str],
    ) -> None:
        self._loop, self._timing, self._health = loop, timing, health
        self._journal, self._telemetry = journal, telemetry
        self._links, self._counters, self._disk_failure = links, counters, disk_failure
        self._announced: dict[str, Any] = {}
        self._troubles: set[str] = set()
        self._unix_offset_s = time.time() - time.monotonic()

    async def run(self, repair_topics: Callable[[], None]) -> None:
        self._health.started_at = time.monotonic()
        for count in itertools.count():
            if self._health.state != "offline":
                self._round(count)
            if count % ROUNDS_PER_METRICS == 0:
                repair_topics()
            await self._pause()

    def announce(self, now: float) -> None:
        """Publish the status, if it has changed."""
        status = self._status()
        if status == self._announced:
            return
        if status["state"] != self._announced.get("state"):
            log.info(status["state"], role=status["role"])
            systemd.notify(f"STATUS={status['state']}")
        self._announced = status
        self._telemetry.send(STATUS, now, status)

    def last_words(self) -> bytes:
        status = self._status() | {"state": "offline", "links": {}, "standby": "none"}
        return self._telemetry.payload(Status, time.monotonic(), status).model_dump_json().encode()

    def metrics(self) -> Metrics:
        now = time.monotonic()
        return self._telemetry.payload(Metrics, now, self._metrics(now))

    def note_performance(self, now: float) -> None:
        self._journal.note(now, Performance(**self._figures()))
        self._timing.clear()

    async def _pause(self) -> None:
        """While starting, keep looking, so that `online` is not said a round late."""
        looks = LOOKS_PER_STARTING_ROUND if self._health.state == "starting" else 1
        for _ in range(looks):
            await asyncio.sleep(ROUND_S / looks)
            if self._health.state == "starting":
                self._judge(time.monotonic())

    def _judge(self, now: float) -> None:
        health = self._health
        health.links |= {name: Link(up=up, detail=detail) for name, (up, detail) in self._links().items()}
        health.judge(now)
        self.announce(now)

    def _round(self, count: int) -> None:
        health, now = self._health, time.monotonic()
        self._judge(now)
        broker = health.links["mqtt"]
        if health.state != "starting":
            self._report("broker-lost", not broker.up, broker.detail)
            for key, line in health.links.items():
                if key.startswith("modbus."):
                    self._report("modbus-lost", not line.up, line.detail, key.removeprefix("modbus."))
        self._report("journal-failed", bool(failure := self._disk_failure()), failure)
        offset = time.time() - time.monotonic()
        if count % ROUNDS_PER_NOTE == 0 or abs(offset - self._unix_offset_s) > CLOCK_STEP_S:
            self._unix_offset_s = offset
            self._journal.note(now, ClockAnchor(now + offset))
        if count % ROUNDS_PER_METRICS == 0:
            self._telemetry.send(METRICS, now, self._metrics(now))
            self._journal.offer(self._loop.core, time.monotonic(), quiet=health.quiet)
            systemd.notify("WATCHDOG=1")
        if count and count % ROUNDS_PER_NOTE == 0:
            self.note_performance(now)

    def _report(self, kind: str, active: bool, detail: str, subject: str = "") -> None:
        if active != (f"{subject}.{kind}" in self._troubles):
            self._troubles ^= {f"{subject}.{kind}"}
            self._loop.handle(Trouble(time.monotonic(), kind, active, subject, detail))

    def _status(self) -> dict[str, Any]:
        health = self._health
        links = {} if health.state == "offline" else dict(health.links)
        standby = "none" if health.state == "offline" else health.standby
        return {
            "state": health.state,
            "role": health.role,
            "version": VERSION,
            "links": links,
            "standby": standby,
        }

    def _metrics(self, now: float) -> dict[str, Any]:
        health = self._health
        process = {"uptime_s": round(now - health.started_at, 1), "tasks": len(asyncio.all_tasks())}
        pair = {"role": health.role, "standby": health.standby, "in_force": health.in_force}
        return {"state": health.state} | pair | process | self._figures()

    def _figures(self) -> dict[str, Any]:
        return {**self._timing.spreads(), "load": round(self._timing.load, 3), "counters": self._counters()}
