from typing import Annotated

import typer

from humpgate.cli.options import AsJson, Cuts, Departures, Plant, PlotDirectory, Seed


def sections(
    cuts: Cuts = 150,
    dead_cuts: Annotated[
        int, typer.Option(min=1, max=1_000_000, help="Cuts for each pair of dead sensors.")
    ] = 30,
    seed: Seed = 1,
    as_json: AsJson = False,
    plots: PlotDirectory = None,
    plant: Plant = "field",
    departure: Departures = None,
) -> None:
    """Repeat Ostapets: long against short sections, also with dead sensors."""
    from humpgate.evaluation.studies.sections import repeat
    from humpgate.evaluation.studies.trials import on_plant
    from humpgate.simulators.plant.conditions import plant_conditions
    from humpgate.tools.tables import show

    tables = repeat(cuts, dead_cuts, seed, plots, plant_conditions(plant, departure or ()))
    show("sections", on_plant(tables, plant, departure or ()), as_json=as_json)
