"""What the weight cap rests on at each position, and whether a weigher's word comes in time."""

import math
from collections.abc import Iterator

from humpgate.config.checks.findings import Finding
from humpgate.config.site import Site
from humpgate.control.guard import limits
from humpgate.control.guard.cap import empty_axle_t, fall_s, highest_stage
from humpgate.control.model.layout import Layout, RetarderLayout

_TYPICAL_ENTRY_MPS, _TYPICAL_SIGMA_MPS, _FAST_SIGMAS = 5.8, 0.3, 3


def lightest_type(site: Site) -> str:
    builds = site.wagon_types
    return min(builds, key=lambda kind: builds[kind].tare_t / len(builds[kind].axles_m))


def empty_cap(site: Site, retarder: RetarderLayout) -> int:
    """The highest stage that the guard gives the site's lightest wagon."""
    return highest_stage(retarder, empty_axle_t(site), site.safety.max_force_ratio)


def weighing_findings(site: Site) -> Iterator[Finding]:
    """Nothing is said of a position whose every stage the lightest wagon can bear."""
    for name, position in site.positions.items():
        capped = [each for each in Layout.of(site, name).retarders if empty_cap(site, each) < each.top_stage]
        if not capped:
            continue
        key, traffic = f"positions.{name}.weigher", position.traffic
        sigma_mps = _TYPICAL_SIGMA_MPS if traffic.entry_sigma_mps is None else traffic.entry_sigma_mps
        fast_mps = (traffic.entry_mps or _TYPICAL_ENTRY_MPS) + _FAST_SIGMAS * sigma_mps
        latest_m = _latest_place_m(capped, fast_mps, limits.SILENT_S)
        if position.weigher is None and not _is_weighed_above(site, name):
            yield Finding.warning(
                key,
                f"the weight cap rests on the list alone: an empty {lightest_type(site)} bears only stage "
                f"{empty_cap(site, capped[0])} of {capped[0].name}, so one that is listed as loaded could be "
                f"lifted off the rails; add a weigher at {latest_m:g} m or further up",
            )
        elif position.weigher is not None and position.weigher.at_m > latest_m:
            alive_too = position.weigher.at_m > _latest_place_m(capped, fast_mps, 0.0)
            yield Finding.warning(
                f"{key}.at_m",
                f"the weigher, at {position.weigher.at_m:g} m, is too near: at {fast_mps:.1f} m/s a light "
                f"axle is in the retarder before the force has fallen"
                f"{'' if alive_too else ', should the weigher die just before it'}; "
                f"put it at {latest_m:g} m or further up, or give the real traffic.entry_mps",
            )


def _latest_place_m(retarders: list[RetarderLayout], speed_mps: float, unnoticed_s: float) -> float:
    place_m = min(each.start_m - speed_mps * (fall_s(each) + unnoticed_s) for each in retarders)
    return math.floor((place_m - limits.CLEARANCE_M) * 10) / 10


def _is_weighed_above(site: Site, name: str) -> bool:
    """Whether every route through a position passes a weigher first."""
    routes = [list(site.hump.origins_m(track)) for track in site.hump.tracks] if site.hump else []
    above = [route[: route.index(name)] for route in routes if name in route]
    return bool(above) and all(any(site.positions[each].weigher for each in way) for way in above)
