"""The gateway's driver pushes a shortening train over a crest, to a plan that changes with each cut."""

from dataclasses import dataclass, field

import numpy as np

from humpgate.config.locomotive import Locomotive
from humpgate.config.stock import Wagon, WagonType
from humpgate.control.decisions import SignalWanted
from humpgate.control.events import Event, PlcLink, SignalRead, Trouble, Wake
from humpgate.control.locomotive.ability import Ability
from humpgate.control.locomotive.driver import LocomotiveDriver
from humpgate.control.locomotive.haulage import Haulage
from humpgate.simulators.train.chain import TICK_S
from humpgate.simulators.train.hump_train import HumpTrain, Separation
from humpgate.simulators.train.vehicles import Track, Vehicle

GONDOLA = WagonType(length_m=13.92, axles_m=(0, 1.85, 8.65, 10.5), tare_t=24)
WAGONS = 57
START_M = -80.0
SPEEDS_MPS = (1.0, 3.0)
APPROACH = ((-150, -1.5), (-10, -12), (0, -4), (10, 15), (45, 45), (np.inf, 12))
"""Gradients in permille, each up to a distance from the crest."""


def gradient(x: float) -> float:
    return next(permille for until_m, permille in APPROACH if x < until_m)


def draw_cuts(rng: np.random.Generator, wagons: int = WAGONS) -> list[list[Wagon]]:
    """Half of the cuts are single wagons, and a third are empty."""
    cuts: list[list[Wagon]] = []
    while left := wagons - sum(map(len, cuts)):
        size = min(int(rng.geometric(0.5)), 6, left)
        masses = np.full(size, 24.0) if rng.random() < 1 / 3 else rng.uniform(55, 93, size)
        cuts.append([Wagon(type="gondola", mass_t=mass) for mass in masses.tolist()])
    return cuts


class Rig:
    """The driver and the train, with a tick of delay each way. Signals are read ten times a second."""

    def __init__(
        self, config: Locomotive, cuts: list[list[Wagon]], rng: np.random.Generator, head_m: float
    ) -> None:
        # The driver knows the listed masses only, and no wagon's resistance.
        truth = [
            [Vehicle(w.mass_t * rng.normal(1, 0.02), GONDOLA.length_m, 4, rng.gamma(8, 1.5 / 8)) for w in cut]
            for cut in cuts
        ]
        self.train = HumpTrain(config, truth, gradient, head_m, rng)
        self.haulage = Haulage(config, {"gondola": GONDOLA}, gradient)
        self.driver = LocomotiveDriver(self.haulage)
        self.driver.couple(cuts, head_m)
        self.linked = True
        self.forced: dict[str, float | None] = {}
        """Signals that read wrongly."""
        self.troubles: list[Trouble] = []
        self._seen: dict[str, float | None] = {}
        self._sampled: dict[str, float | None] = {}
        self._writes: list[SignalWanted] = []
        self._ticks = 0
        self._plc = config.plc
        self.set_link(up=True)

    def set_link(self, *, up: bool) -> None:
        self.linked, self._seen = up, {}
        self._send(PlcLink(self.train.t, self._plc, up))

    def _send(self, event: Event) -> None:
        for outcome in self.driver.handle(event):
            if isinstance(outcome, SignalWanted):
                self._writes.append(outcome)
            elif isinstance(outcome, Trouble):
                self.troubles.append(outcome)

    def tick(self) -> list[Separation]:
        train = self.train
        separations = train.advance(train.t + TICK_S, self.linked)
        self._ticks += 1
        if self.linked:
            for write in self._writes:
                train.write(write.name, write.value)
            self._writes.clear()
            for name, value in self._sampled.items():
                if name not in self._seen or self._seen[name] != value:
                    self._seen[name] = value
                    self._send(SignalRead(train.t, name, value))
        self._sampled = {**train.read(), **self.forced} if self._ticks % 2 else {}
        if self.driver.next_wake <= train.t + 1e-6:
            self._send(Wake(max(train.t, self.driver.next_wake)))
        return separations


@dataclass
class Humped:
    planned_mps: list[float]
    separations: list[Separation] = field(default_factory=list)
    trace: list[tuple[float, float, float, float]] = field(default_factory=list)
    """Time, speed of the leading wagon, effort, and the largest coupler force."""

    @property
    def errors_mps(self) -> list[float]:
        return [each.speed_mps - self.planned_mps[each.cut] for each in self.separations]


def _leaving_m(cut: list[Wagon]) -> float:
    """Where a cut's head is when the fall under it first outweighs the rise and its resistance."""
    heads = np.arange(0, GONDOLA.length_m * len(cut), 0.25)
    centres = heads[:, None] - GONDOLA.length_m * (np.arange(len(cut)) + 0.5)
    slopes = np.average(Track(gradient, -100, 100).slope(centres), axis=1, weights=[w.mass_t for w in cut])
    return float(heads[np.argmax(slopes > 1.5e-3)])


def _plan(abilities: list[Ability], distances_m: list[float], rng: np.random.Generator) -> list[float]:
    """Each cut asks for a random speed and gets the nearest in reach, which is harder than a real plan."""
    speeds = [0.0]
    for ability, distance_m in zip(abilities, distances_m, strict=True):
        speeds.append(ability.run(speeds[-1], rng.uniform(*SPEEDS_MPS), distance_m)[1])
    return speeds[1:]


def hump_one_train(config: Locomotive, seed: int, wagons: int = WAGONS) -> Humped:
    rng = np.random.default_rng(seed)
    cuts = draw_cuts(rng, wagons)
    rig = Rig(config, cuts, rng, START_M)
    driver, train = rig.driver, rig.train
    lengths = np.array([GONDOLA.length_m * len(cut) for cut in cuts])
    heads = [_leaving_m(cut) for cut in cuts]
    # The driver is not told of separations: like the gateway, this reckons them from the odometer.
    marks = (np.cumsum(lengths) - lengths + heads - START_M).tolist()
    humped = Humped(_plan(rig.haulage.abilities(cuts), np.diff([0, *marks]).tolist(), rng))
    leading = aimed = 0
    while train.cuts_left and train.t < 60 * wagons + 300:
        if leading + 1 < len(cuts) and driver.travelled_m >= marks[leading]:
            leading += 1
            driver.couple(cuts[leading:], driver.head_m - lengths[leading - 1])
        switch_m = marks[aimed] + driver.ability.switch_m(driver.committed_mps)
        if aimed + 1 < len(cuts) and driver.travelled_m >= switch_m:
            aimed += 1
        driver.want(train.t, humped.planned_mps[aimed], permit=True)
        humped.separations += rig.tick()
        peak_kn = float(np.abs(train.chain.forces_kn).max())
        humped.trace.append((train.t, train.head_speed_mps, train.cab.effort_kn, peak_kn))
    return humped
