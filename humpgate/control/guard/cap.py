"""The cap itself: the highest stage that every axle which may meet the force can bear."""

from bisect import bisect_right
from collections.abc import Iterable
from typing import NamedTuple

from humpgate.config.site import Site
from humpgate.control.guard import limits
from humpgate.control.model.consist import GRAVITY
from humpgate.control.model.layout import RetarderLayout


class Stretch(NamedTuple):
    """Axles of at least this load may be anywhere between two places, and come on at most so fast."""

    rear_m: float
    front_m: float
    axle_t: float
    fastest_mps: float


def cap(retarder: RetarderLayout, stretches: Iterable[Stretch], force_ratio: float, within_s: float) -> int:
    """For the axles that may be in the retarder now, or within so many seconds."""
    loads_t = [
        each.axle_t for each in stretches if ahead_m(retarder, each, within_s) <= 0 <= left_m(retarder, each)
    ]
    return highest_stage(retarder, min(loads_t), force_ratio) if loads_t else retarder.top_stage


def highest_stage(retarder: RetarderLayout, axle_t: float, force_ratio: float) -> int:
    if retarder.ceiling_ratio <= force_ratio:  # a weight-type retarder caps itself
        return retarder.top_stage
    return bisect_right(retarder.forces_kn, force_ratio * GRAVITY * axle_t) - 1


def ahead_m(retarder: RetarderLayout, stretch: Stretch, within_s: float) -> float:
    """How far the stretch is from the retarder, at the least, after so many seconds."""
    return retarder.start_m - limits.CLEARANCE_M - stretch.front_m - stretch.fastest_mps * within_s


def left_m(retarder: RetarderLayout, stretch: Stretch) -> float:
    """How far it has to go, at the most, until it is out."""
    return retarder.end_m + limits.CLEARANCE_M - stretch.rear_m


def fall_s(retarder: RetarderLayout) -> float:
    """From the decision to lower a stage until the force has fallen."""
    return limits.COMMAND_S + retarder.release_s


def empty_axle_t(site: Site) -> float:
    """Of the site's lightest wagon, less the margin. It stands for every axle that nothing vouches for."""
    lightest_t = min(build.tare_t / len(build.axles_m) for build in site.wagon_types.values())
    return lightest_t * (1 - site.safety.list_margin)
