"""`humpgate ack`."""

from typing import Annotated

import typer

from humpgate.cli.options import AsJson, By, SiteFile


def ack(
    site: SiteFile,
    alarm: Annotated[str, typer.Argument(metavar="ALARM", help="Its id, as `status` shows it.")],
    by: By = None,
    as_json: AsJson = False,
) -> None:
    """Acknowledge an alarm."""
    from humpgate.tools.operating.terminal import give

    give(site, "cmd/ack", f"{alarm} is acknowledged", by=by, as_json=as_json, alarm=alarm)
