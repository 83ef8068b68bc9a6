import asyncio
import socket
import struct
import time

import pytest

from humpgate.evaluation.soak.live.proxy import Proxy
from humpgate.simulators.wire.ports import LOOPBACK
from tests.support import eventually


@pytest.fixture
async def link():
    """A proxy with one open connection. Gives it, the client's end, and all that the server has read."""
    heard = []

    async def serve(reader, writer):
        while chunk := await reader.read(100):
            heard.append(chunk)
        heard.append("closed")
        writer.close()

    async with await asyncio.start_server(serve, LOOPBACK, 0) as server, Proxy() as proxy:
        proxy.target_port = server.sockets[0].getsockname()[1]
        _, writer = await asyncio.open_connection(LOOPBACK, proxy.port)
        writer.write(b"hello")
        await eventually(lambda: heard)
        heard.clear()
        yield proxy, writer, heard
        writer.close()


async def test_a_delay_holds_bytes_back(link):
    proxy, writer, heard = link
    proxy.delay_s, began = 0.2, time.monotonic()
    writer.write(b"late")
    await eventually(lambda: heard)
    assert time.monotonic() - began >= 0.2


async def test_bytes_sent_before_a_close_arrive_after_the_freeze(link):
    proxy, writer, heard = link
    proxy.freeze()
    writer.write(b"stale")
    writer.close()
    await asyncio.sleep(0.1)
    assert heard == []
    proxy.mend()
    await eventually(lambda: heard == [b"stale", "closed"])


async def test_bytes_sent_before_a_reset_never_arrive(link):
    proxy, writer, heard = link
    proxy.freeze()
    writer.write(b"stale")
    writer.get_extra_info("socket").setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
    writer.transport.abort()
    await eventually(lambda: heard)
    assert heard == ["closed"]


async def test_a_cut_ends_the_connection_at_both_ends(link):
    proxy, _, heard = link
    proxy.cut()
    await eventually(lambda: heard == ["closed"])
