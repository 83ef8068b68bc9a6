"""What cannot be true in an announcement, and the slip that most likely made it so."""

from collections.abc import Iterator

from humpgate.config.site import Site
from humpgate.config.stock import mass_problem
from humpgate.control.events import CutAnnounced

_KMH_PER_MPS = 3.6


def slips_in(site: Site, event: CutAnnounced) -> Iterator[str]:
    """Its wagon types and positions must be known ones."""
    for number, wagon in enumerate(event.wagons, start=1):
        if problem := mass_problem(wagon.type, site.wagon_types[wagon.type], wagon.mass_t):
            yield f"wagon {number}: {problem}"
    for name, target in event.targets_mps.items():
        lowest, highest = site.positions[name].allowed_targets_mps
        if lowest <= target <= highest:
            continue
        slip = f"if it is in km/h, give {target / _KMH_PER_MPS:.2f}" if target > highest else "correct it"
        yield (
            f"the target {target:g} at '{name}' is outside {lowest:g} to {highest:g} m/s; "
            f"{slip}, or else widen positions.{name}.target_range_mps"
        )
