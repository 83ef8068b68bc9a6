"""One connection to a Modbus line: sends requests, and gives each the bytes that answer it."""

import asyncio
import time
from collections import Counter, deque
from dataclasses import dataclass, field

from humpgate.config.equipment.modbus import ModbusLine
from humpgate.drivers.modbus.library import open_serial
from humpgate.drivers.modbus.replies import (
    TCP_HEADER_BYTES,
    Ask,
    Reply,
    find_rtu,
    find_tcp,
    find_unnumbered,
    is_exact,
    shown,
)
from humpgate.drivers.reconnect import LinkError, describe

CONNECT_TIMEOUT_S = 1.0
MAX_HEARD_BYTES = 2048


@dataclass(slots=True, eq=False)
class Request:
    ask: Ask
    done: asyncio.Future[None]
    reply: Reply | None = None
    sent: float = 0.0
    arrived: float = 0.0
    heard: bytes = b""
    """What came while it waited, and answered nothing."""

    def finish(self) -> None:
        if not self.done.done():
            self.done.set_result(None)


@dataclass(slots=True)
class Habits:
    """What a line has shown of itself. It outlasts a connection."""

    counters: Counter[str]
    units: set[int] = field(default_factory=set)
    remarks: dict[str, str] = field(default_factory=dict)
    """One sentence for each kind of thing that was put up with."""
    misnumbered: int = 0
    """Rises with each reply under a wrong number, and falls with each under the right one."""
    owed: deque[bytes] = field(default_factory=lambda: deque(maxlen=256))
    """The numbers of requests that got no reply in time."""

    @property
    def unnumbered(self) -> bool:
        return self.misnumbered >= 2


class Connection(asyncio.BufferedProtocol):
    def __init__(self, line: ModbusLine, habits: Habits) -> None:
        self.pending: list[Request] = []
        self.answers = 0
        self.opened_at = self.heard_at = time.monotonic()
        self._line, self._rtu, self._habits = line, line.rtu, habits
        self._transport: asyncio.Transport | None = None
        self._inbox = bytearray(4096)
        self._heard = b""
        self._last_frame = b""

    @property
    def is_open(self) -> bool:
        return self._transport is not None

    @property
    def was_used(self) -> bool:
        return bool(self._last_frame)

    async def open(self) -> None:
        line = self._line
        try:
            if line.device:
                self._transport = open_serial(line, self)
            else:
                async with asyncio.timeout(max(CONNECT_TIMEOUT_S, line.timeout_s)):
                    loop = asyncio.get_running_loop()
                    transport, _ = await loop.create_connection(lambda: self, *line.address)
                self._transport = None if transport.is_closing() else transport
        except Exception as error:
            raise LinkError(f"cannot open {line.url}: {describe(error)}") from None
        self.opened_at = self.heard_at = time.monotonic()

    def close(self) -> None:
        transport, self._transport = self._transport, None
        if transport is not None:
            transport.abort()
        for request in self.pending:
            request.finish()

    def send(self, request: Request) -> None:
        if self._heard and not self.pending:
            self._discard(len(self._heard))
        self.pending.append(request)
        self._last_frame, request.sent = request.ask.frame, time.monotonic()
        if self._transport is None:
            request.finish()
        else:
            self._transport.write(request.ask.frame)

    def withdraw(self, request: Request) -> None:
        """End the wait of a request that may have had no reply."""
        if request not in self.pending:
            return
        self.pending.remove(request)
        habits = self._habits
        request.heard = (request.heard + self._heard).replace(request.ask.frame, b"")
        if not self._rtu:
            stray = find_unnumbered(request.heard, request.ask, habits.units)
            if stray and request.heard[stray.start : stray.start + 2] not in habits.owed:
                habits.misnumbered += 1
            else:
                habits.owed.append(request.ask.frame[:2])

    def get_buffer(self, sizehint: int) -> bytearray:
        # Spares asyncio a new buffer of 256 kB for every reply.
        return self._inbox

    def buffer_updated(self, nbytes: int) -> None:
        self.data_received(bytes(self._inbox[:nbytes]))

    def data_received(self, data: bytes) -> None:
        self.heard_at = time.monotonic()
        if self.pending and not (self._heard or self._rtu) and is_exact(data, self.pending[0].ask):
            self._answer(self.pending[0], Reply(0, len(data), data[TCP_HEADER_BYTES:], None))
            return
        self._heard += data
        while self._heard and (found := self._first_reply()):
            request, reply = found
            self._answer(request, reply)
            self._discard(reply.start)
            self._heard = self._heard[reply.end - reply.start :]
        self._discard(len(self._heard) - MAX_HEARD_BYTES)

    def connection_lost(self, exc: Exception | None) -> None:
        self.close()

    def _first_reply(self) -> tuple[Request, Reply] | None:
        first: tuple[Request, Reply] | None = None
        for request in self.pending:
            reply = self._find(request)
            if reply and (first is None or reply.start < first[1].start):
                first = request, reply
                if reply.start == 0:
                    break
        return first

    def _find(self, request: Request) -> Reply | None:
        if self._rtu:
            return find_rtu(self._heard, request.ask)
        reply = find_tcp(self._heard, request.ask, self._habits.units)
        if reply is None and self._habits.unnumbered:
            return find_unnumbered(self._heard, request.ask, self._habits.units)
        for other in self.pending if reply else ():
            # A reply that was cut short must not be filled up with the next one.
            at = self._heard.find(other.ask.frame[:4], reply.start + 1, reply.end + 3) if reply else -1
            if at >= 0 and other.ask.frame[6:8].startswith(self._heard[at + 6 : at + 8]):
                return None
        return reply

    def _answer(self, request: Request, reply: Reply) -> None:
        self.pending.remove(request)
        self.answers += 1
        request.reply, request.arrived = reply, self.heard_at
        request.finish()
        habits = self._habits
        misnumbered = "transaction id" in reply.flaws
        if misnumbered:
            habits.remarks.pop("noise", None)
        habits.misnumbered = 4 if misnumbered else max(0, habits.misnumbered - 1)
        if reply.flaws:
            habits.counters["sloppy_replies"] += 1
            habits.remarks["sloppy"] = f"replies are used although this is wrong: {', '.join(reply.flaws)}"

    def _discard(self, count: int) -> None:
        if count <= 0:
            return
        junk, self._heard = self._heard[:count], self._heard[count:]
        for request in self.pending:
            request.heard = (request.heard + junk)[-MAX_HEARD_BYTES:]
        if self._last_frame and self._last_frame in junk:
            self._habits.counters["echoes"] += 1
            self._habits.remarks["echo"] = (
                f"the line echoes requests, which are discarded: {shown(self._last_frame)}"
            )
            junk = junk.replace(self._last_frame, b"")
        if junk:
            self._habits.counters["discarded_replies"] += 1
            self._habits.remarks["noise"] = f"bytes that answer no request are discarded: {shown(junk)}"
