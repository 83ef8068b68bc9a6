"""`humpgate calibrate`."""

from pathlib import Path
from typing import Annotated

import typer

from humpgate.cli.options import AsJson


def calibrate(
    journal: Annotated[
        Path, typer.Argument(metavar="JOURNAL", help="Its directory, one file of it, or the site file.")
    ],
    position: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Use only this position. May be repeated.")
    ] = None,
    last: Annotated[
        int | None,
        typer.Option(
            min=5,
            max=100_000,
            metavar="N",
            help="Use each position's newest N cuts. By default they share 2000.",
        ),
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Fit retarder forces and times to a journal, and print them as lines for the site file."""
    from rich.console import Console

    from humpgate.service.journal.reader import read_journal
    from humpgate.tools.calibration import yard
    from humpgate.tools.calibration.journal import calibrate_runs
    from humpgate.tools.calibration.printing import json_lines, toml_lines

    with Console(stderr=True).status("Fitting the journal's cuts"):
        runs = read_journal(journal)
        calibration = calibrate_runs(runs, position or (), last)
    print(*(json_lines if as_json else toml_lines)(calibration), sep="\n")
    if knowledge := yard.newest_knowledge(runs):
        print(*(yard.json_lines if as_json else yard.toml_lines)(knowledge), sep="\n")
