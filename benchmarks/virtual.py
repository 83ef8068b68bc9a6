"""What needs no network: the simulators in virtual time, and the hump's planner."""

import time
from collections.abc import AsyncIterator
from random import Random

from benchmarks import planning, train
from benchmarks.figures import Figure
from benchmarks.options import Options
from humpgate.config.loader import TEMPLATES, load_site
from humpgate.simulators.plant.traffic import draw_arrival
from humpgate.simulators.virtual import VirtualYard

CUTS = 200


async def virtual(options: Options) -> AsyncIterator[Figure]:
    for controller in ("short-section", "predictive"):
        factor = ds2_factor(controller, options.rounds(CUTS))
        name = f"Virtual time, the tippler's DS-2 position with `{controller}`"
        yield Figure(name, f"{factor:,.0f} × real time")
    yield Figure("Virtual time, a train of 70 vehicles", f"{train.measure():.0f} × real time")
    for count in (60, 600):
        seconds, slices = planning.measure(count)
        yield Figure(f"Planning {count} cuts", f"{seconds:.2f} s of CPU, in slices of {slices}")


def ds2_factor(controller: str, cuts: int) -> float:
    """Plant and core together, with one cut right after another."""
    site = load_site(TEMPLATES / "ore-yard" / "site.toml")
    tippler = site.positions["tippler"].model_copy(update={"controller": controller})
    site = site.model_copy(update={"positions": {"tippler": tippler}})
    yard, rng = VirtualYard(site, seed=0), Random(0)
    began = time.process_time()
    for number in range(cuts):
        yard.brake(draw_arrival(site, "tippler", f"c{number}", yard.plant.conditions.scatter, rng))
    return yard.now / (time.process_time() - began)
