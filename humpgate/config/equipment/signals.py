"""PLC signals that belong to no position, such as a track's free length."""

from dataclasses import dataclass

from humpgate.config.equipment.plcs import NodePart


@dataclass(frozen=True, slots=True)
class Signal:
    name: str
    """Unique in the site: the name in `SignalRead` events and `SignalWanted` decisions."""
    plc: str
    node: str | NodePart
    kind: type[bool] | type[int] | type[float]
    written_by_gateway: bool
