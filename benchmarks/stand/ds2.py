"""DS-2 units on Modbus TCP, by hand. The simulators' server would be busier than the contenders."""

import asyncio
import struct
import time
from collections.abc import Mapping

_REQUEST = struct.Struct(">H4xBxHH")
_REPLY = struct.Struct(">HHHBBB")
_SLOTS = 16


class Ds2:
    def __init__(self) -> None:
        self._head, self._ring = 0, bytearray(12 * _SLOTS)

    def pass_axle(self, coil1_t: float, coil2_t: float) -> None:
        self._head += 1
        at = 12 * (self._head % _SLOTS)
        struct.pack_into(">HHII", self._ring, at, self._head, 1, _clock(coil1_t), _clock(coil2_t))

    def block(self) -> bytes:
        return struct.pack(">IHH8x", _clock(time.monotonic()), 1, self._head) + self._ring


class Line(asyncio.Protocol):
    """Takes every request for a read of input registers."""

    def __init__(self, units: Mapping[int, Ds2]) -> None:
        self._units, self._unread = units, b""

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        assert isinstance(transport, asyncio.Transport)
        self._transport = transport

    def data_received(self, data: bytes) -> None:
        data = self._unread + data
        whole = len(data) - len(data) % _REQUEST.size
        self._unread = data[whole:]
        for number, unit, address, count in _REQUEST.iter_unpack(data[:whole]):
            registers = self._units[unit].block()[2 * address : 2 * (address + count)]
            self._transport.write(
                _REPLY.pack(number, 0, 3 + len(registers), unit, 4, len(registers)) + registers
            )


def _clock(t: float) -> int:
    return round(t * 1e6) % 2**32
