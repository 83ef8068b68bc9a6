"""A train that is pushed over the crest, at x = 0, and loses its cuts there."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from humpgate.config.locomotive import COUNTER, Couplers, Locomotive
from humpgate.simulators.train.cab import Cab, locomotive_vehicle
from humpgate.simulators.train.chain import TICK_S, Chain
from humpgate.simulators.train.counter import WagonCounter
from humpgate.simulators.train.couplers import Couplings, Gear
from humpgate.simulators.train.vehicles import Track, Vehicle


@dataclass(frozen=True, slots=True)
class Separation:
    t: float
    cut: int
    """Its place in the train as first given, from 0."""
    head_m: float
    speed_mps: float
    """Of the cut's centre of mass."""


def scattered_couplings(mean: Couplers, count: int, rng: np.random.Generator) -> Couplings:
    """Wear spreads slack by up to 60 % and stiffness by up to 30 %, either way."""
    slack = mean.slack_m * rng.uniform(0.4, 1.6, count)
    return Couplings(slack, mean.stiffness_kn_per_m * rng.uniform(0.7, 1.3, count), Gear())


class HumpTrain:
    def __init__(
        self,
        config: Locomotive,
        cuts: Sequence[Sequence[Vehicle]],
        gradient: Callable[[float], float],
        head_m: float,
        rng: np.random.Generator,
        speed_mps: float = 0.0,
        t: float = 0.0,
    ) -> None:
        vehicles = [*(wagon for cut in cuts for wagon in cut), locomotive_vehicle(config)]
        count = len(vehicles) - 1
        track = Track(gradient, max(head_m - 1.1 * sum(each.length_m for each in vehicles), -3000), 500)
        self.chain = Chain(
            vehicles,
            scattered_couplings(config.couplers, count, rng),
            track,
            pushing=True,
            head_m=head_m,
            speed_mps=speed_mps,
            side=rng.uniform(-1, 1, count),
        )
        self.cab = Cab(config, self.chain, rng)
        self.write = self.cab.write
        self.t = t
        self.peak_force_kn = 0.0
        """The largest force in any coupling so far."""
        self._sizes = [len(cut) for cut in cuts]
        self._next_cut = 0
        self._counter = None if config.counter_m is None else WagonCounter(config.counter_m, self.chain)

    def read(self) -> dict[str, float]:
        return self.cab.read() | ({} if self._counter is None else {COUNTER: self._counter.count})

    @property
    def cuts_left(self) -> int:
        return len(self._sizes) - self._next_cut

    @property
    def head_m(self) -> float:
        return self.chain.head_m

    @property
    def head_speed_mps(self) -> float:
        return float(self.chain.speeds_mps[0])

    def advance(self, until: float, heartbeat_alive: bool = True) -> list[Separation]:
        separations = []
        while self.t + TICK_S <= until + 1e-6:
            self.cab.tick(heartbeat_alive)
            self.t += TICK_S
            self.peak_force_kn = max(self.peak_force_kn, float(np.abs(self.chain.forces_kn).max()))
            if self._counter:
                self._counter.scan(self.t)
            if self.cuts_left and self._leading_cut_rolls_free():
                separations.append(self._separate())
        return separations

    def _leading_cut_rolls_free(self) -> bool:
        chain, size = self.chain, self._sizes[self._next_cut]
        return bool(chain.forces_kn[-1, size] >= 0 and chain.head_m > 0 and chain.free_kn[:size].sum() > 0)

    def _separate(self) -> Separation:
        chain, size = self.chain, self._sizes[self._next_cut]
        speed = float(np.average(chain.speeds_mps[:size], weights=chain.inertia_t[:size]))
        separation = Separation(self.t, self._next_cut, chain.head_m, speed)
        if self._counter:
            self._counter.let_go(self.t, size, speed)
        chain.drop_leading(size)
        self._next_cut += 1
        return separation
