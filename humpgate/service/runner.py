"""Runs a real-time process: timers finer than a millisecond, and signals that ask it to stop."""

import asyncio
import select
import selectors
import signal
import time
from collections.abc import Callable, Coroutine, Sequence
from typing import Any, TypeVar

_Result = TypeVar("_Result")


class _FineSelector(selectors.DefaultSelector):
    """epoll rounds a time-out up to whole milliseconds. `select` on its descriptor keeps microseconds."""

    waited_s = 0.0
    first: Callable[[], None] | None = None

    def select(self, timeout: float | None = None) -> list[tuple[selectors.SelectorKey, int]]:
        ready = True
        if timeout is not None and timeout > 0:
            began = time.monotonic()
            ready = bool(select.select([self.fileno()], [], [], timeout)[0])
            self.waited_s += time.monotonic() - began
            timeout = 0
        if timeout is not None and self.first is not None:
            self.first()
        return super().select(timeout) if ready else []


class _RealTimeLoop(asyncio.SelectorEventLoop):
    def __init__(self) -> None:
        self.selector = _FineSelector()
        super().__init__(self.selector)


def begin_each_turn_with(job: Callable[[], None]) -> None:
    """For work that cannot wait for a timer: asyncio runs those behind every ready task and socket."""
    if isinstance(loop := asyncio.get_running_loop(), _RealTimeLoop):
        loop.selector.first = job


def busy_s() -> float:
    """A clock that runs while the event loop has work, whether or not the machine gives it a core."""
    loop = asyncio.get_running_loop()
    return (
        time.monotonic() - loop.selector.waited_s if isinstance(loop, _RealTimeLoop) else time.thread_time()
    )


def run_until_signalled(main: Callable[[asyncio.Event], Coroutine[Any, Any, _Result]]) -> _Result:
    """Run `main(stop)`. Ctrl-C, SIGTERM and a closed terminal set `stop`; `main` then winds up by itself."""

    async def start() -> _Result:
        stop = asyncio.Event()
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:  # as under nohup
                asyncio.get_running_loop().add_signal_handler(number, stop.set)
        return await main(stop)

    with asyncio.Runner(loop_factory=_RealTimeLoop) as runner:
        return runner.run(start())


async def until_first(*jobs: Coroutine[Any, Any, object]) -> None:
    """Run the jobs until one ends, then cancel the rest. Raises what that one raised."""
    tasks = [asyncio.create_task(job) for job in jobs]
    try:
        done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
        for task in done:
            task.result()
    finally:
        await cancel_all(tasks)


async def cancel_all(tasks: Sequence[asyncio.Task[Any]]) -> None:
    for task in tasks:
        task.cancel()
    await asyncio.gather(*tasks, return_exceptions=True)
