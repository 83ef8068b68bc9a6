"""humpgate commands as child processes that cannot outlive this one."""

import asyncio
import sys
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import NoReturn

from humpgate.config.errors import JobError
from humpgate.evaluation.demo import tether

_LAST_LINES = 5


@dataclass(frozen=True, slots=True)
class Child:
    command: str
    process: asyncio.subprocess.Process
    log: Path

    async def lines(self) -> AsyncIterator[bytes]:
        """Its standard output."""
        if self.process.stdout is not None:
            async for line in self.process.stdout:
                yield line

    async def logged(self, words: str) -> None:
        while words.encode() not in self.log.read_bytes():
            await asyncio.sleep(0.05)

    async def watch(self) -> NoReturn:
        """Raise JobError when it ends."""
        code = await self.process.wait()
        last = self.log.read_text(encoding="utf-8", errors="replace").splitlines()[-_LAST_LINES:]
        raise JobError(
            "\n".join([f"`humpgate {self.command}` ended with code {code}; its last words:", *last])
        )


@asynccontextmanager
async def child(logs: Path, command: str, *arguments: str | Path) -> AsyncIterator[Child]:
    """Its standard error goes to `<logs>/<command>.log`."""
    log = logs / f"{command}.log"
    with log.open("ab") as errors:
        process = await asyncio.create_subprocess_exec(
            *(sys.executable, "-P", "-m", tether.__name__, command, *arguments),
            stdin=asyncio.subprocess.PIPE,
            stdout=asyncio.subprocess.PIPE,
            stderr=errors,
            # Out of Ctrl-C's reach, so that the children stop in order.
            start_new_session=True,
        )
    try:
        yield Child(command, process, log)
    finally:
        if process.stdin is not None:
            process.stdin.close()
        with suppress(TimeoutError):
            async with asyncio.timeout(tether.GRACE_S):
                await process.communicate()
        if process.returncode is None:
            process.kill()
            await process.wait()
