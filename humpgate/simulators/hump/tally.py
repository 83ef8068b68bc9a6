"""The truth about a spell of humping."""

from dataclasses import dataclass, field
from typing import Literal

IncidentKind = Literal["catch-up", "switch", "shared-retarder", "stall", "no-room", "astray"]


@dataclass(frozen=True, slots=True)
class Incident:
    kind: IncidentKind
    t: float
    cut: str
    where: str


@dataclass(frozen=True, slots=True)
class Separated:
    t: float
    cut: str
    speed_mps: float
    pushed_m: float
    """How far past the crest the train's first coupler would be."""


@dataclass(slots=True)
class Tally:
    separations: list[Separated] = field(default_factory=list)
    incidents: list[Incident] = field(default_factory=list)
    switch_spares_s: list[float] = field(default_factory=list)
    """For each throw, the time that was left over."""
    couplings_mps: list[float] = field(default_factory=list)
    stopped_short_m: list[float] = field(default_factory=list)
    """The gap before each cut that stopped without coupling. Later cuts may push it shut."""
    cleared_gaps_m: float = 0.0
    """The gaps that still stood when tracks were cleared."""
    wagons: int = 0
    """That reached their tracks."""
