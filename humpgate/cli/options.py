"""Arguments and options that several commands share."""

import sys
from pathlib import Path
from typing import Annotated, Literal

import typer

SiteFile = Annotated[Path, typer.Argument(metavar="SITE", help="The site file.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON Lines only.")]
Seed = Annotated[int, typer.Option(min=0, help="The same seed gives the same run.")]
PlotDirectory = Annotated[Path | None, typer.Option("--plots", metavar="DIR", help="Save PNG plots here.")]
Cuts = Annotated[int, typer.Option(min=10, max=1_000_000, help="Cuts for each case.")]
Plant = Annotated[
    Literal["field", "clean", "doubled"],
    typer.Option(help="Equipment as in the field, true to its nameplates, or twice as far off."),
]
Departures = Annotated[
    list[str] | None,
    typer.Option(
        "--departure", metavar="NAME=SIZE", help="Change one size of the plant. Repeat it for more."
    ),
]
By = Annotated[
    str | None, typer.Option(metavar="NAME", help="Who gives it, for the journal. By default your user name.")
]
Yes = Annotated[bool, typer.Option("--yes", help="Do not ask first. Only a terminal is ever asked.")]


def confirm(question: str, *, yes: bool) -> None:
    if not yes and sys.stdin is not None and sys.stdin.isatty():
        typer.confirm(question, abort=True, err=True)
