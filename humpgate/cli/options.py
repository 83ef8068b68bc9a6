"""Arguments and options that several commands share."""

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
