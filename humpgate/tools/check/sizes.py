"""Sizes that a site file allows and real yards hardly have: most likely feet, pounds or per cent."""

from collections.abc import Iterator

from humpgate.config.checks.findings import Finding
from humpgate.config.position import Position
from humpgate.config.site import Site

_M_PER_FT = 0.3048
# A long two-axle van has 8.7 m for each axle. A car carrier has an overhang of 3.4 m and 12 t on each axle.
_MOST_M_PER_AXLE, _LONGEST_OVERHANG_M, _HEAVIEST_EMPTY_AXLE_T = 9.5, 5.0, 14.0
_LONGEST_RETARDER_M, _LONGEST_TRACK_M = 45.0, 1300.0
# A good runner needs about the first to keep rolling. Few retarders lie on more than the second.
_FLATTEST_POSITION, _STEEPEST_POSITION = 1.5, 35.0
# The steepest part of a hump, in per mille.
_FLATTEST_HUMP, _STEEPEST_HUMP = 10.0, 70.0


def size_findings(site: Site) -> Iterator[Finding]:
    for name, wagon in site.wagon_types.items():
        key, axles = f"wagon_types.{name}", len(wagon.axles_m)
        if wagon.length_m > _MOST_M_PER_AXLE * axles or wagon.overhang_m > _LONGEST_OVERHANG_M:
            yield Finding.warning(
                f"{key}.length_m",
                f"{wagon.length_m:g} m is very long for these {axles} axles; {_if_feet(wagon.length_m)}, "
                "and check axles_m",
            )
        if wagon.tare_t > _HEAVIEST_EMPTY_AXLE_T * axles:
            yield Finding.warning(
                f"{key}.tare_t",
                f"{wagon.tare_t:g} t is very heavy for {axles} axles with no load; give it in tonnes",
            )
    for name, retarder in site.retarder_types.items():
        if retarder.length_m > _LONGEST_RETARDER_M:
            yield Finding.warning(
                f"retarder_types.{name}.length_m",
                f"{retarder.length_m:g} m is very long for one retarder; {_if_feet(retarder.length_m)}",
            )
    for name, track in site.hump.tracks.items() if site.hump else ():
        if track.length_m > _LONGEST_TRACK_M:
            yield Finding.warning(
                f"hump.tracks.{name}.length_m",
                f"{track.length_m:g} m is very long for a sorting track; {_if_feet(track.length_m)}",
            )
    yield from _gradient_findings(site)


def _gradient_findings(site: Site) -> Iterator[Finding]:
    """On a hump, another check compares each position's gradients with the profile."""
    for name, position in site.positions.items() if site.hump is None else ():
        key, permille = _gradient_at_retarders(position)
        if 0 < permille < _FLATTEST_POSITION or abs(permille) > _STEEPEST_POSITION:
            problem = _odd_gradient(permille, "a position", flat=abs(permille) < _FLATTEST_POSITION)
            yield Finding.warning(f"positions.{name}.{key}", problem)
    if site.hump is not None and site.hump.profile:
        steepest = max(each.gradient_permille for each in site.hump.profile)
        if not _FLATTEST_HUMP <= steepest <= _STEEPEST_HUMP:
            problem = _odd_gradient(steepest, "a hump's steepest part", flat=steepest < _FLATTEST_HUMP)
            yield Finding.warning("hump.profile", problem)


def _gradient_at_retarders(position: Position) -> tuple[str, float]:
    before = [each for each in position.gradient_changes if each.from_m <= position.retarders[0].start_m]
    if before:
        return f"gradient_changes[{len(before)}]", before[-1].gradient_permille
    return "gradient_permille", position.gradient_permille


def _odd_gradient(permille: float, where: str, *, flat: bool) -> str:
    if flat:
        return f"{permille:g} per mille is very flat for {where}; if it is per cent, write {10 * permille:g}"
    return f"{permille:g} per mille is very steep for {where}; it is the fall in mm for each metre"


def _if_feet(length: float) -> str:
    return f"if it is feet, write {length * _M_PER_FT:.2f}"
