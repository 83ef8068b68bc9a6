"""Contradictions between tables of the site file, with which the gateway could not run."""

from collections.abc import Iterator, Mapping

from humpgate.config.checks.findings import Finding
from humpgate.config.position import Position
from humpgate.config.stock import RetarderType, WagonType

_ROUNDING_M = 1e-6


def conflicts(
    positions: Mapping[str, Position],
    wagon_types: Mapping[str, WagonType],
    retarder_types: Mapping[str, RetarderType],
) -> Iterator[Finding]:
    """A type that is absent is passed over, so that this also serves a file with other errors."""
    for name, position in positions.items():
        yield from _retarder_conflicts(f"positions.{name}", position, retarder_types)
        wagon = position.default_wagon
        if wagon.type in wagon_types and wagon.mass_t < (tare_t := wagon_types[wagon.type].tare_t):
            yield Finding.error(
                f"positions.{name}.default_wagon.mass_t",
                f"{wagon.mass_t:g} t is less than an empty {wagon.type}; "
                f"give the gross mass, at least {tare_t:g}",
            )


def _retarder_conflicts(key: str, position: Position, types: Mapping[str, RetarderType]) -> Iterator[Finding]:
    previous = None
    for number, retarder in enumerate(position.retarders, start=1):
        kind = types.get(retarder.type)
        if kind is not None and retarder.fallback_stage > kind.top_stage:
            yield Finding.error(
                f"{key}.retarders[{number}].fallback_stage",
                f"type {retarder.type} has no stage {retarder.fallback_stage}; use 0 to {kind.top_stage}",
            )
        if previous is not None and retarder.start_m < previous.start_m:
            yield Finding.error(
                f"{key}.retarders[{number}].start_m",
                f"{retarder.name} lies above {previous.name}; list the retarders in downhill order",
            )
        elif previous is not None and previous.type in types:
            end_m = previous.start_m + types[previous.type].length_m
            if retarder.start_m < end_m - _ROUNDING_M:
                yield Finding.error(
                    f"{key}.retarders[{number}].start_m",
                    f"{retarder.name} overlaps {previous.name}, which ends at {end_m:g} m; "
                    f"correct start_m, or length_m of type {previous.type}",
                )
        previous = retarder
