"""PLCs and their node ids."""

from typing import Literal

from humpgate.config.base import Section


class PositionNodes(Section):
    pass


class RetarderNodes(Section):
    pass


class Plc(Section):
    endpoint: str
    namespace: str
    security: Literal["none"]
    heartbeat_ms: int = 100
    watchdog_ms: int = 500
