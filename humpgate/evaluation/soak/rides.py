"""A cut as it is ordered, and what then really happens to it."""

import math
from array import array
from bisect import bisect_left
from dataclasses import dataclass, field

from humpgate.config.stock import Wagon
from humpgate.evaluation.soak.bench import Bench, Heard, Script
from humpgate.simulators.plant.conditions import Scatter
from humpgate.simulators.plant.motion import Body
from humpgate.simulators.plant.traffic import Arrival

_SHUNTING_MPS2 = 1.2
_STANDING_MPS = 0.05
_NOTED_EVERY_M = 0.1


@dataclass(slots=True)
class Order:
    """The next cut for a position, while faults may still change it."""

    arrival: Arrival
    listed: tuple[Wagon, ...] | None
    """What the announcement says. None for no announcement."""
    scatter: Scatter
    after_ghost: bool = False
    after_intruder: bool = False
    followers: int = 0
    gaps_m: tuple[float, float] = (5.0, 20.0)
    """The range from the last axle of a cut to the first of its follower."""
    pause_s: float = 0.0
    """Between its announcement and its coming."""
    moves: list[Arrival] = field(default_factory=list)
    """Wagons that a locomotive takes through the position first, at their `entry_mps`. Negative is uphill."""


@dataclass(eq=False, slots=True)
class Paper:
    """What the gateway was told of a cut."""

    id: str
    wagons: tuple[Wagon, ...]
    target_mps: float
    sent_at: float
    confirmed: bool = False
    taken: bool = False
    """Another cut got its result in this name."""
    cuts_since: int = 0


@dataclass(eq=False, slots=True)
class Ride:
    """One cut at one position."""

    position: str
    body: Body
    target_mps: float | None
    """On a hump the gateway sets it, so it comes with the result."""
    sent_at: float
    origin_m: float = 0.0
    """Where the position's zero lies on the cut's way."""
    paper: Paper | None = None
    strays: list[Paper] = field(default_factory=list)
    """Announcements of other cuts that stood before its own in the queue."""
    withdrawn_at: float = math.inf
    behind: "Ride | None" = None
    """The cut that it follows too closely."""
    above: "Ride | None" = None
    """The same cut at the position before."""
    crowded: bool = False
    """It shared the position with another cut."""
    entered_at: float = math.inf
    gone_at: float = math.inf
    standing_since: float = math.inf
    halted: bool = False
    """It has stood, or been shunted, at some time."""
    shunted: bool = False
    """Something other than gravity and the retarders sets its speed."""
    x_m: float = -math.inf
    moved_m: float = 0.0
    """In the last step."""
    is_move: bool = False
    """It is no cut: a locomotive takes these wagons through."""
    entry_mps: float = 0.0
    """Its speed at the first retarder."""
    exit_mps: float | None = None
    faults: list[str] = field(default_factory=list)
    results: list[Heard] = field(default_factory=list)
    _places_m: "array[float]" = field(default_factory=lambda: array("d"))
    _times: "array[float]" = field(default_factory=lambda: array("d"))

    @property
    def id(self) -> str:
        return self.body.cut.id

    @property
    def gone(self) -> bool:
        return self.gone_at < math.inf

    @property
    def announced(self) -> bool:
        """Truthfully, and the gateway has confirmed it."""
        return self.paper is not None and self.paper.confirmed and self.paper.wagons == self.body.cut.listed

    def note(self, now: float, start_m: float) -> None:
        """Call it after each step of the plant, with the place of the first retarder."""
        x_m = self.body.s - self.origin_m
        self.x_m, self.moved_m = x_m, x_m - self.x_m
        if not self._times or x_m >= self._places_m[-1] + _NOTED_EVERY_M:
            self._places_m.append(x_m)
            self._times.append(now)
        if x_m >= start_m and self.entered_at == math.inf:
            self.entered_at, self.entry_mps = now, self.body.v
        if self.body.v > _STANDING_MPS:
            self.standing_since = math.inf
        elif self.standing_since == math.inf:
            self.standing_since, self.halted = now, True

    def span(self, from_m: float, to_m: float) -> tuple[float, float]:
        """Times just before its first axle reached one place, and just after it reached another."""
        first, last = bisect_left(self._places_m, from_m), bisect_left(self._places_m, to_m)
        since = self._times[first - 1] if first else self.sent_at
        return since, self._times[last] if last < len(self._times) else self.gone_at


def shunt(bench: Bench, ride: Ride, speed_mps: float, seconds: float) -> Script:
    """Force the cut to a speed, and keep it there for so long."""
    plant, body = bench.plant, ride.body
    speed, t, until = body.v, plant.now, math.inf
    ride.shunted = ride.halted = True
    while plant.now < until and not ride.gone:
        most = _SHUNTING_MPS2 * (plant.now - t)
        t, speed = plant.now, min(max(speed_mps, speed - most), speed + most)
        if speed == speed_mps:
            until = min(until, t + seconds)
        body.v = speed
        yield
    ride.shunted = False


def buffer(leader: Body, follower: Body) -> None:
    """The plant lets cuts pass through each other, so two that touch are given one speed here."""
    overhangs_m = leader.cut.wagons[-1].build.overhang_m + follower.cut.wagons[0].build.overhang_m
    overlap_m = follower.s + overhangs_m - (leader.s - leader.axles_m[-1])
    if overlap_m > 0 and follower.v > leader.v:
        momentum = leader.mass_t * leader.v + follower.mass_t * follower.v
        leader.v = momentum / (leader.mass_t + follower.mass_t)
        follower.v = max(0.0, leader.v - overlap_m)
