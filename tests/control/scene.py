"""One position of the ore yard in virtual time, with everything that the core decided."""

from dataclasses import replace
from random import Random

from humpgate.config.stock import Wagon
from humpgate.control import decisions, events
from humpgate.control.core import build_core
from humpgate.simulators.plant.cuts import draw_cut
from humpgate.simulators.plant.traffic import Arrival
from humpgate.simulators.virtual import VirtualYard
from tests.support import ore_yard

WAGON_TYPES = {
    "wagon_types.tank": {"length_m": 12.02, "axles_m": [0.0, 1.85, 7.8, 9.65], "tare_t": 25.5},
    "wagon_types.flat": {"length_m": 19.62, "axles_m": [0.0, 1.85, 14.72, 16.57], "tare_t": 24.0},
}
WEIGHER = {"topic": "field/master/weigher", "at_m": -10.0, "error": 0.1}


def wagons(*masses_t, kind="gondola"):
    return tuple(Wagon(type=kind, mass_t=mass_t) for mass_t in masses_t)


class Scene:
    def __init__(self, name, controller="predictive", *, conditions=None, shadow=False, seed=7, **changes):
        other = "master" if name == "tippler" else "tippler"
        self.site = ore_yard(
            {f"positions.{other}": None, f"positions.{name}.controller": controller}
            | WAGON_TYPES
            | ({"positions.master.weigher": None} if name == "master" else {})
            | {f"positions.{name}.{key}": value for key, value in changes.items()}
        )
        self.name = name
        self.yard = VirtualYard(self.site, seed, conditions, build_core(self.site, shadow=shadow))
        self.yard.writes = not shadow
        self.plant = self.yard.plant
        self.position = self.plant.positions[name]
        self.plc = self.yard.plcs["main"]
        self.rng = Random(seed)
        self.log = []
        self.yard.observers.append(lambda event, made: self.log.extend((event.t, each) for each in made))
        self._cuts = 0
        self.yard.run(1.5)

    def arrival(self, consist=None, target_mps=None, entry_mps=5.5, *, friction=None):
        config = self.site.positions[self.name]
        self._cuts += 1
        consist = consist or (config.default_wagon,)
        cut = draw_cut(self.site, f"c{self._cuts}", consist, self.plant.conditions.scatter, self.rng)
        if friction is not None:
            fouled = [replace(w, axle_friction=(friction,) * len(w.axle_friction)) for w in cut.wagons]
            cut = replace(cut, wagons=tuple(fouled))
        return Arrival(self.name, cut, entry_mps, target_mps or config.default_target_mps)

    def announce(self, arrival, listed=None, expires_at=None):
        targets = {self.name: arrival.target_mps}
        self.yard.post(
            events.CutAnnounced(
                self.yard.now, arrival.cut.id, listed or arrival.cut.listed, targets, expires_at
            )
        )

    def error(self, arrival=None, *, announce=True):
        """Brake a cut, and give its true exit error."""
        arrival = arrival or self.arrival()
        return self.yard.brake(arrival, announce=announce).exit_mps - arrival.target_mps

    def start(self, arrival=None, *, until_m):
        arrival = arrival or self.arrival()
        self.announce(arrival)
        self.yard.run(0.2)
        body = self.plant.send(arrival)
        self.run_until(lambda: body.s >= until_m)
        return body

    def run_until(self, condition, limit_s=120):
        deadline = self.yard.now + limit_s
        while not condition():
            assert self.yard.now < deadline, "the condition never came true"
            self.yard.step()

    def finish(self):
        self.run_until(lambda: not self.plant.bodies)
        self.yard.run(3)
        return self.yard.passages[-1]

    def lose(self, unwanted):
        self.yard.tamper = lambda event: [] if unwanted(event) else [event]

    def made(self, kind):
        return [decision for _, decision in self.log if isinstance(decision, kind)]

    @property
    def results(self):
        return self.made(decisions.CutResult)

    @property
    def state(self):
        return self.made(decisions.PositionState)[-1]

    @property
    def permit(self):
        return self.plc.permitted(self.name)

    @property
    def raised(self):
        return {alarm.kind for alarm in self.made(decisions.AlarmChanged) if alarm.active}

    @property
    def active(self):
        latest = {alarm.id: alarm for alarm in self.made(decisions.AlarmChanged)}
        return {alarm.kind: alarm for alarm in latest.values() if alarm.active}


def watch_force_ratio(scene):
    """Collects nameplate force over axle weight, for every axle in a retarder at every event."""
    ratios = []

    def look(*_):
        for retarder in scene.position.retarders:
            force_kn = (0, *retarder.build.force_kn_per_axle)[retarder.stage]
            for body, axles in scene.position.axles_inside(retarder):
                ratios.extend(force_kn / body.axle_weights_kn[axle] for axle in axles)

    scene.yard.observers.append(look)
    return ratios


def rms(errors):
    errors = list(errors)
    return (sum(error**2 for error in errors) / len(errors)) ** 0.5
