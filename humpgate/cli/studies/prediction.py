from humpgate.cli.options import AsJson, Cuts, PlotDirectory, Seed


def prediction(
    cuts: Cuts = 250, seed: Seed = 1, as_json: AsJson = False, plots: PlotDirectory = None
) -> None:
    """Repeat Modin and Volynets: the braking diagram against deceleration."""
    from humpgate.evaluation.studies.prediction import repeat
    from humpgate.tools.tables import show

    show("prediction", repeat(cuts, seed, plots), as_json=as_json)
