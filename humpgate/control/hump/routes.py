"""The way to each track, and the places on it where two cuts must be apart."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from humpgate.config.files.cutlist import hump_of
from humpgate.config.site import Site
from humpgate.config.stock import RetarderType

Floats = NDArray[np.float64]

_FAR_M = 10_000.0
_POINT_SPACING_M = 25.0
_POINT_GAP_S = 0.3


@dataclass(frozen=True, slots=True)
class Check:
    """One cut must have left this stretch `gap_s` before the next comes onto it."""

    name: str
    kind: Literal["retarder", "switch", "point", "track"]
    """A switch counts only where the cuts part. A point is passed by couplers, the others by axles."""
    start_m: float
    end_m: float
    gap_s: float
    step: int
    """Applies to cuts whose routes share more steps than this."""


@dataclass(frozen=True, slots=True)
class Stop:
    """A position on the hump's axis."""

    name: str
    origin_m: float
    retarders: tuple[tuple[float, RetarderType], ...]

    @property
    def start_m(self) -> float:
        return self.retarders[0][0]

    @property
    def end_m(self) -> float:
        return self.retarders[-1][0] + self.retarders[-1][1].length_m


class Route:
    def __init__(self, site: Site, track: str) -> None:
        hump = hump_of(site)
        self.track = track
        self.steps = hump.tracks[track].route
        self.stops = [_stop(site, name, origin) for name, origin in hump.origins_m(track).items()]
        self.checks = self._checks(site)
        gradients = hump.gradients(track)
        self._starts = np.array([-_FAR_M, *(start for start, _ in gradients[1:])])
        self._permille = np.array([permille for _, permille in gradients])
        losses = hump.losses(track)
        corners = np.append(self._starts, _FAR_M)
        drops = np.append(0, np.cumsum(np.diff(corners) * self._permille / 1000))
        self._corners = np.union1d(corners, [x for at, length, _ in losses for x in (at, at + length)])
        self._drops = np.interp(self._corners, corners, drops) - np.interp(0, corners, drops)
        for start, length, loss in losses:
            self._drops -= loss * np.clip((self._corners - start) / length, 0, 1)

    def drop(self, places_m: Floats) -> Floats:
        """Height below the crest, less what switches and curves have taken: Shafit's reduced profile."""
        return np.asarray(np.interp(places_m, self._corners, self._drops))

    def gradient(self, place_m: float) -> float:
        return float(self._permille[max(0, int(self._starts.searchsorted(place_m, "right")) - 1)])

    def shared_steps(self, other: "Route") -> int:
        pairs = zip(self.steps, other.steps, strict=False)
        return next((step for step, (a, b) in enumerate(pairs) if a != b), len(self.steps))

    def _checks(self, site: Site) -> list[Check]:
        switches = hump_of(site).switches
        stops = {stop.name: stop for stop in self.stops}
        checks: list[Check] = []
        reached_m = _POINT_SPACING_M
        for step, name in enumerate(self.steps):
            start_m = switches[name].at_m if name in switches else stops[name].start_m
            pieces = max(1, round((start_m - reached_m) / _POINT_SPACING_M))
            points = [b for _, b in pairwise(np.linspace(reached_m, start_m, pieces + 1).tolist())]
            checks += [Check(f"before {name}", "point", x, x, _POINT_GAP_S, step) for x in points]
            if switch := switches.get(name):
                reached_m = start_m + switch.fouling_m
                checks.append(Check(name, "switch", start_m, start_m + switch.length_m, switch.throw_s, step))
                checks.append(Check(f"after {name}", "point", reached_m, reached_m, _POINT_GAP_S, step))
                continue
            reached_m = stops[name].end_m
            for each, (at, build) in zip(site.positions[name].retarders, stops[name].retarders, strict=True):
                gap_s = max(build.release_s, build.apply_s)
                checks.append(Check(f"{name}.{each.name}", "retarder", at, at + build.length_m, gap_s, step))
        return [*checks, Check(f"track {self.track}", "track", reached_m, reached_m, 0, len(self.steps) - 1)]


def _stop(site: Site, name: str, origin_m: float) -> Stop:
    retarders = site.positions[name].retarders
    return Stop(name, origin_m, tuple((origin_m + r.start_m, site.retarder_types[r.type]) for r in retarders))


def routes_of(site: Site) -> dict[str, Route]:
    return {track: Route(site, track) for track in hump_of(site).tracks}
