"""`humpgate block`."""

from typing import Annotated

import typer

from humpgate.cli.options import AsJson, By, SiteFile


def block(
    site: SiteFile,
    name: Annotated[str, typer.Argument(metavar="TRACK", help="Its name in the site file.")],
    reopen: Annotated[bool, typer.Option("--open", help="Open it again.")] = False,
    by: By = None,
    as_json: AsJson = False,
) -> None:
    """Block a track: the train stops before its next cut for it."""
    from humpgate.tools.operating.terminal import give

    done = f"track {name} is {'open' if reopen else 'blocked'}"
    give(site, "cmd/block", done, by=by, as_json=as_json, track=name, blocked=not reopen)
