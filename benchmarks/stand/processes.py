"""The processes that are measured, and what they use."""

import asyncio
import time
from collections.abc import AsyncIterator, Callable, Mapping
from contextlib import asynccontextmanager, suppress
from pathlib import Path

import psutil

from humpgate.config.errors import JobError
from humpgate.config.loader import load_site
from humpgate.drivers.mqtt.link import Message, MqttLink
from humpgate.evaluation.demo.children import child
from humpgate.service.broker.topics import METRICS, STATUS, site_root
from humpgate.service.payloads import Metrics, Status
from humpgate.service.runner import cancel_all

START_WITHIN_S = 60.0


class Usage:
    """Of a process, in all its threads, from now on."""

    def __init__(self, pid: int) -> None:
        self._process = psutil.Process(pid)
        self._since, self._cpu_s = time.monotonic(), self._used_s()

    def percent_of_core(self) -> float:
        return 100 * (self._used_s() - self._cpu_s) / (time.monotonic() - self._since)

    def resident_mb(self) -> float:
        return self._process.memory_info().rss / 1e6

    def _used_s(self) -> float:
        times = self._process.cpu_times()
        return times.user + times.system + times.children_user + times.children_system


class Gateway:
    """`humpgate run`, as a user sees it over MQTT."""

    pid: int

    def __init__(self) -> None:
        self.launched_at = self.online_at = float("inf")
        self.metrics: list[Metrics] = []

    def count(self, counter: str) -> int:
        return self.metrics[-1].counters.get(counter, 0)

    def hear_status(self, message: Message) -> None:
        if not message.retained and Status.model_validate_json(message.payload).state == "online":
            self.online_at = min(self.online_at, time.monotonic())

    def hear_metrics(self, message: Message) -> None:
        self.metrics.append(Metrics.model_validate_json(message.payload))


@asynccontextmanager
async def running_gateway(path: Path) -> AsyncIterator[Gateway]:
    """Enters once it says that it is online."""
    site, gateway = load_site(path), Gateway()
    link = MqttLink(site.mqtt, "bench")
    link.subscribe(site_root(site.site) + STATUS.path, gateway.hear_status)
    link.subscribe(site_root(site.site) + METRICS.path, gateway.hear_metrics)
    listening = asyncio.create_task(link.run())
    try:
        await until(lambda: link.up)
        gateway.launched_at = time.monotonic()
        async with child(path.parent, "run", path) as run:
            gateway.pid = run.process.pid
            await until(lambda: gateway.online_at < float("inf"), run.log)
            yield gateway
    finally:
        await cancel_all([listening])


@asynccontextmanager
async def running(
    log: Path, *command: str | Path, environment: Mapping[str, str] | None = None
) -> AsyncIterator[asyncio.subprocess.Process]:
    with log.open("wb") as output:
        process = await asyncio.create_subprocess_exec(
            *command,
            stdin=asyncio.subprocess.DEVNULL,
            stdout=output,
            stderr=output,
            env=environment,
            # As the gateway has. Linux may share the CPU out by session.
            start_new_session=True,
        )
    try:
        yield process
    finally:
        with suppress(ProcessLookupError):
            process.kill()
        await process.wait()


async def until(ready: Callable[[], bool], log: Path | None = None) -> None:
    deadline = time.monotonic() + START_WITHIN_S
    while not ready():
        if time.monotonic() > deadline:
            last_words = log.read_text(errors="replace").splitlines()[-10:] if log else []
            raise JobError("\n".join([f"not ready within {START_WITHIN_S:g} s", *last_words]))
        await asyncio.sleep(0.05)
