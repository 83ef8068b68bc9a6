"""A TCP proxy on loopback that can delay, freeze or break the link that runs through it."""

import asyncio
import time
from contextlib import suppress
from typing import Self

from humpgate.service.runner import cancel_all, until_first
from humpgate.simulators.wire.ports import LOOPBACK

_CHUNK_BYTES = 65_536
_MOST_CHUNKS_HELD = 10_000

_Held = asyncio.Queue[tuple[float, bytes]]


class Proxy:
    """As on a real link, bytes sent before a close arrive after a freeze, and those before a reset do not."""

    def __init__(self) -> None:
        self.port = self.target_port = 0
        self.delay_s = 0.0
        """In each direction."""
        self._connected = True
        self._flowing = asyncio.Event()
        self._flowing.set()
        self._carrying: set[asyncio.Task[None]] = set()

    async def __aenter__(self) -> Self:
        self._server = await asyncio.start_server(self._accept, LOOPBACK, 0)
        self.port = self._server.sockets[0].getsockname()[1]
        return self

    async def __aexit__(self, *_: object) -> None:
        self._connected = False
        self._server.close()
        await cancel_all(list(self._carrying))

    def freeze(self) -> None:
        self._flowing.clear()

    def cut(self) -> None:
        """End every connection, and each new one at once."""
        self._connected = False
        for task in self._carrying:
            task.cancel()

    def mend(self) -> None:
        self._connected, self.delay_s = True, 0.0
        self._flowing.set()

    def _accept(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        if not self._connected:
            writer.transport.abort()
            return
        task = asyncio.create_task(self._carry(reader, writer))
        self._carrying.add(task)
        task.add_done_callback(self._carrying.discard)
        task.add_done_callback(lambda _: writer.close())

    async def _carry(self, near_in: asyncio.StreamReader, near_out: asyncio.StreamWriter) -> None:
        with suppress(OSError):
            far_in, far_out = await asyncio.open_connection(LOOPBACK, self.target_port)
            there, back = _Held(_MOST_CHUNKS_HELD), _Held(_MOST_CHUNKS_HELD)
            try:
                await until_first(
                    self._take(near_in, there),
                    self._give(there, far_out),
                    self._take(far_in, back),
                    self._give(back, near_out),
                )
            finally:
                far_out.close()

    async def _take(self, reader: asyncio.StreamReader, held: _Held) -> None:
        began_frozen = not self._flowing.is_set()
        while chunk := await reader.read(_CHUNK_BYTES):
            await held.put((time.monotonic() + self.delay_s, chunk))
        # A connection that began and ended within a freeze would never have been made.
        if self._flowing.is_set() or not began_frozen:
            await held.put((time.monotonic() + self.delay_s, b""))
            await asyncio.Event().wait()

    async def _give(self, held: _Held, writer: asyncio.StreamWriter) -> None:
        while True:
            due, chunk = await held.get()
            if (wait_s := due - time.monotonic()) > 0:
                await asyncio.sleep(wait_s)
            await self._flowing.wait()
            if not chunk:
                return
            writer.write(chunk)
            await writer.drain()
