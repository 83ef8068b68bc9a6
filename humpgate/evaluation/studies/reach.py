"""Whether any controller at all could have brought a cut to its target."""

from humpgate.config.site import Site
from humpgate.simulators.plant.conditions import Conditions
from humpgate.simulators.plant.plant import STEP_S, Plant
from humpgate.simulators.plant.readings import Passage
from humpgate.simulators.plant.traffic import Arrival

_AS_GOOD_AS_REACHED_MPS = 0.05


def within_reach(site: Site, arrival: Arrival, conditions: Conditions, achieved_mps: float) -> bool:
    """Judged by rolling the same cut again, with no braking or with the most that its weight allows."""
    error_mps = achieved_mps - arrival.target_mps
    if abs(error_mps) <= _AS_GOOD_AS_REACHED_MPS:
        return True
    limit_mps = _exit_speed(site, arrival, conditions, braked=error_mps > 0) - arrival.target_mps
    return limit_mps <= _AS_GOOD_AS_REACHED_MPS if error_mps > 0 else limit_mps >= -_AS_GOOD_AS_REACHED_MPS


def _exit_speed(site: Site, arrival: Arrival, conditions: Conditions, *, braked: bool) -> float:
    plant = Plant(site, 0, conditions)
    body = plant.send(arrival)
    listed_kn = [
        weight * wagon.listed.mass_t / wagon.mass_t
        for weight, wagon in zip(
            body.axle_weights_kn, (w for w in arrival.cut.wagons for _ in w.build.axles_m), strict=True
        )
    ]
    while True:
        for retarder in plant.positions[arrival.position].retarders if braked else ():
            build = retarder.build
            near = body.axles_between(retarder.start_m - body.v * build.release_s, retarder.end_m)
            most_kn = site.safety.max_force_ratio * min([listed_kn[axle] for axle in near] or listed_kn[:1])
            harmless = build.kind == "weight" and build.ceiling_ratio <= site.safety.max_force_ratio
            retarder.order(sum(harmless or force <= most_kn for force in build.force_kn_per_axle), plant.now)
        for reading in plant.advance(plant.now + STEP_S):
            if isinstance(reading, Passage):
                return reading.exit_mps
