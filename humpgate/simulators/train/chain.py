"""The equations of motion of a train: one mass per vehicle, the leading one first.

Tonnes, kN, metres and seconds are consistent units. Couplings move in short steps of the symplectic Euler
method; gradient, resistance and effort change slowly, and are held for a whole tick.
"""

import math
from collections.abc import Sequence

import numpy as np

from humpgate.simulators.train.couplers import Couplings
from humpgate.simulators.train.vehicles import GRAVITY, Array, Track, Vehicle

TICK_S = 0.05
STEP_S = 0.0125


class Chain:
    def __init__(
        self,
        vehicles: Sequence[Vehicle],
        couplings: Couplings,
        track: Track,
        *,
        pushing: bool,
        head_m: float = 0.0,
        speed_mps: float = 0.0,
        side: float | Array = -1.0,
        step_s: float = STEP_S,
    ) -> None:
        """The locomotive is the last vehicle when pushing, else the first. `side` places the slack."""
        self.couplings = couplings
        self._track = track
        self._locomotive = -1 if pushing else 0
        self.inertia_t = np.array([each.inertia_t for each in vehicles])
        self._weight_kn: Array = np.array([each.mass_t * GRAVITY for each in vehicles])
        self._rolling_kn: Array = self._weight_kn * [each.resistance_n_per_kn / 1000 for each in vehicles]
        self._drag: Array = np.array([each.drag_kn_per_mps2 for each in vehicles])
        self._lengths_m = np.array([each.length_m for each in vehicles])
        self._origin_m: Array = head_m - np.cumsum(self._lengths_m) + self._lengths_m / 2
        self._shift_m: Array = np.zeros(len(vehicles))
        self.speeds_mps: Array = np.full(len(vehicles), float(speed_mps))
        self._steps = math.ceil(TICK_S / min(step_s, self._stable_step_s()) - 1e-9)
        self.forces_kn = np.zeros((self._steps, len(vehicles) + 1))
        """A row for each step of the last tick. Column i is the coupling ahead of vehicle i."""
        self.free_kn = self._gravity_kn() - self._resistance_kn()
        """What would move each vehicle if it rolled alone."""
        self._settle(np.zeros(len(vehicles) - 1) + side, moving=speed_mps > 0)

    def _stable_step_s(self) -> float:
        gear, lightest = self.couplings.gear, float(self.inertia_t.min())
        damping = 2 * gear.viscosity_kn_per_mps / lightest
        return 1.8 / (damping + math.sqrt(damping**2 + 4 * gear.body_kn_per_m / lightest))

    def _settle(self, side: Array, *, moving: bool) -> None:
        """Start in balance: the locomotive holds whatever the wagons' own resistance does not."""
        load = self.free_kn
        if not moving:
            gravity = self._gravity_kn()
            load = gravity - gravity.clip(-self._rolling_kn, self._rolling_kn)
        force = np.cumsum(load)[:-1] if self._locomotive else -np.cumsum(load[::-1])[::-1][1:]
        self._shift_m[1:] = -np.cumsum(self.couplings.preset(force, side))
        self.forces_kn[:, 1:-1] = force

    def _gravity_kn(self) -> Array:
        return self._weight_kn * self._track.slope(self.positions_m)

    def _resistance_kn(self) -> Array:
        return self._rolling_kn + self._drag * self.speeds_mps * self.speeds_mps

    @property
    def positions_m(self) -> Array:
        """Of the vehicles' centres."""
        return self._origin_m + self._shift_m

    @property
    def head_m(self) -> float:
        return self.front_m(0)

    def front_m(self, vehicle: int) -> float:
        return float(self._origin_m[vehicle] + self._shift_m[vehicle] + self._lengths_m[vehicle] / 2)

    @property
    def locomotive_m(self) -> float:
        return float(self._origin_m[self._locomotive] + self._shift_m[self._locomotive])

    @property
    def locomotive_mps(self) -> float:
        return float(self.speeds_mps[self._locomotive])

    def tick(self, traction_kn: float, brake_kn: float = 0.0, hold_kn: float = 0.0) -> None:
        """`hold_kn` is a brake that only keeps the locomotive from rolling back."""
        step_s = TICK_S / self._steps
        applied, friction = self._gravity_kn(), self._resistance_kn()
        self.free_kn = applied - friction
        applied[self._locomotive] += traction_kn
        friction[self._locomotive] += brake_kn
        per_kn = step_s / self.inertia_t
        forward = friction * per_kn
        friction[self._locomotive] += hold_kn
        backward = -friction * per_kn
        shift, speeds = self._shift_m, self.speeds_mps
        ahead, behind = shift[:-1], shift[1:]
        self.couplings.watch_travel()
        for forces in self.forces_kn:
            forces[1:-1] = self.couplings.force(ahead - behind, step_s)
            net = forces[:-1] - forces[1:]
            net += applied
            net *= per_kn
            speeds += net
            # Friction takes speed away but never reverses it, so a vehicle can stand still.
            speeds -= np.minimum(np.maximum(speeds, backward), forward)
            shift += speeds * step_s

    def drop_leading(self, count: int) -> None:
        self.couplings.drop_leading(count)
        self.inertia_t, self._weight_kn = self.inertia_t[count:], self._weight_kn[count:]
        self._rolling_kn, self._drag = self._rolling_kn[count:], self._drag[count:]
        self._lengths_m, self._origin_m = self._lengths_m[count:], self._origin_m[count:]
        self._shift_m, self.speeds_mps = self._shift_m[count:], self.speeds_mps[count:]
        self.free_kn = self.free_kn[count:]
        self.forces_kn = self.forces_kn[:, count:].copy()
        self.forces_kn[:, 0] = 0
