"""One cut on its route: all that follows from geometry and mass alone."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from humpgate.config.site import Site
from humpgate.config.stock import Wagon
from humpgate.control.decisions import CutWeighed
from humpgate.control.hump.routes import Route, Stop
from humpgate.control.model.consist import GRAVITY, Consist, Vehicle, vehicles_of
from humpgate.control.model.energy import Floats

_STEP_M = 6.0
_CREST_STEP_M = 2.0
_CREST_M = 24.0
_COUPLER_CLEARANCE_M = 1.0
_CAPPED_BEFORE_M, _CAPPED_AFTER_M = 5.0, 2.0
"""A light axle holds a retarder's force down from this far before its beams to this far after them."""


@dataclass(frozen=True, slots=True)
class Zone:
    """Where one position brakes the cut."""

    position: str
    entry: int
    exit: int
    """Indices into the course's places."""
    done: Floats
    """The share of the braking that an even force has done at each place."""
    capacity_m: float
    gentle_m: float
    """Energy height that the highest allowed stages take, and that stage 1 does."""


def _as_weighed(listed: Sequence[Vehicle], weighed: CutWeighed) -> list[Vehicle]:
    """Where the axles are not those of the list, the cut is taken as one long vehicle."""
    if len(weighed.loads_t) == sum(len(each.build.axles_m) for each in listed):
        loads = iter(weighed.loads_t)
        return [replace(each, mass_t=sum(next(loads) for _ in each.build.axles_m)) for each in listed]
    build = listed[0].build
    shape = {"axles_m": weighed.axles_m, "length_m": weighed.axles_m[-1] + 2 * build.overhang_m}
    return [replace(listed[0], build=build.model_copy(update=shape), mass_t=sum(weighed.loads_t))]


class Course:
    """Places are those of the first axle, on the hump's axis."""

    def __init__(
        self, site: Site, route: Route, wagons: Sequence[Wagon], weighed: CutWeighed | None = None
    ) -> None:
        self.route = route
        listed = vehicles_of(site, wagons, listed=True)
        self.consist = consist = Consist(_as_weighed(listed, weighed) if weighed else listed)
        self._axles = np.array(consist.axles_m)
        self._weights_kn = (
            GRAVITY * np.array(weighed.loads_t) if weighed else np.array(consist.axle_weights_kn)
        )
        self._centres, self._shares = np.array(consist.centres).T
        self.as_listed = all(a.build is b.build for a, b in zip(consist.vehicles, listed, strict=False))
        if not self.as_listed:
            self._centres, self._shares = self._axles, self._weights_kn / self._weights_kn.sum()
        self.wagons = len(wagons) if self.as_listed else max(1, round(len(self._axles) / 4))
        self.mass_t, self.span_m, self.gravity = consist.mass_t, consist.length_m, consist.gravity
        self.length_m = sum(each.build.length_m for each in consist.vehicles)
        self.overhang_m = consist.vehicles[0].build.overhang_m
        self.separation_m = self._find_separation()

        enters, leaves = self._check_places()
        self.places = self._places(enters, leaves)
        self.drops, self.losses = self.drop(self.places), self.loss(self.places)
        self.enters, self.leaves = self._index(enters), self._index(leaves)
        weighers = [each for stop in route.stops if (each := site.positions[stop.name].weigher)]
        sure = 1 / (1 + weighers[0].error) if weighers else 1 - site.safety.list_margin
        self.zones = [self._zone(stop, sure, site.safety.max_force_ratio) for stop in route.stops]

    def drop(self, places_m: Floats) -> Floats:
        """Of the centre of mass: the integral of Shafit's F(s) for a mixed cut."""
        return np.asarray(self.route.drop(places_m[:, None] - self._centres) @ self._shares)

    def loss(self, places_m: Floats) -> Floats:
        return np.asarray(self.route.loss(places_m[:, None] - self._centres) @ self._shares)

    def _find_separation(self) -> float:
        """The cut leaves the train where gravity first beats its resistance."""
        places = np.arange(0, self.length_m + 20, 0.25)
        pulled = np.diff(self.drop(places)) / 0.25 > self.consist.resistance_n_per_kn(0) / 1000
        return min(float(places[pulled.argmax()]), self.route.stops[-1].start_m)

    def _check_places(self) -> tuple[Floats, Floats]:
        """Where the cut is when it comes onto each check, and when it has left it."""
        ahead = {"point": self.overhang_m + _COUPLER_CLEARANCE_M, "track": -self.span_m}
        behind = {"point": self.length_m - self.overhang_m}
        checks = self.route.checks
        enters = np.array([check.start_m - ahead.get(check.kind, 0) for check in checks])
        return enters, np.array([check.end_m + behind.get(check.kind, self.span_m) for check in checks])

    def _places(self, enters: Floats, leaves: Floats) -> Floats:
        start = self.separation_m
        crest = np.arange(start, start + _CREST_M, _CREST_STEP_M)
        places = np.concatenate([crest, np.arange(start + _CREST_M, leaves.max(), _STEP_M), enters, leaves])
        return np.unique(np.maximum(places, start))

    def _index(self, places_m: Floats) -> NDArray[np.intp]:
        return self.places.searchsorted(places_m - 1e-6)

    def _zone(self, stop: Stop, sure_share: float, max_force_ratio: float) -> Zone:
        """`sure_share` is how much of an axle's weight the cap on the force may rest on."""
        edges = np.linspace(stop.start_m, stop.end_m + self.span_m, 81)
        axles_m = (edges[1:] + edges[:-1])[:, None] / 2 - self._axles - stop.origin_m
        pulls_kn, gentle = np.zeros(len(axles_m)), 0.0
        for each in stop.layout.retarders:
            forces, ceilings = np.array(each.forces_kn), each.ceiling_ratio * self._weights_kn
            near = (axles_m > each.start_m - _CAPPED_BEFORE_M) & (axles_m < each.end_m + _CAPPED_AFTER_M)
            # A weight-type retarder brakes each axle by its own load, so a light one limits no other.
            at_risk = near & (each.ceiling_ratio > max_force_ratio)
            caps = sure_share * max_force_ratio * np.where(at_risk, self._weights_kn, np.inf).min(axis=1)
            allowed = forces[forces.searchsorted(caps, "right") - 1]
            inside = (axles_m > each.start_m) & (axles_m < each.end_m)
            pulls_kn += (np.minimum(allowed[:, None], ceilings) * inside).sum(axis=1)
            gentle += np.minimum(forces[1], ceilings).sum() * (each.end_m - each.start_m)
        work = np.interp(self.places, edges, np.append(0, np.cumsum(pulls_kn * np.diff(edges))))
        work -= work[0]
        entry, exit_ = self._index(edges[[0, -1]]).tolist()
        weight_kn = self.mass_t * GRAVITY
        return Zone(
            stop.name, entry, exit_, work / max(work[-1], 1e-9), work[-1] / weight_kn, gentle / weight_kn
        )
