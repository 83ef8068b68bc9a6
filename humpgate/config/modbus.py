"""Modbus lines."""

from humpgate.config.base import Section


class ModbusLine(Section):
    url: str
    poll_ms: int = 10
