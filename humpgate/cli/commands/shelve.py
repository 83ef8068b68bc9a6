"""`humpgate shelve`."""

from typing import Annotated

import typer

from humpgate.cli.options import AsJson, By, SiteFile


def shelve(
    site: SiteFile,
    alarm: Annotated[str, typer.Argument(metavar="ALARM", help="Its id, as `status` shows it.")],
    minutes: Annotated[float, typer.Option(metavar="N", help="At most 720. 0 takes it off the shelf.")],
    reason: Annotated[str, typer.Option(metavar="TEXT", help="For the journal.")] = "",
    by: By = None,
    as_json: AsJson = False,
) -> None:
    """Set a nuisance alarm aside for a time. A permit that it drops stays dropped."""
    from humpgate.tools.operating.terminal import give

    done = f"{alarm} is shelved for {minutes:g} min" if minutes else f"{alarm} is off the shelf"
    give(site, "cmd/shelve", done, by=by, as_json=as_json, alarm=alarm, minutes=minutes, reason=reason)
