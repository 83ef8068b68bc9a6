from pathlib import Path
from typing import Annotated, Literal

import typer

from humpgate.cli.options import AsJson, Departures, PlotDirectory, Seed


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
        Literal["plant", "sensors", "departures", "layouts", "wagons"] | None,
        typer.Option(
            help="Wrong nameplates, sensor faults, each departure alone, other layouts, or awkward wagons."
        ),
    ] = None,
    seed: Seed = 1,
    as_json: AsJson = False,
    plots: PlotDirectory = None,
    condition: Annotated[
        list[str] | None,
        typer.Option(help="Only the rows of --stress whose name begins so. May be repeated."),
    ] = None,
    plant: Annotated[
        Literal["field", "clean", "doubled"] | None,
        typer.Option(help="Only this plant. By default field, and without --stress also clean."),
    ] = None,
    departure: Departures = None,
    yard_cuts: Annotated[
        int,
        typer.Option(min=1, max=1_000_000, help="Cuts until a new yard and a new gateway take over."),
    ] = 50,
) -> None:
    """Compare all controllers on the same cuts."""
    from humpgate.config.errors import InputError
    from humpgate.config.loader import load_site
    from humpgate.evaluation.studies.accuracy import compare, for_reading
    from humpgate.evaluation.studies.trials import ore_yard
    from humpgate.tools.tables import show

    if stress == "layouts" and site is not None:
        raise InputError("--stress layouts has its own layouts; for yours, give --site without it")
    findings = compare(
        ore_yard() if site is None else load_site(site),
        position or [],
        controller or [],
        cuts,
        seed,
        stress=stress,
        plots=plots,
        conditions=condition or (),
        plant=plant,
        departures=departure or (),
        yard_cuts=yard_cuts,
    )
    show("accuracy", [findings] if as_json else for_reading(findings), as_json=as_json)
