"""What a position has learned, in an engineer's words."""

import math
from collections.abc import Iterator

import numpy as np

from humpgate.config.site import Site
from humpgate.config.stock import NAMEPLATE_SPEED_MPS
from humpgate.control.learning.belief import Learning
from humpgate.control.learning.storage import restore
from humpgate.control.model.consist import speed_factor, steep_friction
from humpgate.control.model.layout import Layout

_DRIFT = 0.015
_SLOW_MPS = 1.5
_DETERMINED = 0.5
"""A doubt that has not shrunk to this share of the first has not been resolved."""


def describe(site: Site, position: str, state: str) -> list[str]:
    """Sentences for a `Learned.state`. None if it is no position's, or does not fit the site file."""
    if position not in site.positions:
        return []
    learning = Learning(Layout.of(site, position))
    return [*_sensors(learning), *_radar(learning), *_retarders(learning)] if restore(learning, state) else []


def drifts(learning: Learning) -> list[tuple[str, float]]:
    """The sensors whose scale has moved since it settled, and by how much."""
    names = [*(f"sensor {number + 1}" for number in range(len(learning.layout.sensors_m))), "the radar"]
    moved = zip(names, learning.scales(), learning.settled_scales, strict=False)
    return [(name, now - then) for name, now, then in moved if abs(now - then) > _DRIFT]


def _sensors(learning: Learning) -> Iterator[str]:
    parameters = learning.parameters
    for name, change in drifts(learning):
        yield f"{name} drifts: it reads {_share(change, 'higher', 'lower')} than it did"
    for sensor, (scale, place) in enumerate(zip(parameters.scales, parameters.places, strict=False)):
        (share, share_doubt), (off_m, off_doubt) = _sum(learning, {scale: 1}), _sum(learning, {place: 1})
        text = f"sensor {sensor + 1} reads {_share(share, 'high', 'low')} (±{2 * share_doubt:.1%})"
        text += f", and scatters by {learning.scatters[f'pulse_{sensor}'].size:.1%}"
        if abs(off_m) > max(0.02, 2 * off_doubt):
            text += (
                f"; it is {abs(off_m) * 100:.0f} cm {'below' if off_m > 0 else 'above'} its surveyed place"
            )
        yield text.replace("%", " %")


def _radar(learning: Learning) -> Iterator[str]:
    parameters, scatters = learning.parameters, learning.scatters
    if not parameters.radar_by_head:
        return
    heads, rests = parameters.radar_by_head, parameters.radar_by_rest
    at_entry = _sum(learning, {parameters.radar_scale: 1, heads[1]: 1})
    at_exit = _sum(learning, {parameters.radar_scale: 1, heads[-1]: 1, rests[0]: 1})
    for where, (share, doubt) in (("enters", at_entry), ("leaves", at_exit)):
        text = f"the radar reads {_share(share, 'high', 'low')} as a cut {where} (±{2 * doubt:.1%})"
        yield text.replace("%", " %")
    layout = learning.layout
    if not any(place_m > layout.end_m - 5 for place_m in layout.sensors_m):
        by = "the track circuit and the physics of rolling" if layout.gates_m else "the track circuit"
        yield f"no wheel sensor checks the radar's scale near the exit: it rests on {by}"
    delay_s, doubt_s = _sum(learning, {parameters.radar_delay: 1})
    if doubt_s < _DETERMINED * math.sqrt(
        parameters.doubt.item(parameters.radar_delay, parameters.radar_delay)
    ):
        yield f"the radar is {_time(delay_s)} than its lag_s says (±{2000 * doubt_s:.0f} ms)"
    else:
        yield "the radar's delay cannot yet be told from that of the valves"
    quick_mps, slow_mps = scatters["radar_mps"].size, scatters["radar_slow_mps"].size
    yield f"the radar's noise is {quick_mps:.3f} m/s, and its slow noise {slow_mps:.3f} m/s"


def _retarders(learning: Learning) -> Iterator[str]:
    parameters, mean = learning.parameters, learning.mean
    # At a speed that cuts really have here. At another, the force is only as good as the friction's law.
    usual_mps = max(_SLOW_MPS, learning.entry_mps - 1)
    law = 1 - mean.item(parameters.fade) * (usual_mps - NAMEPLATE_SPEED_MPS)
    friction = (law + mean.item(parameters.steepness) * steep_friction(usual_mps)) / speed_factor(usual_mps)
    for index, (retarder, own) in enumerate(
        zip(learning.layout.retarders, parameters.retarders, strict=True)
    ):
        late = [_time(mean.item(timing)) for timing in (own.apply, own.release)]
        yield (
            f"{retarder.name} gives {learning.force(index) * friction * 100:.0f} % of its nameplate force "
            f"at {usual_mps:.0f} m/s; "
            f"the force comes {late[0]} and goes {late[1]} than the site file says"
        )
        shoes = mean[own.shoes] / mean[own.shoes].mean()
        if shoes.min() < 0.8:
            middle_m = (int(shoes.argmin()) + 0.5) * (retarder.end_m - retarder.start_m) / len(shoes)
            where = f"about {middle_m:.0f} m into its beams"
            yield f"{retarder.name} grips least {where}: {shoes.min() * 100:.0f} % of its mean"
    more = {parameters.fade: 4 - _SLOW_MPS, parameters.steepness: steep_friction(_SLOW_MPS)}
    share, doubt = _sum(learning, more)
    text = f"friction is {_share(share, 'more', 'less')} at 1.5 m/s than at 4 (±{2 * doubt:.0%})"
    yield text.replace("%", " %")


def _sum(learning: Learning, factors: dict[int, float]) -> tuple[float, float]:
    row = np.zeros(len(learning.mean))
    row[list(factors)] = list(factors.values())
    return float(row @ learning.likely_mean), math.sqrt(max(0.0, float(row @ learning.covariance @ row)))


def _share(share: float, above: str, below: str) -> str:
    return f"{abs(share):.1%} {above if share > 0 else below}"


def _time(late_s: float) -> str:
    return f"{abs(late_s) * 1000:.0f} ms {'later' if late_s > 0 else 'sooner'}"
