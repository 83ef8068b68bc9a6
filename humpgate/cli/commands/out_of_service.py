"""`humpgate out-of-service`."""

from typing import Annotated

import typer

from humpgate.cli.options import AsJson, By, SiteFile


def out_of_service(
    site: SiteFile,
    position: Annotated[str, typer.Argument(metavar="POSITION")],
    sensor: Annotated[str, typer.Argument(metavar="SENSOR", help="weigher, radar, ds2 or track-circuit.")],
    minutes: Annotated[float, typer.Option(metavar="N", help="At most a week. 0 puts it back in service.")],
    reason: Annotated[str, typer.Option(metavar="TEXT", help="Shown for as long as it lasts.")] = "",
    by: By = None,
    as_json: AsJson = False,
) -> None:
    """Let a position run without a faulty sensor, for a time."""
    from humpgate.tools.operating.terminal import give

    state = f"out of service for {minutes:g} min" if minutes else "back in service"
    fields = {"position": position, "sensor": sensor, "minutes": minutes, "reason": reason}
    give(
        site, "cmd/out-of-service", f"the {sensor} of {position} is {state}", by=by, as_json=as_json, **fields
    )
