"""What the sensors have told of one cut."""

from dataclasses import dataclass
from typing import NamedTuple


@dataclass(eq=False, slots=True)
class Pulse:
    """An axle at a wheel sensor. Where there are none, the weigher stands in, and gives no speed."""

    gate: int
    """An index of `Layout.gates_m`."""
    at: float
    speed_mps: float | None
    at_sigma_s: float = 0.0
    offset_m: float = 0.0
    """How far behind the first axle it came."""
    axle: int | None = 0
    """None for a stray that fits no axle."""


class Speed(NamedTuple):
    """The mean of some radar samples."""

    at: float
    speed_mps: float
    samples: int = 1


class Edge(NamedTuple):
    """The PLC reported that the track circuit became occupied, or clear."""

    at: float
    occupied: bool


Measurement = Pulse | Speed | Edge
