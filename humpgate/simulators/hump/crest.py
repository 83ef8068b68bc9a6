"""The train that is pushed over the crest."""

import math
from collections.abc import Sequence
from dataclasses import replace
from random import Random

import numpy as np

from humpgate.config.files.cutlist import hump_of
from humpgate.config.hump import ACTUAL_SPEED, WANTED_SPEED
from humpgate.config.site import Site
from humpgate.simulators.hump.routes import Way
from humpgate.simulators.plant.conditions import Conditions
from humpgate.simulators.plant.cuts import TrueCut
from humpgate.simulators.plant.motion import Body
from humpgate.simulators.train.hump_train import HumpTrain, Separation
from humpgate.simulators.train.vehicles import Vehicle

_STEP_S = 0.1
_SPEED_SIGMA_MPS = 0.03
_SPEED_CORRELATION_S = 8.0


def _stiff(cut: TrueCut) -> TrueCut:
    """A load that swings does not uncouple its wagon."""
    return replace(cut, wagons=tuple(replace(wagon, swinging_t=0.0) for wagon in cut.wagons))


class DrivenTrain:
    """A rigid train whose driver follows the wanted speed, a little unsteadily."""

    def __init__(
        self, site: Site, cuts: Sequence[TrueCut], way: Way, conditions: Conditions, rng: Random, t: float
    ) -> None:
        hump = hump_of(site)
        self._rate = hump.acceleration_mps2
        profile = way.profile()
        self._bodies = [Body(_stiff(cut), profile, conditions, 0, 0) for cut in cuts]
        self._rng = rng
        self._wanted_mps = self._steady_mps = self._wander = 0.0
        self.t, self.head_m, self.head_speed_mps = t, hump.start_m, 0.0
        self.cuts_left = len(cuts)

    def write(self, name: str, value: float) -> None:
        if name == WANTED_SPEED:
            self._wanted_mps = value

    def read(self) -> dict[str, float]:
        return {ACTUAL_SPEED: round(self.head_speed_mps, 3)}

    def advance(self, until: float, heartbeat_alive: bool = True) -> list[Separation]:
        separations = []
        kept = math.exp(-_STEP_S / _SPEED_CORRELATION_S)
        while self.t + _STEP_S <= until + 1e-6:
            self.t += _STEP_S
            change = self._wanted_mps * heartbeat_alive - self._steady_mps
            self._steady_mps += max(-self._rate * _STEP_S, min(self._rate * _STEP_S, change))
            self._wander = kept * self._wander + self._rng.gauss(0, _SPEED_SIGMA_MPS * math.sqrt(1 - kept**2))
            self.head_speed_mps = self._steady_mps + self._wander * min(1.0, self._steady_mps)
            self.head_m += self.head_speed_mps * _STEP_S
            if self.cuts_left and self.head_m > 0 and self._rolls_free(self._bodies[-self.cuts_left]):
                index = len(self._bodies) - self.cuts_left
                separations.append(Separation(self.t, index, self.head_m, self.head_speed_mps))
                self.head_m -= sum(wagon.build.length_m for wagon in self._bodies[index].cut.wagons)
                self.cuts_left -= 1
        return separations

    def _rolls_free(self, body: Body) -> bool:
        """Shafit's point of separation: left to itself, the cut would gain speed."""
        body.s, body.v = self.head_m - body.cut.wagons[0].build.overhang_m, self.head_speed_mps
        body.step(1e-3, ())
        return body.v > self.head_speed_mps


def build_train(
    site: Site, cuts: Sequence[TrueCut], way: Way, conditions: Conditions, rng: Random, t: float
) -> HumpTrain | DrivenTrain:
    """It stands at `hump.start_m`, give or take a metre."""
    if site.locomotive is None:
        return DrivenTrain(site, cuts, way, conditions, rng, t)
    vehicles = [
        [Vehicle(w.mass_t, w.build.length_m, len(w.build.axles_m), w.resistance_n_per_kn) for w in cut.wagons]
        for cut in cuts
    ]
    head_m = hump_of(site).start_m + rng.uniform(-1, 1)
    return HumpTrain(
        site.locomotive, vehicles, way.gradient, head_m, np.random.default_rng(rng.getrandbits(64)), t=t
    )
