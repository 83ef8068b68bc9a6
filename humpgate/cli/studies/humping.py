"""`humpgate study humping`."""

from pathlib import Path
from typing import Annotated

import typer

from humpgate.cli.options import AsJson, PlotDirectory, Seed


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
    seed: Seed = 0,
    plots: PlotDirectory = None,
    as_json: AsJson = False,
) -> None:
    """Compare constant speed, Shafit's stages I and II, and live planning, in closed loop."""
    from humpgate.config.base import suggest
    from humpgate.config.errors import InputError
    from humpgate.config.files.cutlist import hump_of
    from humpgate.config.loader import TEMPLATES, load_site
    from humpgate.control.hump.planning.planner import METHODS
    from humpgate.evaluation.studies.humping.study import study_humping
    from humpgate.tools.tables import show

    if unknown := [name for name in method or () if name not in METHODS]:
        raise InputError(f"there is no method {unknown[0]!r}; {suggest(unknown[0], METHODS)}")
    loaded = load_site(site or TEMPLATES / "hump" / "site.toml")
    hump_of(loaded)
    if plots is not None:
        plots.mkdir(parents=True, exist_ok=True)
    methods = [name for name in METHODS if not method or name in method]
    show(
        "humping",
        study_humping(loaded, seed, trains, methods, full_core=full_core, plots=plots),
        as_json=as_json,
    )
