"""The way to each track, and the places on it where two cuts must be apart."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Literal

import numpy as np

from humpgate.config.files.cutlist import hump_of
from humpgate.config.site import Site
from humpgate.control.model.energy import Floats
from humpgate.control.model.layout import Layout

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
    layout: Layout

    @property
    def start_m(self) -> float:
        return self.origin_m + self.layout.start_m

    @property
    def end_m(self) -> float:
        return self.origin_m + self.layout.end_m


class Route:
    def __init__(self, site: Site, track: str) -> None:
        hump = hump_of(site)
        self.track = track
        self.steps = (*hump.tracks[track].route, f"track {track}")
        self.lies = hump.lies(track)
        self.stops = [Stop(name, at, Layout.of(site, name)) for name, at in hump.origins_m(track).items()]
        self.checks = self._checks(site)
        self.track_start_m = self.checks[-1].start_m
        self.ends_in_switches = self.steps[-2] in hump.switches
        """Its last position serves other tracks too."""
        gradients = hump.gradients(track)
        self._starts = np.array([-_FAR_M, *(start for start, _ in gradients[1:])])
        self._permille = np.array([permille for _, permille in gradients])
        losses = hump.losses(track)
        corners = np.append(self._starts, _FAR_M)
        drops = np.append(0, np.cumsum(np.diff(corners) * self._permille / 1000))
        self._corners = np.union1d(corners, [x for at, length, _ in losses for x in (at, at + length)])
        self._drops = np.interp(self._corners, corners, drops) - np.interp(0, corners, drops)
        self._losses = np.zeros_like(self._corners)
        for start, length, loss in losses:
            self._losses += loss * np.clip((self._corners - start) / length, 0, 1)

    def drop(self, places_m: Floats) -> Floats:
        """Height below the crest."""
        return np.asarray(np.interp(places_m, self._corners, self._drops))

    def loss(self, places_m: Floats) -> Floats:
        """What switches and curves have taken. The drop less this is Shafit's reduced profile."""
        return np.asarray(np.interp(places_m, self._corners, self._losses))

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
        for step, name in enumerate(self.steps[:-1]):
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
            origin_m = stops[name].origin_m
            for each in stops[name].layout.retarders:
                span, gap_s = (
                    (origin_m + each.start_m, origin_m + each.end_m),
                    max(each.release_s, each.apply_s),
                )
                checks.append(Check(f"{name}.{each.name}", "retarder", *span, gap_s, step))
        return [*checks, Check(self.steps[-1], "track", reached_m, reached_m, 0, len(self.steps) - 1)]


def routes_of(site: Site) -> dict[str, Route]:
    return {track: Route(site, track) for track in hump_of(site).tracks}
