"""`humpgate track`."""

from typing import Annotated

import typer

from humpgate.cli.options import AsJson, By, SiteFile


def track(
    site: SiteFile,
    name: Annotated[str, typer.Argument(metavar="TRACK", help="Its name in the site file.")],
    free_m: Annotated[
        float,
        typer.Argument(metavar="METRES", help="From the end of its route to the nearest standing wagon."),
    ],
    by: By = None,
    as_json: AsJson = False,
) -> None:
    """Tell the hump a track's free length."""
    from humpgate.tools.operating.terminal import give

    done = f"track {name} has {free_m:g} m free"
    give(site, "cmd/track", done, by=by, as_json=as_json, track=name, free_length_m=free_m)
