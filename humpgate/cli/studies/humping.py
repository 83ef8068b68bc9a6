"""`humpgate study humping`."""

from pathlib import Path
from typing import Annotated

import typer

from humpgate.cli.options import AsJson, Departures, Plant, PlotDirectory, Seed


def humping(
    trains: Annotated[int, typer.Option(min=1, max=10_000, help="Design trains for each method.")] = 4,
    method: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME", help="constant, stage-1, stage-2 or live. May be repeated; by default all."
        ),
    ] = None,
    site: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Your own hump, not the bundled one.")
    ] = None,
    full_core: Annotated[
        bool, typer.Option("--full-core", help="Simulate every sensor and valve too. Several times slower.")
    ] = False,
    steady: Annotated[
        float | None,
        typer.Option(min=0.3, max=15, metavar="M/S", help="Push at this speed, whatever the plan says."),
    ] = None,
    plant: Plant = "field",
    departure: Departures = None,
    seed: Seed = 0,
    plots: PlotDirectory = None,
    as_json: AsJson = False,
) -> None:
    """Compare constant speed, Shafit's stages I and II, and live planning, in closed loop."""
    import math

    from humpgate.config.base import suggest
    from humpgate.config.errors import InputError
    from humpgate.config.files.cutlist import hump_of
    from humpgate.config.loader import TEMPLATES, load_site
    from humpgate.control.hump.planning.planner import METHODS
    from humpgate.evaluation.studies.humping.study import HumpStopped, study_humping
    from humpgate.simulators.plant.conditions import plant_conditions
    from humpgate.tools.tables import show

    if unknown := [name for name in method or () if name not in METHODS]:
        raise InputError(f"there is no method {unknown[0]!r}; {suggest(unknown[0], METHODS)}")
    if steady is not None and math.isnan(steady):
        raise InputError("--steady needs a number")
    loaded = load_site(site or TEMPLATES / "hump" / "site.toml")
    hump_of(loaded)
    if plots is not None:
        plots.mkdir(parents=True, exist_ok=True)
    methods = [name for name in METHODS if not method or name in method]
    conditions = plant_conditions(plant, departure or ())
    tables = study_humping(
        loaded, seed, trains, methods, conditions, full_core=full_core, plots=plots, steady_mps=steady
    )
    try:
        show("humping", tables, as_json=as_json)
    except HumpStopped as error:
        typer.echo(f"error: {error}", err=True)
        raise typer.Exit(1) from None
