"""Where a hump's description and that of its positions disagree, or no cut could be humped."""

from collections.abc import Iterator
from itertools import pairwise

from humpgate.config.checks.findings import Finding
from humpgate.config.hump import Hump
from humpgate.config.site import Site

_GRADIENT_TOLERANCE_M = 0.05
_SURVEY_TOLERANCE_M = 0.09
_REACH_M = 15.0
_ROUNDING_M = 1.0
"""Surveys round their lengths, so neighbours may seem to overlap by this much."""


def hump_findings(site: Site) -> Iterator[Finding]:
    if site.hump is None:
        return
    hump = site.hump
    if hump.survey and hump.survey.fitted.rms_m > _SURVEY_TOLERANCE_M:
        yield Finding.warning("hump.survey", f"{hump.survey.fitted}; add breaks_m, or fit it piecewise")
    if site.locomotive is None and hump.wanted_speed_node is None:
        yield Finding.warning(
            "hump.wanted_speed_node",
            "nobody is told the humping speed, or to pause, unless the driver has it from the topic "
            "hump/state; map this node, or add a [locomotive]",
        )
    used = {step for track in hump.tracks.values() for step in track.route}
    for table, names in (("positions_m", hump.positions_m), ("switches", hump.switches)):
        for name in [name for name in names if name not in used]:
            yield Finding.warning(
                f"hump.{table}.{name}", "no track's route passes it; add it to one, or remove it"
            )
    findings = (each for track in hump.tracks for each in _route_findings(site, hump, track))
    yield from dict.fromkeys(findings)


def _route_findings(site: Site, hump: Hump, track: str) -> Iterator[Finding]:
    gradients = hump.gradients(track)
    stretches = [(name, *_stretch_m(site, hump, name)) for name in hump.tracks[track].route]
    for (first, _, end_m), (second, start_m, _) in pairwise([("the crest", 0.0, 0.0), *stretches]):
        if start_m < end_m - _ROUNDING_M:
            key = f"hump.switches.{second}.at_m" if second in hump.switches else f"hump.positions_m.{second}"
            # Neighbouring switches may share a track circuit, and each is planned with its own length.
            kind = Finding.warning if {first, second} <= hump.switches.keys() else Finding.error
            yield kind(key, f"{second} overlaps {first}, which ends at {end_m:g} m; move it down")
    for name, origin_m in hump.origins_m(track).items():
        position, (start_m, end_m) = site.positions[name], _stretch_m(site, hump, name)
        own = [(origin_m + each.from_m, each.gradient_permille) for each in position.gradient_changes]
        span = (start_m - _REACH_M, end_m + _REACH_M)
        apart_m = _fall_m([(-1e4, position.gradient_permille), *own], *span) - _fall_m(gradients, *span)
        if abs(apart_m) > _GRADIENT_TOLERANCE_M:
            yield Finding.warning(
                f"positions.{name}.gradient_permille",
                f"the fall of its gradients is {apart_m:+.2f} m off that of the hump's "
                f"profile between {span[0]:g} and {span[1]:g} m; correct one of them",
            )


def _stretch_m(site: Site, hump: Hump, name: str) -> tuple[float, float]:
    if switch := hump.switches.get(name):
        return switch.at_m, switch.at_m + switch.length_m
    origin_m, retarders = hump.positions_m[name], site.positions[name].retarders
    end_m = retarders[-1].start_m + site.retarder_types[retarders[-1].type].length_m
    return origin_m + retarders[0].start_m, origin_m + end_m


def _fall_m(gradients: list[tuple[float, float]], start_m: float, end_m: float) -> float:
    fall_mm = gradients[0][1] * (end_m - start_m)
    for (_, before), (from_m, after) in pairwise(gradients):
        fall_mm += (after - before) * max(0.0, end_m - max(start_m, from_m))
    return fall_mm / 1000
