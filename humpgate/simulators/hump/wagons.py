"""How wagons really roll on a hump. The gateway has none of these figures."""

from dataclasses import replace
from random import Random

from humpgate.config.files.cutlist import ListedCut
from humpgate.config.site import Site
from humpgate.simulators.plant.conditions import Conditions
from humpgate.simulators.plant.cuts import TrueCut, TrueWagon, draw_cut

# With the field plant's extra, these give the Chinese design formula's values for wagons of 24 and 90 t.
_LIGHT_AXLE_T, _HEAVY_AXLE_T = 6.0, 22.5
_MEANS_N_PER_KN = (1.82, 1.19)
_RELATIVE_SIGMAS = (0.38, 0.28)
_MILD_C, _FROST_C = 10.0, -20.0


def draw_hump_cut(site: Site, cut: ListedCut, conditions: Conditions, rng: Random) -> TrueCut:
    scatter = conditions.scatter
    cold = (_MILD_C - conditions.temperature_c) / (_MILD_C - _FROST_C)
    yard = (1 + scatter.extra_resistance) * max(0.3, 1 + scatter.frost_resistance * cold)

    def with_resistance(wagon: TrueWagon) -> TrueWagon:
        load = (wagon.mass_t / len(wagon.build.axles_m) - _LIGHT_AXLE_T) / (_HEAVY_AXLE_T - _LIGHT_AXLE_T)
        mean, sigma = (a + (b - a) * min(load, 1.2) for a, b in (_MEANS_N_PER_KN, _RELATIVE_SIGMAS))
        return replace(wagon, resistance_n_per_kn=rng.gammavariate(sigma**-2, yard * mean * sigma**2))

    drawn = draw_cut(site, cut.id, cut.wagons, scatter, rng)
    return replace(drawn, wagons=tuple(map(with_resistance, drawn.wagons)))


def loss_share(cut: TrueCut, conditions: Conditions) -> float:
    """What switches and curves take from a cut, over the site file's figure. Each wagon has its own."""
    rng = Random(f"{cut.seed}/curves")
    lost = sum(wagon.mass_t * max(0.0, rng.gauss(1, conditions.scatter.curve_loss)) for wagon in cut.wagons)
    return lost / sum(wagon.mass_t for wagon in cut.wagons)
