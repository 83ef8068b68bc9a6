from humpgate.cli.options import AsJson, Cuts, PlotDirectory, Seed


def lead(cuts: Cuts = 200, seed: Seed = 1, as_json: AsJson = False, plots: PlotDirectory = None) -> None:
    """Repeat the lead-speed study: exit error against a fixed lead."""
    from humpgate.evaluation.studies.lead import repeat
    from humpgate.tools.tables import show

    show("lead", repeat(cuts, seed, plots), as_json=as_json)
