"""One fault, as drawn or as a scenario gives it."""

from dataclasses import dataclass
from random import Random

from humpgate.evaluation.soak.rides import Ride


@dataclass(slots=True)
class Strike:
    kind: str
    position: str
    duration_s: float
    rng: Random
    at_m: float | None
    """It strikes when the next cut's first axle is here. None strikes at once."""
    link: str
    sensors: tuple[int, ...]
    delay_s: float
    ride: Ride | None = None
