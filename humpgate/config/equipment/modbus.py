"""Modbus lines."""

from typing import Literal

from pydantic import Field, field_validator

from humpgate.config.base import Section
from humpgate.config.equipment.secrets import refuse_credentials
from humpgate.config.equipment.urls import host_and_port

_DEFAULT_PORTS = {"tcp": 502, "rtu+tcp": 502}
_SERIAL = "rtu://"
DEFAULT_BAUD = 19200
REQUEST_BYTES = 8
EMPTY_REPLY_BYTES = 5
FRAME_GAP_BYTES = 3.5
# Above 19,200 baud the specification fixes the gap, which no longer shrinks with the bytes.
LEAST_FRAME_GAP_S = 0.00175


class ModbusLine(Section):
    url: str
    """`tcp://HOST:PORT`, `rtu+tcp://HOST:PORT` for RTU frames over TCP, or a serial port: `rtu:///dev/ttyUSB0`."""
    poll_ms: int = Field(default=10, ge=1, le=500)
    """How often each unit is read. A radar that keeps its period is read once per sample instead."""
    timeout_ms: int | None = Field(default=None, ge=5, le=5000)
    """How long a unit may take to answer, beyond the time on the wire: 100 on a serial port, else 250."""
    parallel_reads: int | None = Field(default=None, ge=1, le=64)
    """Modbus TCP: reads under way at once. Left out, they overlap only on a busy line or past a slow unit."""
    gap_ms: float | None = Field(default=None, ge=0, le=1000)
    """Least silence between a reply and the next request. Left out, a need of up to 0.3 s is found out."""
    settle_ms: int | None = Field(default=None, ge=0, le=30_000)
    """Least wait between connecting and the first request. Left out, a need of up to 5 s is found out."""
    baud: int | None = Field(default=None, ge=1200, le=4_000_000)
    """Speed of the serial line; 19200 on a serial port. Give it also for a line behind a TCP converter."""
    parity: Literal["none", "even", "odd"] = "even"
    """Parity of the serial line. It has eight data bits."""
    stop_bits: Literal[1, 2] = 1
    """Stop bits of the serial line."""

    @field_validator("url")
    @classmethod
    def _can_be_dialled(cls, url: str) -> str:
        url = refuse_credentials(url).strip()
        serial_form = "for a serial port, write rtu:///dev/ttyUSB0 or rtu://COM3"
        if url.startswith(_SERIAL):
            device = url.removeprefix(_SERIAL)
            if not (device.startswith("/") or device.isalnum()) or "?" in device or not device.isprintable():
                raise ValueError(f"{serial_form}, with baud as a key; for RTU over TCP, rtu+tcp://HOST:PORT")
            return url
        try:
            host_and_port(url, _DEFAULT_PORTS)
        except ValueError as error:
            raise ValueError(f"{error}; {serial_form}") from None
        return url

    @property
    def device(self) -> str | None:
        """The serial port, or None for a line over TCP."""
        return self.url.removeprefix(_SERIAL) if self.url.startswith(_SERIAL) else None

    @property
    def address(self) -> tuple[str, int]:
        return host_and_port(self.url, _DEFAULT_PORTS)

    @property
    def rtu(self) -> bool:
        return self.url.lower().startswith("rtu")

    @property
    def timeout_s(self) -> float:
        return (self.timeout_ms or (100 if self.device else 250)) / 1000

    @property
    def byte_s(self) -> float:
        """Time on the serial wire for one byte; 0 when no such wire is known."""
        baud = self.baud or (DEFAULT_BAUD if self.device else None)
        return (9 + (self.parity != "none") + self.stop_bits) / baud if baud else 0.0

    @property
    def frame_gap_s(self) -> float:
        """The silence between frames on the serial wire. The specification's bytes have at least 11 bits."""
        baud = self.baud or DEFAULT_BAUD
        return max(FRAME_GAP_BYTES * max(self.byte_s, 11 / baud), LEAST_FRAME_GAP_S) if self.byte_s else 0.0

    @property
    def gap_s(self) -> float:
        """The least silence that we keep before a request."""
        return max((self.gap_ms or 0) / 1000, self.frame_gap_s or LEAST_FRAME_GAP_S if self.rtu else 0.0)

    def read_s(self, registers: int) -> float:
        """Time on the serial wire for one read: request, reply and the silence after each."""
        return (REQUEST_BYTES + EMPTY_REPLY_BYTES + 2 * registers) * self.byte_s + 2 * self.frame_gap_s
