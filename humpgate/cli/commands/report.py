"""`humpgate report`."""

from pathlib import Path
from typing import Annotated

import typer


def report(
    source: Annotated[
        Path,
        typer.Argument(
            metavar="JOURNAL",
            help="Its directory, one of its files, the site file, or a soak run's directory.",
        ),
    ],
    out: Annotated[Path, typer.Option("--out", "-o", metavar="FILE", help="The page to write.")] = Path(
        "report.html"
    ),
    csv: Annotated[Path | None, typer.Option(metavar="FILE", help="Also write every result here.")] = None,
    since: Annotated[
        str | None,
        typer.Option(
            "--from", metavar="TIME", help="Such as 2026-03-01T06:00. UTC, unless it has an offset."
        ),
    ] = None,
    until: Annotated[str | None, typer.Option("--to", metavar="TIME", help="The end of the period.")] = None,
    shadow: Annotated[
        bool, typer.Option("--shadow", help="Report the shadow runs instead of the others.")
    ] = False,
) -> None:
    """Turn a journal or a soak run into one HTML page, and export its results."""
    from humpgate.tools.report.command import write_report

    write_report(source, out, csv, since, until, shadow=shadow)
