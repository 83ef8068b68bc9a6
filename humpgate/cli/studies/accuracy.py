from pathlib import Path
from typing import Annotated, Literal

import typer

from humpgate.cli.options import AsJson, PlotDirectory, Seed


def accuracy(
    site: Annotated[
        Path | None, typer.Option(metavar="SITE", help="A site file instead of the ore yard.")
    ] = None,
    position: Annotated[list[str] | None, typer.Option(help="Only this position. May be repeated.")] = None,
    controller: Annotated[
        list[str] | None, typer.Option(help="Only this controller, or delta-v/LEAD. May be repeated.")
    ] = None,
    cuts: Annotated[
        int | None,
        typer.Option(min=1, max=1_000_000, help="Cuts for each row. By default, what fits in a minute."),
    ] = None,
    stress: Annotated[
        Literal["plant", "sensors"] | None,
        typer.Option(help="With wrong nameplates and long cuts, or with sensor faults."),
    ] = None,
    seed: Seed = 1,
    as_json: AsJson = False,
    plots: PlotDirectory = None,
) -> None:
    """Compare all controllers on the same cuts."""
    from humpgate.config.loader import load_site
    from humpgate.evaluation.studies.accuracy import compare
    from humpgate.evaluation.studies.trials import ore_yard
    from humpgate.tools.tables import show

    chosen = ore_yard() if site is None else load_site(site)
    findings = compare(chosen, position or [], controller or [], cuts, seed, stress=stress, plots=plots)
    show("accuracy", [findings], as_json=as_json)
