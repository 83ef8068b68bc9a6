"""Learns how wagons roll on this slope: a Kalman filter over the yard's departures from its site file."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from humpgate.config.files.cutlist import hump_of
from humpgate.config.site import Site
from humpgate.control.model.consist import Consist
from humpgate.control.model.energy import Floats
from humpgate.control.model.resistance import Belief, Measurement, Weather, rolling, starting_table

AXLE_LOADS_T = (6.0, 12.0, 17.0, 22.0)
REFERENCE_C, FROST_SPAN_C = 15.0, 30.0
# The doubt with which each unknown starts. Those of resistance are shares of the starting table.
_DOUBT = {"all": 0.45, "frost": 0.25, "loss": 0.35, "load": 0.15, "type": 0.12, "height": 0.02}
_FIRST_EXTRA = 0.1
"""A new yard is taken to roll worse than its table, since a stall is the worse mistake."""
_DRIFT = 3e-5
"""The share of that doubt's variance that each cut brings back, since yards and seasons change."""
# Scatters, which start high: of wagons over the table's, of their loss, and of a measured speed in m/s.
_FIRST_SCATTERS = np.array([1.25, 0.45, 0.035])
_SCATTER_RANGE = (np.array([0.3, 0.05, 0.004]), np.array([3.0, 1.0, 0.3]))
_FIRST_WEIGHT, _MEMORY = 10.0, 0.999
_SEPARATION_SIGMA_MPS = 0.04
_PROFILE_SIGMA_M = 0.004
_ODD_SIGMAS = 4.0
"""A cut that is further than this from what was expected teaches no more than one that is this far."""


@dataclass(frozen=True, slots=True)
class Stretch:
    """A cut's free rolling up to a position."""

    position: str
    run_m: float
    loss_m: float
    lost_m: float
    first_m_per_mps: float
    last_m_per_mps: float
    """The energy height that an error in the speed at either end makes."""
    from_crest: bool


class Slope:
    def __init__(self, site: Site) -> None:
        hump = hump_of(site)
        self.table = starting_table(hump)
        # A track's own position shares its error of height with the track, which learns it.
        shared = [
            name for name in hump.positions_m if any(name in t.route[:-1] for t in hump.tracks.values())
        ]
        self.names = [
            *("all", "frost", "loss"),
            *(f"load {each:g}" for each in AXLE_LOADS_T),
            *(f"type {each}" for each in site.wagon_types),
            *(f"height {each}" for each in shared),
        ]
        self.index = {name: at for at, name in enumerate(self.names)}
        self._first = np.diag([_DOUBT[name.split()[0]] ** 2 for name in self.names])
        self.values: Floats = np.zeros(len(self.names))
        self.values[0] = _FIRST_EXTRA
        self.covariance: Floats = self._first.copy()
        self.scatters: Floats = _FIRST_SCATTERS.copy()
        self.weights: Floats = _FIRST_WEIGHT * np.eye(3)
        """The information on the logarithms of the scatters' squares."""
        self.cuts = 0

    def wagon(self, axle_load_t: float, kind: str | None, temperature_c: float) -> tuple[float, Floats]:
        """The table's resistance, and what a unit of each unknown adds to it."""
        mean, effects = rolling(axle_load_t, self.table)[0], np.zeros(len(self.names))
        effects[:2] = 1, (REFERENCE_C - temperature_c) / FROST_SPAN_C
        at = float(np.interp(axle_load_t, AXLE_LOADS_T, range(len(AXLE_LOADS_T))))
        effects[3 + math.floor(at)] += 1 - at % 1
        effects[3 + math.ceil(at)] += at % 1
        if kind is not None:
            effects[self.index[f"type {kind}"]] = 1
        return mean, mean * effects

    def _cut(self, consist: Consist, weather: Weather) -> tuple[float, Floats, float, float]:
        """Its mean resistance, the unknowns' effects on that, and its own variance of resistance and loss."""
        total, effects, variance, squares = 0.0, np.zeros(len(self.names)), 0.0, 0.0
        for vehicle in consist.vehicles:
            load_t, share = vehicle.mass_t / len(vehicle.build.axles_m), vehicle.mass_t / consist.mass_t
            typical, own = self.wagon(load_t, vehicle.type, weather.temperature_c)
            mean = max(0.3 * typical, typical + float(own @ self.values))
            total, effects, squares = total + share * mean, effects + share * own, squares + share**2
            variance += (share * mean * rolling(load_t, self.table)[1] / typical) ** 2
        of_wagons, of_loss, _ = self.scatters.tolist()
        return total, effects, variance * of_wagons**2, squares * (of_loss * self.loss) ** 2

    @property
    def loss(self) -> float:
        """What switches and curves take, over what the site file says."""
        return max(0.2, 1 + float(self.values[2]))

    def belief(self, consist: Consist, weather: Weather) -> Belief:
        mean, effects, variance, loss_variance = self._cut(consist, weather)
        sigma = min(0.9 * mean, math.sqrt(variance + effects @ self.covariance @ effects))
        return Belief(mean, sigma, self.loss, math.sqrt(loss_variance + self.covariance[2, 2]))

    def _noise(self, stretch: Stretch) -> tuple[float, float]:
        """The variance of its energy from the positions' speeds, and from all else."""
        first, last = stretch.first_m_per_mps, stretch.last_m_per_mps
        of_speeds = (last**2 + (0 if stretch.from_crest else first**2)) * float(self.scatters[2]) ** 2
        return of_speeds, _PROFILE_SIGMA_M**2 + (first * _SEPARATION_SIGMA_MPS) ** 2 * stretch.from_crest

    def measurement(self, stretch: Stretch) -> Measurement:
        lost_m, variance = stretch.lost_m, sum(self._noise(stretch))
        if (at := self.index.get(f"height {stretch.position}")) is not None:
            lost_m, variance = lost_m - self.values[at], variance + self.covariance[at, at]
        return Measurement(stretch.run_m, stretch.loss_m, float(lost_m), math.sqrt(variance))

    def learn(self, consist: Consist, weather: Weather, stretches: Sequence[Stretch]) -> None:
        if not stretches:
            return
        mean, effects, variance, loss_variance = self._cut(consist, weather)
        runs, losses, lost = np.array([(s.run_m / 1000, s.loss_m, s.lost_m) for s in stretches]).T
        rows, heights = np.outer(runs, effects), np.zeros((len(stretches), len(self.names)))
        rows[:, 2] = losses
        for row, stretch in zip(heights, stretches, strict=True):
            if (at := self.index.get(f"height {stretch.position}")) is not None:
                row[at] = 1
        rows += heights
        surprise = lost - mean * runs - self.loss * losses - heights @ self.values
        of_speeds, other = np.array([self._noise(each) for each in stretches]).T
        parts = np.array(
            [variance * np.outer(runs, runs), loss_variance * np.outer(losses, losses), np.diag(of_speeds)]
        )
        self.covariance += _DRIFT * self._first
        inverse = np.linalg.inv(rows @ self.covariance @ rows.T + parts.sum(axis=0) + np.diag(other))
        surprise *= _ODD_SIGMAS / max(_ODD_SIGMAS, math.sqrt(surprise @ inverse @ surprise))
        gain = self.covariance @ rows.T @ inverse
        self.values += gain @ surprise
        self.covariance -= gain @ rows @ self.covariance
        self.covariance = (self.covariance + self.covariance.T) / 2
        self._learn_scatters(parts, inverse, surprise)
        self.cuts += 1

    def _learn_scatters(self, parts: Floats, inverse: Floats, surprise: Floats) -> None:
        """One step of Fisher's scoring, for the three parts of the surprise's covariance."""
        shares, weighted = inverse @ parts, inverse @ surprise
        score = (parts @ weighted @ weighted - np.einsum("kii->k", shares)) / 2
        self.weights = _MEMORY * self.weights + (1 - _MEMORY) * _FIRST_WEIGHT * np.eye(3)
        self.weights += np.einsum("kij,lji->kl", shares, shares) / 2
        step = np.clip(np.linalg.solve(self.weights, score), -0.5, 0.5)
        self.scatters = np.clip(self.scatters * np.exp(step / 2), *_SCATTER_RANGE)
