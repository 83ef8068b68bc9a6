"""Which changes of the site file a running gateway can take, and the core that takes them. No I/O."""

from collections.abc import Iterable
from typing import Any

from humpgate.config.errors import InputError
from humpgate.config.site import Site
from humpgate.control import decisions
from humpgate.control.core import Core
from humpgate.control.decisions import Decision
from humpgate.control.events import Commanded, Event

Step = tuple[Event, list[Decision]]

# The keys of a sensor that only the core reads.
_GEOMETRY = {"sensors_m", "pickup_m", "lag_s", "at_m", "error"}


def refuse_rewiring(old: Site, new: Site) -> None:
    """Links stay up through a reload, so nothing that the drivers read may change."""
    before, after = _wiring(old), _wiring(new)
    if changed := [key for key in before | after if before.get(key) != after.get(key)]:
        shown = [key for key in changed if not any(key.startswith(f"{other}.") for other in changed)]
        raise InputError(f"a change of {', '.join(shown[:8])} needs a restart")


def _wiring(site: Site) -> dict[str, Any]:
    wiring: dict[str, Any] = {key: getattr(site, key) for key in ("site", "mqtt", "journal", "monitoring")}
    wiring |= {f"plcs.{name}": plc for name, plc in site.plcs.items()}
    wiring |= {f"modbus.{name}": line for name, line in site.modbus.items()}
    wiring["the nodes of [hump] or [locomotive]"] = (site.hump is None, site.signals())
    for name, position in site.positions.items():
        key = f"positions.{name}"
        wiring |= {key: True, f"{key}.plc": position.plc, f"{key}.nodes": position.nodes}
        wiring[f"{key}.retarders (their names, nodes or number of stages)"] = [
            (each.name, each.nodes, site.retarder_types[each.type].top_stage) for each in position.retarders
        ]
        for kind in ("ds2", "radar", "weigher"):
            if (unit := getattr(position, kind)) is not None:
                settings = {field: value for field, value in unit if field not in _GEOMETRY}
                wiring[f"{key}.{kind}"] = settings, len(getattr(unit, "sensors_m", ()))
    return wiring


def prime(core: Core, events: Iterable[Event]) -> list[Step]:
    """Bring a new core to where the old one is. Raises InputError if a command in force does not fit it."""
    try:
        steps = [(event, core.handle(event)) for event in events]
    except Exception as error:  # the old core is sound, and goes on
        raise InputError(f"a core built from it fails on the orders in force: {error!r}") from error
    for event, decided in steps:
        for reply in decided if isinstance(event, Commanded) else ():
            if isinstance(reply, decisions.Reply) and not reply.ok:
                raise InputError(f"the command '{reply.id}' still holds, and would not fit: {reply.error}")
    return steps


def outcome(steps: Iterable[Step]) -> list[Decision]:
    """Only the last of each level, so that no permit drops on the way."""
    last: dict[tuple[type, object], Decision] = {}
    for decision in (each for _, decided in steps for each in decided):
        if not isinstance(decision, decisions.Reply):
            names = (getattr(decision, key, None) for key in ("position", "name", "id"))
            last[type(decision), next(filter(None, names), None)] = decision
    return list(last.values())
