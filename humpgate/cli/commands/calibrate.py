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
    """Fit retarder forces and times to a journal for the site file, and say what has been learned."""
    from rich.console import Console

    from humpgate.config.errors import JobError
    from humpgate.service.journal.reader import read_journal
    from humpgate.tools.calibration import positions, yard
    from humpgate.tools.calibration.journal import calibrate_runs
    from humpgate.tools.calibration.printing import json_lines, toml_lines

    def print_learned() -> None:
        accounts = positions.newest_accounts(runs, position or ())
        for line in (positions.json_lines if as_json else positions.toml_lines)(accounts):
            print(line)

    runs = read_journal(journal)
    try:
        with Console(stderr=True).status("Fitting the journal's cuts"):
            calibration = calibrate_runs(runs, position or (), last)
    except JobError:
        print_learned()  # it may rest on more cuts than this journal holds
        raise
    print(*(json_lines if as_json else toml_lines)(calibration), sep="\n")
    print_learned()
    if knowledge := yard.newest_knowledge(runs):
        print(*(yard.json_lines if as_json else yard.toml_lines)(knowledge), sep="\n")
