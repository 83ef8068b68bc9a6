"""`humpgate withdraw`."""

from typing import Annotated

import typer

from humpgate.cli.options import AsJson, By, SiteFile


def withdraw(
    site: SiteFile,
    cut: Annotated[str, typer.Argument(metavar="CUT", help="Its id.")],
    by: By = None,
    as_json: AsJson = False,
) -> None:
    """Take an announced cut out of every queue."""
    from humpgate.tools.operating.terminal import give

    give(site, "cmd/withdraw", f"cut {cut} is withdrawn", by=by, as_json=as_json, id=cut)
