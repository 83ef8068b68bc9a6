"""One connection to a Modbus line, on pymodbus's framers and serial transport.

Its client is not used, because mapping clocks needs the moment at which a reply arrives, and because that
client makes every unit wait out the time-out of a dead one.
"""

import asyncio
import math
import os
import time
from collections import Counter, defaultdict
from dataclasses import dataclass

from pymodbus.framer import FramerRTU, FramerSocket
from pymodbus.pdu import DecodePDU
from pymodbus.transport.serialtransport import SerialTransport

from humpgate.config.equipment.modbus import (
    DEFAULT_BAUD,
    EMPTY_REPLY_BYTES,
    FRAME_GAP_BYTES,
    REQUEST_BYTES,
    ModbusLine,
)
from humpgate.drivers.reconnect import LinkError, describe
from humpgate.drivers.sensing.source import Block

FUNCTIONS = {"holding": 3, "input": 4}
CONNECT_TIMEOUT_S = 1.0
MAX_FRAME_BYTES = 260
# Over TCP a read holds the line this long, or for four usual round trips. Then the next may overlap it.
PATIENCE_S = 0.02
_EXCEPTIONS = {
    1: "illegal function",
    2: "illegal address",
    3: "illegal value",
    4: "device failure",
    6: "busy",
}
_GATEWAY_EXCEPTIONS = (10, 11)
_CLOSED = "the line was closed at its other end"


class NoAnswer(Exception):
    """The unit stayed silent, or its reply was unusable."""


class Refused(Exception):
    def __init__(self, code: int) -> None:
        super().__init__(f"the unit refuses the read: {_EXCEPTIONS.get(code, 'error')} (exception {code})")
        self.code = code


@dataclass(slots=True)
class _Request:
    unit: int
    function: int
    count: int
    reply: asyncio.Future[tuple[bytes, float] | None]
    """The PDU and when it came; None when the time is up."""
    timer: asyncio.TimerHandle | None = None
    has_turn: bool = True

    def is_answered_by(self, unit: int, pdu: bytes) -> bool:
        if unit != self.unit or len(pdu) < 2:
            return False
        if pdu[0] == self.function | 0x80:
            return len(pdu) == 2
        return pdu[0] == self.function and pdu[1] == 2 * self.count == len(pdu) - 2


def serial_parity(line: ModbusLine) -> str:
    # A pseudo-terminal has no parity, and refuses to be given one.
    return "N" if os.path.realpath(line.device or "").startswith("/dev/pts/") else line.parity[0].upper()


class Channel(asyncio.BufferedProtocol):
    def __init__(self, line: ModbusLine, counters: Counter[str], parallel_reads: int = 1) -> None:
        self.heard_at = time.monotonic()
        """When the last usable reply came."""
        self._line = line
        self._counters = counters
        self._framer = (FramerRTU if line.rtu else FramerSocket)(DecodePDU(is_server=False))
        self._rtu, self._byte_s, self._timeout_s = line.rtu, line.byte_s, line.timeout_s
        self._gap_s = FRAME_GAP_BYTES * line.byte_s if line.rtu else 0.0
        self._transport: asyncio.Transport | None = None
        self._one_at_a_time = line.rtu or line.parallel_reads == 1
        self._turn = asyncio.Semaphore(1 if self._one_at_a_time else parallel_reads)
        self._inbox = bytearray(4096)
        self._buffer = b""
        self._transaction = 0
        self._pending: dict[int, _Request] = {}
        self._least_trip_s: dict[tuple[int, int], float] = {}
        self._counts: defaultdict[int, set[int]] = defaultdict(set)
        self._out_of_step: set[int] = set()

    async def open(self) -> None:
        line, loop = self._line, asyncio.get_running_loop()
        try:
            if line.device:
                settings = (line.baud or DEFAULT_BAUD, 8, serial_parity(line), line.stop_bits, 0)
                self._transport = port = SerialTransport(loop, self, line.device, *settings)
                port.setup()
            else:
                async with asyncio.timeout(max(CONNECT_TIMEOUT_S, line.timeout_s)):
                    self._transport, _ = await loop.create_connection(lambda: self, *line.address)
        except Exception as error:
            raise LinkError(f"cannot open {line.url}: {describe(error)}") from None

    def close(self) -> None:
        transport, self._transport = self._transport, None
        if transport is not None:
            transport.abort()
        for request in self._pending.values():
            _resolve(request, None)

    async def read(self, unit: int, table: str, registers: range) -> Block:
        """Raises NoAnswer or Refused for the unit, and LinkError for the line."""
        function = FUNCTIONS[table]
        counts = self._counts[unit]
        counts.add(len(registers))
        if unit in self._out_of_step:
            # RTU replies have no number. One of another length marks the end of those that came late.
            marker = next(count for count in range(1, len(counts) + 2) if count not in counts)
            await self._exchange(unit, function, registers.start, marker)
            self._out_of_step.discard(unit)
        pdu, sent, arrived = await self._exchange(unit, function, registers.start, len(registers))
        if pdu[0] != function:
            raise Refused(pdu[1])
        key = (unit, len(registers))
        trip = self._least_trip_s[key] = min(arrived - sent, self._least_trip_s.get(key, math.inf))
        longer_back = (EMPTY_REPLY_BYTES + 2 * len(registers) - REQUEST_BYTES) * self._byte_s
        return Block(pdu[2:], sent, arrived - min(trip, max(0.0, trip + longer_back) / 2), arrived)

    async def _exchange(
        self, unit: int, function: int, address: int, count: int
    ) -> tuple[bytes, float, float]:
        """The reply's PDU, when we asked and when it came."""
        loop = asyncio.get_running_loop()
        request = _Request(unit, function, count, loop.create_future())
        await self._turn.acquire()
        self._transaction = transaction = self._framer.next_transaction_id(self._transaction)
        try:
            if (quiet := self.heard_at + self._gap_s - time.monotonic()) > 0:
                await asyncio.sleep(quiet)
            sent = self._send(request, address, transaction)
            reply = await request.reply
        finally:
            if request.timer is not None:
                request.timer.cancel()
            self._pending.pop(transaction, None)
            self._release(request)
        if reply is None or (reply[0][0] != function and reply[0][1] in _GATEWAY_EXCEPTIONS):
            if self._transport is None:
                raise LinkError(_CLOSED)
            if self._rtu:
                self._out_of_step.add(unit)
            raise NoAnswer(f"unit {unit} does not answer")
        return reply[0], sent, reply[1]

    def _send(self, request: _Request, address: int, transaction: int) -> float:
        if self._transport is None:
            raise LinkError(_CLOSED)
        if not self._pending:
            self._buffer = b""
        self._pending[transaction] = request
        wire_s = self._line.read_s(request.count) if self._byte_s else 0.0
        timeout = wire_s + self._timeout_s
        patience = wire_s + PATIENCE_S + 4 * self._least_trip_s.get((request.unit, request.count), 0.0)
        hold = timeout if self._one_at_a_time else min(patience, timeout)
        request.timer = asyncio.get_running_loop().call_later(hold, self._give_way, request, timeout - hold)
        pdu = bytes([request.function]) + address.to_bytes(2) + request.count.to_bytes(2)
        sent = time.monotonic()
        self._transport.write(self._framer.encode(pdu, request.unit, transaction))
        return sent

    def _give_way(self, request: _Request, remaining_s: float) -> None:
        if remaining_s > 0:
            self._release(request)
            request.timer = asyncio.get_running_loop().call_later(remaining_s, _resolve, request, None)
        else:
            _resolve(request, None)

    def _release(self, request: _Request) -> None:
        if request.has_turn:
            request.has_turn = False
            self._turn.release()

    def get_buffer(self, sizehint: int) -> bytearray:
        # Spares asyncio a new buffer of 256 kB for every reply.
        return self._inbox

    def buffer_updated(self, nbytes: int) -> None:
        self.data_received(bytes(self._inbox[:nbytes]))

    def data_received(self, data: bytes) -> None:
        arrived = time.monotonic()
        self._buffer += data
        while self._buffer:
            # pymodbus would log this, or wait for a length that no frame has.
            if not self._rtu and any(self._buffer[2:5]):
                break
            used, unit, transaction, pdu = self._framer.decode(self._buffer[:MAX_FRAME_BYTES])
            if not used:
                if len(self._buffer) < MAX_FRAME_BYTES:
                    return
                break
            self._buffer = self._buffer[used:]
            request = self._pending.get(transaction)
            if request is not None and request.is_answered_by(unit, pdu):
                self.heard_at = arrived
                _resolve(request, (pdu, arrived))
            else:
                self._counters["discarded_replies"] += 1
        if self._buffer:
            self._buffer = b""
            self._counters["discarded_replies"] += 1

    def connection_lost(self, exc: Exception | None) -> None:
        self.close()


def _resolve(request: _Request, reply: tuple[bytes, float] | None) -> None:
    if not request.reply.done():
        request.reply.set_result(reply)
