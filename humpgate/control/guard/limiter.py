"""The one limiter after every controller: too much force lifts a light wagon off the rails."""

import math
from collections.abc import Sequence

from humpgate.control.model.consist import GRAVITY, Consist
from humpgate.control.model.layout import Layout, RetarderLayout
from humpgate.control.tracking.grip import Grip

_WORST_FRICTION = 0.6
"""Over typical friction. A cut that slows less than this allows must be heavier than listed."""
_MORE_THAN_OIL = 1.4
"""Oily shoes alone can make that reckoning give up to this much of the listed mass."""
HEAVIEST_AXLE_T = 25.0
_UNLISTED_SHARE = 0.5
"""A heavy mean may hide an empty, so it supports no more than this share of the default wagon's mass."""
_CLEARANCE_M = 0.3


def highest_stage(retarder: RetarderLayout, axle_t: float, max_force_ratio: float) -> int:
    if retarder.ceiling_ratio <= max_force_ratio:
        return retarder.top_stage
    return sum(force <= max_force_ratio * axle_t * GRAVITY for force in retarder.forces_kn) - 1


class Caps:
    """One cut's highest allowed stages along its way."""

    def __init__(self, layout: Layout, consist: Consist, max_force_ratio: float, *, trusted: bool) -> None:
        """A wagon whose mass nobody vouches for counts as empty, until the braking shows otherwise."""
        self._layout = layout
        self._consist = consist
        self._max_force_ratio = max_force_ratio
        masses_t = [
            vehicle.mass_t if trusted and vehicle.listed else min(vehicle.mass_t, vehicle.build.tare_t)
            for vehicle in consist.vehicles
        ]
        self._masses_t = [masses_t] * len(layout.retarders)
        self._zones = self._find_zones()

    def weigh(self, grip: Grip, seen: Consist, *, counted: bool) -> None:
        """Raise the masses as far as the deceleration supports. `counted`: no unseen wagon shares in it."""
        if not grip.measured:
            return
        consist, all_axles = self._consist, len(self._consist.axles_m)

        def least_total_t(ratio: float) -> float:
            most_grip = max(0.05, ratio) + 3 * grip.doubt * grip.ratio
            return seen.inertia_t * _WORST_FRICTION / most_grip - (seen.inertia_t - seen.mass_t)

        mean_axle_t = least_total_t(grip.ratio) / len(seen.axles_m)
        # Oily shoes look like a heavy cut, so more than the list must show in every retarder that has braked.
        # Against the nameplate too, since a retarder that was learned as weak may have been cleaned.
        best = max(min(a or 0.0, b or 0.0) for a, b in zip(grip.by_retarder, grip.force_ratios, strict=True))
        masses_t = []
        for before_t, ratio in zip(self._masses_t, grip.by_retarder, strict=True):
            total_t = least_total_t(max(ratio, best)) if counted and ratio is not None else 0.0
            raised_t = []
            for vehicle, mass_t in zip(consist.vehicles, before_t, strict=True):
                axles = len(vehicle.build.axles_m)
                likely_t = min(
                    mean_axle_t * axles, vehicle.mass_t * (1 if vehicle.listed else _UNLISTED_SHARE)
                )
                proven_t = total_t - (all_axles - axles) * HEAVIEST_AXLE_T
                if total_t < _MORE_THAN_OIL * seen.mass_t:
                    proven_t = min(proven_t, vehicle.mass_t)
                raised_t.append(max(mass_t, likely_t, proven_t))
            masses_t.append(raised_t)
        if masses_t != self._masses_t:
            self._masses_t = masses_t
            self._zones = self._find_zones()

    def zones(self, index: int, lead_m: float, trail_m: float) -> Sequence[tuple[float, float, int]]:
        """Stretches of the cut's coordinate on which a retarder is capped, widened at each end."""
        return [(start - lead_m, end + trail_m, cap) for start, end, cap in self._zones[index]]

    def at(self, index: int, x: float, v: float, doubt_m: float, unproven_m: float) -> tuple[int, float]:
        """The highest stage to command now, and how far the cut rolls before that may change.

        The force must have fallen before a light axle arrives. The cut may be `unproven_m` short of x.
        """
        retarder = self._layout.retarders[index]
        cap, clear_m = retarder.top_stage, math.inf
        margin_m = _CLEARANCE_M + 3 * doubt_m
        for start, end, zone_cap in self._zones[index]:
            start, end = start - margin_m - v * retarder.release_s, end + margin_m + unproven_m
            if x < start:
                return cap, min(clear_m, start - x)
            if x <= end:
                cap, clear_m = min(cap, zone_cap), min(clear_m, end - x)
        return cap, clear_m

    def _find_zones(self) -> list[list[tuple[float, float, int]]]:
        zones = []
        for retarder, masses_t in zip(self._layout.retarders, self._masses_t, strict=True):
            wagons = zip(self._consist.vehicles, self._consist.spans_m, masses_t, strict=True)
            capped = [
                (
                    retarder.start_m + front if front else -math.inf,
                    retarder.end_m + rear,
                    highest_stage(retarder, mass_t / len(vehicle.build.axles_m), self._max_force_ratio),
                )
                for vehicle, (front, rear), mass_t in wagons
            ]
            zones.append([zone for zone in capped if zone[2] < retarder.top_stage])
        return zones
