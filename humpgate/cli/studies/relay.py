from humpgate.cli.options import AsJson, Cuts, PlotDirectory, Seed


def relay(cuts: Cuts = 50, seed: Seed = 1, as_json: AsJson = False, plots: PlotDirectory = None) -> None:
    """Repeat Shafit: the relay's swing with feedback on acceleration."""
    from humpgate.evaluation.studies.relay import repeat
    from humpgate.tools.tables import show

    show("relay", repeat(cuts, seed, plots), as_json=as_json)
