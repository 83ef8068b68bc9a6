"""The whole yard, moved on in small steps."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from random import Random

from humpgate.config.site import Site
from humpgate.config.stock import NOMINAL_AIR_MPA
from humpgate.simulators.plant.conditions import Conditions
from humpgate.simulators.plant.motion import Body
from humpgate.simulators.plant.position import TruePosition
from humpgate.simulators.plant.profile import Profile
from humpgate.simulators.plant.readings import Reading
from humpgate.simulators.plant.retarder import TrueRetarder
from humpgate.simulators.plant.traffic import Arrival

STEP_S = 0.05
_FASTEST_MPS = 20


@dataclass(slots=True)
class _Journey:
    body: Body
    ahead: list[tuple[float, TruePosition]]
    """Positions still to come, each with its origin on the cut's profile."""
    leaves_by_itself: bool
    retarders: list[tuple[TrueRetarder, float]] = field(default_factory=list)


class Plant:
    def __init__(self, site: Site, seed: int, conditions: Conditions | None = None, now: float = 0.0) -> None:
        self.conditions = conditions or Conditions()
        self.now = now
        self.air_mpa = NOMINAL_AIR_MPA
        self.signals: dict[str, float] = {}
        """Present values of `Site.signals()`, by name."""
        self.positions = {
            name: TruePosition(site, name, self.conditions, now, Random(f"{seed}/{name}"))
            for name in site.positions
        }
        self._retarders = [retarder for each in self.positions.values() for retarder in each.retarders]
        self._journeys: list[_Journey] = []

    @property
    def bodies(self) -> list[Body]:
        return [journey.body for journey in self._journeys]

    def send(self, arrival: Arrival) -> Body:
        """Start a cut just before an isolated position. It vanishes once it has passed all of it."""
        position = self.positions[arrival.position]
        body = Body(arrival.cut, Profile.of(position.config), self.conditions, position.approach_m, 0.0)
        behind = body.axles_m[-1] / 2
        slope = body.profile.slope(position.approach_m - behind, position.start_m - behind)
        resistance = (body.resistance_n_per_kn + body.drag * arrival.entry_mps**2) / 1000
        gain = 2 * body.reduced_gravity * (slope - resistance) * (position.start_m - position.approach_m)
        body.v = math.sqrt(max(0.25, arrival.entry_mps**2 - gain))
        self._journeys.append(_Journey(body, [(0.0, position)], leaves_by_itself=True))
        return body

    def roll(self, body: Body, origins_m: Mapping[str, float]) -> None:
        """Let a cut roll until it is removed, through positions whose zeros lie at these places."""
        ahead = sorted(((s, self.positions[name]) for name, s in origins_m.items()), key=lambda pair: pair[0])
        self._journeys.append(_Journey(body, ahead, leaves_by_itself=False))

    def divert(self, body: Body, origins_m: Mapping[str, float]) -> None:
        """A rolling cut has turned off, and these are the positions on its new way."""
        for journey in self._journeys:
            if journey.body is body:
                met = {retarder for retarder, _ in journey.retarders}
                way = [(s, self.positions[name]) for name, s in origins_m.items()]
                journey.ahead = [(s, position) for s, position in way if position.retarders[0] not in met]

    def remove(self, body: Body) -> None:
        self._journeys = [journey for journey in self._journeys if journey.body is not body]
        for position in self.positions.values():
            position.visits = [visit for visit in position.visits if visit.body is not body]

    def advance(self, until: float) -> list[Reading]:
        readings: list[Reading] = []
        while until - self.now > 1e-9:
            end = until if until - self.now < STEP_S * 1.001 else self.now + STEP_S
            self._step(self.now, end, readings)
            self.now = end
        return readings

    def _step(self, start: float, end: float, readings: list[Reading]) -> None:
        dt = end - start
        for retarder in self._retarders:
            retarder.step(start, end, self.air_mpa)
        for journey in self._journeys:
            body, ahead = journey.body, journey.ahead
            while ahead and body.s + _FASTEST_MPS * dt >= ahead[0][0] + ahead[0][1].approach_m:
                origin, position = ahead.pop(0)
                position.admit(body, origin)
                journey.retarders += [(retarder, origin) for retarder in position.retarders]
            body.step(dt, journey.retarders)
        done = False
        for position in self.positions.values():
            before = len(position.visits)
            position.observe(start, dt, readings)
            done |= len(position.visits) < before
        if done:
            visiting = {visit.body for each in self.positions.values() for visit in each.visits}
            self._journeys = [j for j in self._journeys if j.body in visiting or not j.leaves_by_itself]
