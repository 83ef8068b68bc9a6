"""A pseudo-terminal that stands in for a serial line."""

import asyncio
import os
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from pathlib import Path

from humpgate.config.errors import JobError


@asynccontextmanager
async def serial_port(device: Path) -> AsyncIterator[str]:
    """Link `device` to one end of a null-modem cable, and give the name of the other end."""
    import tty

    among_devices = device.parent.resolve().is_relative_to("/dev")
    if (
        not among_devices
        and device.is_symlink()
        and not device.exists()
        and device.resolve().is_relative_to("/dev/pts")
    ):
        # Left by a simulator that was killed.
        device.unlink()
    if among_devices or os.path.lexists(device):
        raise JobError(
            f"the simulators do not take over {device}; in a copy of the site file, "
            "give the line a path that is free, such as rtu:///tmp/line"
        )
    loop = asyncio.get_running_loop()
    async with AsyncExitStack() as stack:
        (near, near_port), (far, far_port) = os.openpty(), os.openpty()
        for descriptor in (near, near_port, far, far_port):
            stack.callback(os.close, descriptor)
        for source, sink, port in ((near, far, near_port), (far, near, far_port)):
            tty.setraw(port)
            os.set_blocking(source, False)
            loop.add_reader(source, _carry, source, sink)
            stack.callback(loop.remove_reader, source)
        device.symlink_to(os.ttyname(near_port))
        stack.callback(device.unlink, missing_ok=True)
        yield os.ttyname(far_port)


def _carry(source: int, sink: int) -> None:
    # As on a wire, what nobody reads is lost.
    with suppress(BlockingIOError):
        os.write(sink, os.read(source, 4096))
