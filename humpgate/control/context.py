"""What the parts of one position's control have in common."""

from dataclasses import dataclass, replace

from humpgate.config.position import Position
from humpgate.config.site import Site
from humpgate.control.guard.guard import Guard
from humpgate.control.learning.belief import Learning
from humpgate.control.model.consist import Consist, Vehicle, vehicles_of
from humpgate.control.model.layout import Layout
from humpgate.control.model.valves import Valve


@dataclass(frozen=True, slots=True)
class Context:
    name: str
    config: Position
    layout: Layout
    learning: Learning
    valves: tuple[Valve, ...]
    stock: tuple[Vehicle, ...]
    """One unlisted vehicle of each type, the default wagon first."""
    usual: Consist
    """The default wagon alone."""
    guard: Guard
    max_force_ratio: float

    @classmethod
    def of(cls, site: Site, name: str) -> "Context":
        config, layout = site.positions[name], Layout.of(site, name)
        (usual,) = vehicles_of(site, [config.default_wagon], listed=False)
        others = [
            replace(usual, type=kind, build=build, mass_t=usual.mass_t * build.tare_t / usual.build.tare_t)
            for kind, build in site.wagon_types.items()
            if kind != usual.type
        ]
        valves = tuple(Valve(retarder) for retarder in layout.retarders)
        guard, ratio = Guard(site, name, valves), site.safety.max_force_ratio
        return cls(
            name, config, layout, Learning(layout), valves, (usual, *others), Consist([usual]), guard, ratio
        )
