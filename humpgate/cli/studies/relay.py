from humpgate.cli.options import AsJson, Cuts, Departures, Plant, PlotDirectory, Seed


def relay(
    cuts: Cuts = 50,
    seed: Seed = 1,
    as_json: AsJson = False,
    plots: PlotDirectory = None,
    plant: Plant = "field",
    departure: Departures = None,
) -> None:
    """Repeat Shafit: the relay's swing with feedback on acceleration."""
    from humpgate.evaluation.studies.relay import repeat
    from humpgate.evaluation.studies.trials import on_plant
    from humpgate.simulators.plant.conditions import plant_conditions
    from humpgate.tools.tables import show

    tables = repeat(cuts, seed, plots, plant_conditions(plant, departure or ()))
    show("relay", on_plant(tables, plant, departure or ()), as_json=as_json)
