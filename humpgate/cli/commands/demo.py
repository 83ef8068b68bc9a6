"""`humpgate demo`."""

from pathlib import Path
from typing import Annotated

import typer

from humpgate.cli.options import AsJson, Plant, Seed


def demo(
    cuts: Annotated[int | None, typer.Option(min=1, metavar="N", help="Stop after N results.")] = None,
    site: Annotated[
        str, typer.Option(metavar="ore-yard|hump|group-hump", help="The bundled site to run.")
    ] = "ore-yard",
    seed: Seed = 0,
    keep: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Keep the site file, journal and logs here.")
    ] = None,
    plant: Plant = "field",
    as_json: AsJson = False,
) -> None:
    """Run a gateway, simulators and a broker on free loopback ports, and show the cuts being braked."""
    from humpgate.evaluation.demo.demo import run_demo

    run_demo(site, cuts=cuts, seed=seed, keep=keep, plant=plant, as_json=as_json)
