"""`humpgate hold`."""

from typing import Annotated

import typer

from humpgate.cli.options import AsJson, By, SiteFile


def hold(
    site: SiteFile,
    reason: Annotated[str, typer.Option(metavar="TEXT", help="Shown while the hold lasts.")] = "",
    by: By = None,
    as_json: AsJson = False,
) -> None:
    """Stop the hump until it is resumed. Cuts that roll are still braked."""
    from humpgate.tools.operating.terminal import give

    give(site, "cmd/hold", "the hump is held", by=by, as_json=as_json, reason=reason)
