"""Couplings with slack and spring-friction draft gear: equations (9) and (10) of Pudovikov's paper."""

from dataclasses import dataclass

import numpy as np

from humpgate.simulators.train.vehicles import Array


@dataclass(frozen=True)
class Gear:
    """Typical values for one coupling, which is two gears in series. The paper gives none."""

    preload_kn: float = 50.0
    absorption: float = 0.7
    """The share of the loading stiffness that friction keeps on unloading."""
    travel_m: float = 0.14
    """Beyond this the gear is solid."""
    body_kn_per_m: float = 85_000.0
    """Stiffness of the wagon's frame: all that gives while the gear sticks or is solid."""
    viscosity_kn_per_mps: float = 300.0


class Couplings:
    """All the couplings of a train. Extension is from the middle of the slack; tension is positive."""

    def __init__(self, slack_m: Array, loading_kn_per_m: Array, gear: Gear) -> None:
        self.gear = gear
        self.half_slack = slack_m / 2
        self._minus_half_slack = -self.half_slack
        self._loading = loading_kn_per_m
        self._unloading = loading_kn_per_m * (1 - gear.absorption)
        self._strain = np.zeros_like(slack_m)
        self._elastic = np.zeros_like(slack_m)
        self._near_solid = False

    def preset(self, force_kn: Array, side: Array) -> Array:
        """Load the gear slowly to a force, and give the extensions. `side` is -1 bunched to +1 stretched."""
        size = np.abs(force_kn)
        sliding = (size - self.gear.preload_kn) / self._loading
        self._strain = np.sign(force_kn) * np.maximum(size / self.gear.body_kn_per_m, sliding)
        self._elastic = force_kn.copy()
        return np.where(force_kn == 0, side, np.sign(force_kn)) * self.half_slack + self._strain

    def watch_travel(self) -> None:
        """Call every few steps. Solid gear is so rare that `force` skips it until the strain is large."""
        self._near_solid = bool(self._strain.dot(self._strain) > (self.gear.travel_m / 2) ** 2)

    def force(self, extension: Array, step_s: float) -> Array:
        """Take a step. The gear sticks between its loading and unloading lines, and slides along them."""
        gear = self.gear
        strain = extension - np.minimum(np.maximum(extension, self._minus_half_slack), self.half_slack)
        change = strain - self._strain
        self._strain = strain
        loading = np.sign(strain)
        loading *= gear.preload_kn
        loading += self._loading * strain
        unloading = self._unloading * strain
        if self._near_solid:
            beyond = strain - strain.clip(-gear.travel_m, gear.travel_m)
            loading += (gear.body_kn_per_m - self._loading) * beyond
            unloading += (gear.body_kn_per_m - self._unloading) * beyond
        low, high = np.minimum(loading, unloading), np.maximum(loading, unloading)
        change *= gear.body_kn_per_m
        self._elastic = np.minimum(np.maximum(self._elastic + change, low), high)
        change *= gear.viscosity_kn_per_mps / gear.body_kn_per_m / step_s
        change += self._elastic
        force: Array = np.minimum(np.maximum(change, low), high)
        return force

    def drop_leading(self, count: int) -> None:
        self.half_slack, self._minus_half_slack = self.half_slack[count:], self._minus_half_slack[count:]
        self._loading, self._unloading = self._loading[count:], self._unloading[count:]
        self._strain, self._elastic = self._strain[count:], self._elastic[count:]
