"""`humpgate weather`."""

from typing import Annotated

import typer

from humpgate.cli.options import AsJson, By, SiteFile
from humpgate.config.errors import InputError


def weather(
    site: SiteFile,
    headwind: Annotated[
        float | None, typer.Option(metavar="M/S", help="Against the cuts; negative from behind.")
    ] = None,
    temperature: Annotated[float | None, typer.Option(metavar="°C", help="Of the air.")] = None,
    by: By = None,
    as_json: AsJson = False,
) -> None:
    """Tell the hump the wind, the temperature or both."""
    from humpgate.tools.operating.terminal import give

    if headwind is None and temperature is None:
        raise InputError("give --headwind, --temperature or both")
    weather = {"headwind_mps": headwind, "temperature_c": temperature}
    give(site, "cmd/weather", "the weather is set", by=by, as_json=as_json, **weather)
