"""The cuts that come to an isolated position."""

from dataclasses import dataclass, replace
from random import Random

from humpgate.config.site import Site
from humpgate.config.stock import Wagon, WagonType
from humpgate.simulators.plant.conditions import Scatter
from humpgate.simulators.plant.cuts import TrueCut, TrueWagon, draw_cut

_LOWEST_TARGET_MPS = 0.8
_LOADS_T = (24.0, 85.0)
_HAND_BRAKE_N_PER_KN = 12.0
# Length and axles of two-axle vans, short tanks and long flats.
_ODD_BUILDS = (
    (10.58, (0.0, 5.7)),
    (14.02, (0.0, 8.0)),
    (10.8, (0.0, 1.8, 6.2, 8.0)),
    (12.6, (0.0, 2.0, 7.1, 9.1)),
    (19.9, (0.0, 1.8, 14.2, 16.0)),
    (22.2, (0.0, 1.8, 16.7, 18.5)),
)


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
    lowest, highest = position.allowed_targets_mps
    usual_targets = min(target, max(_LOWEST_TARGET_MPS, lowest, target - 1)), min(15, highest, target + above)
    targets = given.targets_mps or usual_targets
    cut = draw_cut(site, cut_id, wagons, scatter, rng)
    if scatter.odd_wagons:
        odd = [_of_odd_build(each, rng) if rng.random() < scatter.odd_wagons else each for each in cut.wagons]
        cut = replace(cut, wagons=tuple(odd))
    if scatter.hand_brakes and rng.random() < scatter.hand_brakes:
        first, *others = cut.wagons
        held = replace(first, resistance_n_per_kn=first.resistance_n_per_kn + _HAND_BRAKE_N_PER_KN)
        cut = replace(cut, wagons=(held, *others))
    return Arrival(name, cut, max(1.0, entry), round(rng.uniform(*targets), 2))


def _of_odd_build(wagon: TrueWagon, rng: Random) -> TrueWagon:
    """The list still names the usual type, and is right about the load on each axle."""
    length_m, axles_m = rng.choice(_ODD_BUILDS)
    share = len(axles_m) / len(wagon.build.axles_m)
    return replace(
        wagon,
        build=WagonType(length_m=length_m, axles_m=axles_m, tare_t=max(5.0, wagon.build.tare_t * share)),
        mass_t=wagon.mass_t * share,
        axle_friction=(wagon.axle_friction * 2)[: len(axles_m)],
        swinging_t=wagon.swinging_t * share,
    )
