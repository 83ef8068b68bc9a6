from humpgate.cli.options import AsJson, Cuts, Departures, Plant, PlotDirectory, Seed


def lead(
    cuts: Cuts = 200,
    seed: Seed = 1,
    as_json: AsJson = False,
    plots: PlotDirectory = None,
    plant: Plant = "field",
    departure: Departures = None,
) -> None:
    """Repeat the lead-speed study: exit error against a fixed lead."""
    from humpgate.evaluation.studies.lead import repeat
    from humpgate.evaluation.studies.trials import on_plant
    from humpgate.simulators.plant.conditions import plant_conditions
    from humpgate.tools.tables import show

    tables = repeat(cuts, seed, plots, plant_conditions(plant, departure or ()))
    show("lead", on_plant(tables, plant, departure or ()), as_json=as_json)
