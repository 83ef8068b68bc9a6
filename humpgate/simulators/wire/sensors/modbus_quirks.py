"""Plays the Modbus quirks on one simulated line, through the hooks of pymodbus's server."""

import asyncio
import math
import time
from collections.abc import Callable

from humpgate.config.equipment.modbus import ModbusLine
from humpgate.simulators.wire.quirks import Quirks


class LineQuirks:
    def __init__(self, line: ModbusLine, quirks: Quirks) -> None:
        self.hang_up: Callable[[], None] = lambda: None
        self._line, self._quirks = line, quirks
        self._request = b""
        self._connected_at = self._replied_at = -math.inf

    def misses_request(self) -> bool:
        now_ms = 1000 * time.monotonic()
        since = {"modbus-gap": self._replied_at, "modbus-settle": self._connected_at}
        return any(now_ms - 1000 * at < self._quirks.get(name, 0) for name, at in since.items())

    def refuses(self, registers: range, used: set[int]) -> bool:
        too_long = len(registers) > self._quirks.get("modbus-cap", math.inf)
        return too_long or ("modbus-holes" in self._quirks and not used.issuperset(registers))

    def on_connect(self, connected: bool) -> None:
        if connected:
            self._connected_at = time.monotonic()

    def on_packet(self, sending: bool, packet: bytes) -> bytes:
        if not sending:
            self._request = packet
            return packet
        self._replied_at = time.monotonic()
        if "modbus-sloppy" in self._quirks and not self._line.rtu:
            packet = packet[:4] + b"\x00\x06\xff" + packet[7:]
        if "modbus-noise" in self._quirks:
            packet = b"\x00\xfe" + packet + b"\xff"
        if "modbus-echo" in self._quirks:
            packet = self._request + packet
        if "modbus-hang-up" in self._quirks and not self._line.device:
            asyncio.get_running_loop().call_soon(self.hang_up)
        return packet
