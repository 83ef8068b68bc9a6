"""`humpgate replay`."""

from pathlib import Path
from typing import Annotated

import typer

from humpgate.cli.options import AsJson


def replay(
    journal: Annotated[
        Path, typer.Argument(metavar="JOURNAL", help="Its directory, one of its files, or the site file.")
    ],
    site_file: Annotated[
        Path | None, typer.Option("--site", metavar="SITE", help="Decide by this site file instead.")
    ] = None,
    controller: Annotated[
        str | None,
        typer.Option(
            metavar="[POSITION=]NAME", help="Decide with this controller, at one position or at all."
        ),
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Run a journal through the control core and report the decisions that differ."""
    from humpgate.cli.replaying import replay_journal

    replay_journal(journal, site_file, controller, as_json=as_json)
