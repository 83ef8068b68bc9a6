"""Works on a frozen copy of this process's memory while the process goes on.

A snapshot of 80 busy positions takes tens of milliseconds, which the control loop cannot spare.
"""

import gc
import os
import signal
import warnings
from collections.abc import Callable
from functools import partial
from typing import NoReturn

DEADLINE_S = 30


def in_fork(job: Callable[[], bytes]) -> Callable[[], bytes]:
    """Start the job, which must take no lock. Call what this returns, once, for its bytes or an OSError."""
    ends: tuple[int, ...] = ()
    try:
        ends = reading, writing = os.pipe()
        with warnings.catch_warnings(
            action="ignore", category=DeprecationWarning
        ):  # about other threads' locks
            pid = os.fork()
    except OSError as error:
        for end in ends:
            os.close(end)
        return partial(_fail, str(error))
    if pid == 0:
        _serve(job, writing)
    os.close(writing)
    return partial(_collect, pid, reading)


def _serve(job: Callable[[], bytes], writing: int) -> NoReturn:
    status = 1
    try:
        gc.disable()
        os.nice(5)
        signal.signal(signal.SIGALRM, signal.SIG_DFL)
        signal.alarm(DEADLINE_S)
        # Our sockets must close when we close them.
        os.closerange(0, writing)
        os.closerange(writing + 1, 4096)
        with open(writing, "wb") as pipe:
            try:
                pipe.write(job())
                pipe.flush()
                status = 0
            except Exception as error:
                pipe.write(repr(error).encode())
    finally:
        os._exit(status)


def _collect(pid: int, reading: int) -> bytes:
    with open(reading, "rb") as pipe:
        output = pipe.read()
    if os.waitpid(pid, 0)[1] != 0:
        _fail(output[:300].decode(errors="replace") or "the forked process was ended")
    return output


def _fail(reason: str) -> NoReturn:
    raise OSError(reason)
