"""A cut as it is ordered, and what then really happens to it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

from humpgate.config.stock import Wagon
from humpgate.evaluation.soak.bench import Bench, Heard, Script
from humpgate.simulators.plant.motion import Body
from humpgate.simulators.plant.traffic import Arrival

_SHUNTING_MPS2 = 1.2


@dataclass(slots=True)
class Order:
    """The next cut for a position, while faults may still change it."""

    arrival: Arrival
    listed: tuple[Wagon, ...] | None
    """What the announcement says. None for no announcement."""
    after_ghost: bool = False
    after_intruder: bool = False
    with_follower: bool = False


@dataclass(eq=False, slots=True)
class Ride:
    arrival: Arrival
    body: Body
    number: int
    sent_at: float
    announced: bool = False
    """Truthfully, and the gateway has confirmed it."""
    announced_at: float = math.inf
    false_papers: list[tuple[Wagon, ...]] = field(default_factory=list)
    """Announcements that the gateway may take for this cut's, and which do not describe it."""
    behind: "Ride | None" = None
    """The cut that it follows too closely."""
    collided: bool = False
    entered_at: float = math.inf
    gone_at: float = math.inf
    standing_since: float = math.inf
    shunted: bool = False
    """Something other than gravity and the retarders sets its speed."""
    exit_mps: float | None = None
    faults: list[str] = field(default_factory=list)
    results: list[Heard] = field(default_factory=list)

    @property
    def id(self) -> str:
        return self.arrival.cut.id

    @property
    def position(self) -> str:
        return self.arrival.position

    @property
    def gone(self) -> bool:
        return self.gone_at < math.inf


def types_of(wagons: Sequence[Wagon]) -> tuple[str, ...]:
    return tuple(wagon.type for wagon in wagons)


def shunt(bench: Bench, ride: Ride, speed_mps: float, seconds: float) -> Script:
    """Force the cut to a speed, and keep it there for so long."""
    plant, body = bench.plant, ride.body
    speed, t, until = body.v, plant.now, math.inf
    ride.shunted = True
    while plant.now < until and not ride.gone:
        most = _SHUNTING_MPS2 * (plant.now - t)
        t, speed = plant.now, min(max(speed_mps, speed - most), speed + most)
        if speed == speed_mps:
            until = min(until, t + seconds)
        body.v = speed
        yield
    ride.shunted = False


def buffer(leader: Body, follower: Body) -> bool:
    """The plant lets cuts pass through each other, so two that touch are given one speed here."""
    overhangs_m = leader.cut.wagons[-1].build.overhang_m + follower.cut.wagons[0].build.overhang_m
    overlap_m = follower.s + overhangs_m - (leader.s - leader.axles_m[-1])
    if overlap_m > 0 and follower.v > leader.v:
        momentum = leader.mass_t * leader.v + follower.mass_t * follower.v
        leader.v = momentum / (leader.mass_t + follower.mass_t)
        follower.v = max(0.0, leader.v - overlap_m)
    return overlap_m > 0
