"""The equipment of one position, and the cuts on it."""

from random import Random

from humpgate.config.site import Site
from humpgate.simulators.plant.conditions import Conditions
from humpgate.simulators.plant.cuts import vary
from humpgate.simulators.plant.motion import Body
from humpgate.simulators.plant.radar import TrueRadar
from humpgate.simulators.plant.readings import Passage, Reading
from humpgate.simulators.plant.retarder import TrueRetarder
from humpgate.simulators.plant.visit import TrueSensor, Visit


class TruePosition:
    def __init__(self, site: Site, name: str, conditions: Conditions, now: float, rng: Random) -> None:
        self.name = name
        self.config = site.positions[name]
        self.retarders = [
            TrueRetarder(site.retarder_types[each.type], each.start_m, conditions, Random(rng.random()))
            for each in self.config.retarders
        ]
        self.start_m = self.retarders[0].start_m
        self.end_m = self.retarders[-1].end_m
        radar = self.config.radar
        scatter = conditions.scatter
        self.radar = None if radar is None else TrueRadar(name, radar, scatter, now, Random(rng.random()))
        sensors_m = self.config.ds2.sensors_m if self.config.ds2 else ()
        self.sensors = [
            TrueSensor(rng.gauss(place_m, scatter.ds2_place_m), vary(rng, scatter.ds2_scale))
            for place_m in sensors_m
        ]
        weigher_m = self.config.weigher.at_m if self.config.weigher else self.start_m
        self.approach_m = min(weigher_m, *sensors_m, radar.pickup_m - 2 if radar else self.start_m) - 2
        """A coordinate before anything here can notice a cut."""
        self.visits: list[Visit] = []
        self.circuit_shows: bool | None = None
        """Set it to make the track circuit show this, whatever is on it."""
        self._scatter = conditions.scatter
        self._changes_scored = 0

    def admit(self, body: Body, origin_m: float) -> Visit:
        self.visits.append(
            Visit(body, origin_m, self.name, self.config, self.sensors, self.end_m, self._scatter)
        )
        return self.visits[-1]

    @property
    def occupied(self) -> bool:
        for visit in self.visits:
            if visit.body.axles_between(visit.origin_m + self.start_m, visit.origin_m + self.end_m):
                return True
        return False

    @property
    def shown_occupied(self) -> bool:
        return self.occupied if self.circuit_shows is None else self.circuit_shows

    @property
    def stages(self) -> tuple[int, ...]:
        return tuple([retarder.stage for retarder in self.retarders])

    def axles_inside(self, retarder: TrueRetarder) -> list[tuple[Body, range]]:
        """Each cut that has axles in the retarder, with their indices."""
        found = [
            (v.body, v.body.axles_between(v.origin_m + retarder.start_m, v.origin_m + retarder.end_m))
            for v in self.visits
        ]
        return [(body, axles) for body, axles in found if axles]

    def observe(self, t: float, dt: float, readings: list[Reading]) -> None:
        """Add what the step that began at `t` showed."""
        if self.radar is not None and (self.visits or self.radar.idle_until <= t + dt):
            readings += self.radar.step(self.visits, t, dt)
        for visit in self.visits:
            readings += visit.crossings(t, dt)
            body = visit.body
            if not visit.scored and (visit.exit or body.v == 0):
                readings.append(self._score(visit, t + dt))
            visit.before = (body.s, body.v)
        if self.visits and self.visits[0].over:
            del self.visits[0]

    def _score(self, visit: Visit, now: float) -> Passage:
        visit.scored = True
        t, speed = visit.exit or (now, 0.0)
        total = sum(retarder.changes for retarder in self.retarders)
        changes, self._changes_scored = total - self._changes_scored, total
        return Passage(self.name, visit.body.cut.id, t, visit.entry_mps, speed, visit.exit is None, changes)
