"""One cut on its route: all that follows from geometry and mass alone."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from humpgate.config.files.cutlist import ListedCut
from humpgate.config.site import Site
from humpgate.control.hump.routes import Floats, Route, Stop
from humpgate.control.model.resistance import Belief

GRAVITY = 9.81
_WHEELSET_INERTIA_T = 0.42
_STEP_M = 6.0
_CREST_STEP_M = 2.0
_CREST_M = 24.0
_COUPLER_CLEARANCE_M = 1.0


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


class Course:
    """Places are those of the first axle, on the hump's axis."""

    def __init__(self, site: Site, route: Route, cut: ListedCut) -> None:
        self.route = route
        self.wagons = len(cut.wagons)
        builds = [site.wagon_types[wagon.type] for wagon in cut.wagons]
        masses = np.array([wagon.mass_t for wagon in cut.wagons])
        lengths = np.array([build.length_m for build in builds])
        self.mass_t = float(masses.sum())
        self.length_m = float(lengths.sum())
        self.overhang_m = builds[0].overhang_m
        fronts = lengths.cumsum() - lengths - self.overhang_m
        self._centres, self._shares = fronts + lengths / 2, masses / self.mass_t
        self._axles = np.concatenate(
            [front + b.overhang_m + np.array(b.axles_m) for front, b in zip(fronts, builds, strict=True)]
        )
        self.span_m = float(self._axles[-1])
        self.gravity = GRAVITY / (1 + _WHEELSET_INERTIA_T * len(self._axles) / self.mass_t)
        self.prior = Belief.about(cut.wagons)
        self.separation_m = self._find_separation()

        enters, leaves = self._check_places()
        self.places = self._places(enters, leaves)
        self.drops = self.drop(self.places)
        self.enters, self.leaves = self._index(enters), self._index(leaves)
        lightest_kn = GRAVITY * min(m / len(b.axles_m) for m, b in zip(masses, builds, strict=True))
        self.zones = [self._zone(stop, lightest_kn, site.safety.max_force_ratio) for stop in route.stops]

    def drop(self, places_m: Floats) -> Floats:
        """Of the centre of mass: the integral of Shafit's F(s) for a mixed cut."""
        return np.asarray(self.route.drop(places_m[:, None] - self._centres) @ self._shares)

    def _find_separation(self) -> float:
        """The cut leaves the train where gravity first beats its resistance."""
        places = np.arange(0, self.length_m + 20, 0.25)
        pulled = np.diff(self.drop(places)) / 0.25 > self.prior.prior_mean / 1000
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

    def _zone(self, stop: Stop, lightest_kn: float, max_force_ratio: float) -> Zone:
        work, gentle = np.zeros_like(self.places), 0.0
        for start_m, build in stop.retarders:
            forces = np.array(build.force_kn_per_axle)
            if build.kind == "weight":
                forces = np.minimum(forces, build.ceiling_ratio * lightest_kn)
            force = forces[forces <= max_force_ratio * lightest_kn].max(initial=1e-6)
            gentle += forces[0] * build.length_m * len(self._axles)
            work += force * np.clip(self.places[:, None] - self._axles - start_m, 0, build.length_m).sum(1)
        work -= work[0]
        entry, exit_ = self._index(np.array([stop.start_m, stop.end_m + self.span_m])).tolist()
        weight_kn = self.mass_t * GRAVITY
        return Zone(
            stop.name, entry, exit_, work / max(work[-1], 1e-9), work[-1] / weight_kn, gentle / weight_kn
        )
