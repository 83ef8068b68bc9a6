from humpgate.cli.options import AsJson, Cuts, PlotDirectory, Seed


def relay(cuts: Cuts = 50, seed: Seed = 1, as_json: AsJson = False, plots: PlotDirectory = None) -> None:
    """Repeat Shafit: the relay's swing with feedback on acceleration."""
    from humpgate.simulators.studies.findings import show
    from humpgate.simulators.studies.relay import repeat

    show("relay", repeat(cuts, seed, plots), as_json=as_json)
