"""Whether any controller at all could have brought a cut to its target."""

from collections.abc import Sequence

from humpgate.config.site import Site
from humpgate.simulators.plant.conditions import Conditions
from humpgate.simulators.plant.motion import GRAVITY
from humpgate.simulators.plant.plant import STEP_S, Plant
from humpgate.simulators.plant.readings import Passage
from humpgate.simulators.plant.traffic import Arrival

_AS_GOOD_AS_REACHED_MPS = 0.05


def within_reach(
    site: Site,
    arrival: Arrival,
    conditions: Conditions,
    achieved_mps: float,
    *,
    yard_seed: int = 0,
    axle_loads_t: Sequence[float] = (),
) -> bool:
    """Judged by rolling the same cut again, with no braking or with the most that its weight allows.

    The cap goes by `axle_loads_t`, or else by the listed masses.
    """
    error_mps = achieved_mps - arrival.target_mps
    if abs(error_mps) <= _AS_GOOD_AS_REACHED_MPS:
        return True
    plant = Plant(site, yard_seed, conditions)
    if error_mps < 0:
        return _exit_speed(plant, arrival, []) - arrival.target_mps >= -_AS_GOOD_AS_REACHED_MPS
    loads_t = axle_loads_t or [
        wagon.listed.mass_t / len(site.wagon_types[wagon.listed.type].axles_m)
        for wagon in arrival.cut.wagons
        for _ in wagon.build.axles_m
    ]
    ratio = site.safety.max_force_ratio
    exit_mps = _exit_speed(plant, arrival, [ratio * GRAVITY * load_t for load_t in loads_t], ratio)
    return exit_mps - arrival.target_mps <= _AS_GOOD_AS_REACHED_MPS


def _exit_speed(
    plant: Plant, arrival: Arrival, bearable_kn: list[float], max_force_ratio: float = 0.0
) -> float:
    """With no `bearable_kn` for its axles, the cut is not braked."""
    body = plant.send(arrival)
    while True:
        for retarder in plant.positions[arrival.position].retarders if bearable_kn else ():
            build, harmless = retarder.build, retarder.caps_itself(max_force_ratio)
            near = body.axles_between(retarder.start_m - body.v * build.release_s, retarder.end_m)
            most_kn = min([bearable_kn[axle] for axle in near] or bearable_kn[:1])
            retarder.order(sum(harmless or force <= most_kn for force in build.force_kn_per_axle), plant.now)
        for reading in plant.advance(plant.now + STEP_S):
            if isinstance(reading, Passage):
                return reading.exit_mps
