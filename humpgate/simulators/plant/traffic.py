"""The cuts that come to an isolated position."""

from dataclasses import dataclass
from random import Random

from humpgate.config.site import Site
from humpgate.config.stock import Wagon
from humpgate.simulators.plant.conditions import Scatter
from humpgate.simulators.plant.cuts import TrueCut, draw_cut

_LOWEST_TARGET_MPS = 0.8
_LOADS_T = (24.0, 85.0)


@dataclass(frozen=True, slots=True)
class Arrival:
    position: str
    cut: TrueCut
    entry_mps: float
    """Its speed at the first retarder, if nothing brakes it before."""
    target_mps: float


def draw_arrival(site: Site, name: str, cut_id: str, scatter: Scatter, rng: Random) -> Arrival:
    """Unless `traffic` says otherwise, an empty default wagon means single empties, else mixed cuts."""
    position = site.positions[name]
    given, usual, target = position.traffic, position.default_wagon, position.default_target_mps
    empties = usual.mass_t <= 1.1 * site.wagon_types[usual.type].tare_t

    def draw_wagon() -> Wagon:
        kind = rng.choice(given.wagon_types or (usual.type,))
        build = site.wagon_types[kind]
        if given.masses_t is None and empties:
            return Wagon(type=kind, mass_t=usual.mass_t if kind == usual.type else build.tare_t)
        mass_t = rng.uniform(*(given.masses_t or _LOADS_T)) * len(build.axles_m) / 4
        return Wagon(type=kind, mass_t=min(400, max(build.tare_t, round(mass_t, 1))))

    mean, sigma, above, most = (5.3, 0.35, 1.5, 1) if empties else (5.8, 0.3, 0.5, 3)
    wagons = [draw_wagon() for _ in range(rng.randint(1, given.max_wagons or most))]
    entry = rng.gauss(
        given.entry_mps or mean, sigma if given.entry_sigma_mps is None else given.entry_sigma_mps
    )
    targets = given.targets_mps or (min(target, max(_LOWEST_TARGET_MPS, target - 1)), min(15, target + above))
    cut = draw_cut(site, cut_id, wagons, scatter, rng)
    return Arrival(name, cut, max(1.0, entry), round(rng.uniform(*targets), 2))
