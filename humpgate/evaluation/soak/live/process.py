"""The gateway as a child process that the soak can kill, freeze and measure."""

import asyncio
import json
import signal
from collections.abc import Callable
from contextlib import AsyncExitStack, suppress
from pathlib import Path

import psutil

from humpgate.config.errors import JobError
from humpgate.evaluation.demo.children import Child, child
from humpgate.service.runner import until_first

START_WITHIN_S = 60.0


class GatewayProcess:
    def __init__(self, site_file: Path) -> None:
        self.id = ""
        """As in what it publishes."""
        self._site_file = site_file
        self._stack = AsyncExitStack()
        self._child: Child | None = None
        self._lives = 0
        self._waited_ns = 0

    @property
    def last_words(self) -> str | None:
        """Once it has ended by itself."""
        if self._child is None or (code := self._child.process.returncode) is None:
            return None
        lines = self._log()
        return f"it ended with code {code}: {lines[-1] if lines else 'no message'}"

    async def start(self) -> None:
        self._lives += 1
        logs = self._site_file.parent / "logs" / str(self._lives)
        logs.mkdir(parents=True, exist_ok=True)
        started = await self._stack.enter_async_context(child(logs, "run", self._site_file))
        try:
            async with asyncio.timeout(START_WITHIN_S):
                await until_first(started.logged("started"), started.watch())
        except TimeoutError:
            raise JobError(f"the gateway did not start within {START_WITHIN_S:.0f} s") from None
        self._child, self._waited_ns = started, 0
        self.id = json.loads(next(line for line in self._log() if '"started"' in line))["gateway"]
        self.kept_waiting_s()

    async def stop(self) -> None:
        self.signal(signal.SIGCONT)
        self._child = None
        await self._stack.aclose()

    async def kill(self) -> None:
        self.signal(signal.SIGKILL)
        await self.stop()

    async def leave(self) -> None:
        """As a service manager stops it."""
        self.signal(signal.SIGTERM)
        leaving, self._child = self._child, None
        if leaving is not None:
            await leaving.process.wait()
        await self.stop()

    def reload(self) -> Callable[[], bool]:
        """Change its site file, and have it loaded. What this returns says whether it has been."""
        with self._site_file.open("a", encoding="utf-8") as file:
            file.write("# changed\n")
        before, life = len(self._log()), self._child
        self.signal(signal.SIGHUP)
        return lambda: self._child is not life or any("site file loaded" in x for x in self._log()[before:])

    def signal(self, number: signal.Signals) -> None:
        if self._child is not None:
            with suppress(ProcessLookupError):
                self._child.process.send_signal(number)

    def fill_disk(self, full: bool) -> None:
        """A limit of zero on the size of files makes each of its writes fail, and harms no real disk."""
        if self._child is not None and hasattr(psutil, "RLIMIT_FSIZE"):
            with suppress(psutil.Error):
                process = psutil.Process(self._child.process.pid)
                _, hard = process.rlimit(psutil.RLIMIT_FSIZE)
                process.rlimit(psutil.RLIMIT_FSIZE, (0 if full else hard, hard))

    def footprint(self) -> dict[str, float]:
        if self._child is not None:
            with suppress(psutil.Error):
                process = psutil.Process(self._child.process.pid)
                megabytes = process.memory_info().rss / 1e6
                return {
                    "memory (MB)": megabytes,
                    "threads": process.num_threads(),
                    "descriptors": process.num_fds(),
                }
        return {}

    def _log(self) -> list[str]:
        return self._child.log.read_text("utf-8", "replace").splitlines() if self._child else []

    def kept_waiting_s(self) -> float:
        """For how long since the last call it was ready to run but had no core. Only Linux tells."""
        before = self._waited_ns
        if self._child is not None:
            with suppress(OSError, IndexError):
                self._waited_ns = int(
                    Path(f"/proc/{self._child.process.pid}/schedstat").read_text().split()[1]
                )
        return (self._waited_ns - before) / 1e9
