"""What a page needs from the site file to draw the yard. It holds no address and no login."""

from typing import Any

from humpgate.config.hump import Hump
from humpgate.config.site import Site
from humpgate.control.model.layout import Layout

APPROACH_M = 4.0
RUN_OUT_M = 14.0


def describe_site(site: Site) -> dict[str, Any]:
    return {
        "name": site.site,
        "actions": bool(site.operators),
        "positions": [_position(site, name) for name in site.positions],
        "hump": _hump(site.hump) if site.hump else None,
    }


def _position(site: Site, name: str) -> dict[str, Any]:
    position, layout = site.positions[name], Layout.of(site, name)
    pickup_m = position.radar.pickup_m if position.radar else layout.start_m
    weigher_m = position.weigher.at_m if position.weigher else None
    first_m = pickup_m if weigher_m is None else min(pickup_m, weigher_m)
    return {
        "name": name,
        "controller": position.controller,
        "from_m": min(layout.start_m - APPROACH_M, first_m, *layout.sensors_m) - APPROACH_M,
        "to_m": max([layout.end_m + RUN_OUT_M, *(place + APPROACH_M for place in layout.sensors_m)]),
        "sensors_m": layout.sensors_m,
        "weigher_m": weigher_m,
        "radar": position.radar is not None,
        "retarders": [
            {"name": each.name, "start_m": each.start_m, "end_m": each.end_m, "top_stage": each.top_stage}
            for each in layout.retarders
        ],
    }


def _hump(hump: Hump) -> dict[str, Any]:
    return {
        "start_m": hump.start_m,
        "positions_m": hump.positions_m,
        "switches_m": {name: switch.at_m for name, switch in hump.switches.items()},
        "tracks": [
            {"name": name, "route": track.route, "length_m": track.length_m, "lies": hump.lies(name)}
            for name, track in hump.tracks.items()
        ],
    }
