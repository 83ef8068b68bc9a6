"""`humpgate plan`."""

from pathlib import Path
from typing import Annotated

import typer

from humpgate.cli.options import AsJson, PlotDirectory, SiteFile


def plan(
    site_file: SiteFile,
    cuts: Annotated[Path, typer.Argument(metavar="CUTS", help="The cut list, as CSV or xlsx.")],
    headwind: Annotated[
        float | None, typer.Option(min=-30, max=30, metavar="M/S", help="Wind against the cuts.")
    ] = None,
    temperature: Annotated[
        float | None, typer.Option(min=-60, max=60, metavar="°C", help="Of the air.")
    ] = None,
    plots: PlotDirectory = None,
    as_json: AsJson = False,
) -> None:
    """Work out targets and humping speeds for a train."""
    import math

    from humpgate.config.errors import InputError
    from humpgate.config.files.cutlist import read_cut_list
    from humpgate.config.loader import load_site
    from humpgate.control.hump.planning.rounds import plan_train
    from humpgate.tools.plan.reading import print_reading
    from humpgate.tools.plan.sheet import print_plan

    if math.isnan((headwind or 0) + (temperature or 0)):
        raise InputError("--headwind and --temperature need numbers")
    site = load_site(site_file)
    listed = read_cut_list(cuts, site)
    print_reading(site, listed, as_json=as_json)
    planned = plan_train(site, listed.cuts, headwind, temperature)
    print_plan(site, planned, as_json=as_json)
    if plots is not None:
        from humpgate.tools.plan.curves import plot_plan

        plot_plan(plots / "plan.png", planned)
