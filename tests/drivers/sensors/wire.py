"""Runs drivers against servers that the test starts."""

import asyncio
import time
from contextlib import asynccontextmanager

from humpgate.simulators.plant.readings import RadarReading
from humpgate.simulators.wire.field import FieldUnits


@asynccontextmanager
async def running(*jobs):
    tasks = [asyncio.create_task(job) for job in jobs]
    try:
        yield
    finally:
        for task in tasks:
            task.cancel()
        await asyncio.wait(tasks)
    assert all(task.cancelled() for task in tasks)


@asynccontextmanager
async def live_units(site, speed_mps=4.0):
    """Simulated units whose radars see a cut. Plant time is the monotonic clock itself."""

    async def sample():
        due = time.monotonic()
        while True:
            wobble = 0.01 * (int(due * 20) % 2)
            field.feed(RadarReading(name, due, speed_mps + wobble) for name in field.radars)
            due += 0.05
            await asyncio.sleep(due - time.monotonic())

    async with FieldUnits(site, epoch=0.0) as field, running(sample()):
        yield field


@asynccontextmanager
async def tcp_server(handle):
    """Gives the port of a server that runs `handle(reader, writer)` for each connection."""
    tasks = set()

    async def serve(reader, writer):
        tasks.add(asyncio.current_task())
        try:
            await handle(reader, writer)
        except (asyncio.IncompleteReadError, asyncio.CancelledError, ConnectionError):
            pass
        finally:
            writer.close()

    server = await asyncio.start_server(serve, "127.0.0.1", 0)
    try:
        yield server.sockets[0].getsockname()[1]
    finally:
        server.close()
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks)


class Freezer:
    """Relays to a port. Connections that are open while it is frozen stay open and silent for good."""

    def __init__(self, port):
        self.port = port
        self.frozen = False

    async def handle(self, reader, writer):
        far_reader, far_writer = await asyncio.open_connection("127.0.0.1", self.port)
        try:
            await asyncio.gather(self._carry(reader, far_writer), self._carry(far_reader, writer))
        finally:
            far_writer.close()

    async def _carry(self, reader, writer):
        while data := await reader.read(65536):
            if self.frozen:
                await asyncio.Event().wait()
            writer.write(data)
        writer.close()


def of(events, kind, position=None):
    return [event for event in events if isinstance(event, kind) and position in (None, event.position)]
