"""What a position's sensors cannot learn about each other, and the sensor that would show it."""

from collections.abc import Iterator

from humpgate.config.checks.findings import Finding
from humpgate.config.site import Site
from humpgate.control.model.layout import Layout

_NEAR_THE_EXIT_M = 5.0
_BEFORE_THE_ENTRY_M, _BEYOND_THE_EXIT_M = 8.0, 2.0


def ruler_findings(site: Site) -> Iterator[Finding]:
    for name in site.positions:
        layout = Layout.of(site, name)
        if not layout.gates_m:
            yield Finding.warning(
                f"positions.{name}.radar",
                "a lone radar's scale cannot be determined, since only the track circuit checks it, and each "
                "1 % of error is 1 % of every exit speed; add wheel sensors at "
                f"{layout.start_m - _BEFORE_THE_ENTRY_M:g} and {layout.end_m + _BEYOND_THE_EXIT_M:g} m",
            )


def suggestions(site: Site) -> Iterator[str]:
    """For layouts that work, and would be more accurate with one more sensor. Like positions share one."""
    names: dict[str, list[str]] = {}
    for name in site.positions:
        layout = Layout.of(site, name)
        if layout.gates_m and not any(x > layout.end_m - _NEAR_THE_EXIT_M for x in layout.sensors_m):
            unknown = (
                "the end of the braking is not measured, so the exit speed is reckoned"
                if layout.radar_pickup_m is None
                else "the radar's angle cannot be determined, and it reads low where it is nearest"
            )
            text = (
                f"with no wheel sensor near the exit, {unknown}; "
                f"one at {layout.end_m + _BEYOND_THE_EXIT_M:g} m would show it"
            )
            names.setdefault(text, []).append(name)
    for text, (first, *others) in names.items():
        yield f"positions.{first}.ds2.sensors_m: {text}" + (
            f" (also at {', '.join(others)})" if others else ""
        )
