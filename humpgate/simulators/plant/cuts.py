"""Wagons and cuts as they really are."""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from random import Random

from humpgate.config.site import Site
from humpgate.config.stock import Wagon, WagonType
from humpgate.simulators.plant.conditions import Scatter

# Typical rolling resistance in N/kN, mean and deviation, between these masses in tonnes.
_MASS_CLASSES_T = (28, 44, 60, 72)
_RESISTANCES = ((1.75, 0.67), (1.54, 0.59), (1.40, 0.50), (1.25, 0.38), (1.23, 0.35))


@dataclass(frozen=True, slots=True)
class TrueWagon:
    listed: Wagon
    build: WagonType
    mass_t: float
    resistance_n_per_kn: float
    axle_friction: tuple[float, ...]
    """Each axle's grip on a retarder, where 1 gives the nameplate force."""
    swinging_t: float = 0.0


@dataclass(frozen=True, slots=True)
class TrueCut:
    id: str
    wagons: tuple[TrueWagon, ...]
    seed: int
    """Seeds all that varies while it rolls, so that every controller meets the same cut."""

    @property
    def listed(self) -> tuple[Wagon, ...]:
        return tuple(wagon.listed for wagon in self.wagons)


def vary(rng: Random, sigma: float) -> float:
    """A normal factor about 1, held positive."""
    return max(0.2, rng.gauss(1, sigma))


def draw_cut(site: Site, cut_id: str, wagons: Sequence[Wagon], scatter: Scatter, rng: Random) -> TrueCut:
    """Give listed wagons their hidden properties."""

    def draw_wagon(listed: Wagon) -> TrueWagon:
        build = site.wagon_types[listed.type]
        mean, sigma = _RESISTANCES[bisect_right(_MASS_CLASSES_T, listed.mass_t)]
        friction = together * vary(rng, scatter.wagon_friction)
        loaded = listed.mass_t > 1.5 * build.tare_t
        swings = scatter.swinging_mass and loaded and ("tank" in listed.type or rng.random() < scatter.tanks)
        return TrueWagon(
            listed=listed,
            build=build,
            mass_t=listed.mass_t * vary(rng, scatter.mass),
            resistance_n_per_kn=rng.gammavariate((mean / sigma) ** 2, sigma**2 / mean),
            axle_friction=tuple(friction * vary(rng, scatter.axle_friction) for _ in build.axles_m),
            swinging_t=scatter.swinging_mass * listed.mass_t if swings else 0.0,
        )

    together = vary(rng, scatter.cut_friction) if scatter.cut_friction else 1.0
    return TrueCut(cut_id, tuple(draw_wagon(wagon) for wagon in wagons), rng.getrandbits(48))
