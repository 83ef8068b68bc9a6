from typing import Annotated

import typer

from humpgate.cli.options import AsJson, PlotDirectory, Seed


def train(
    trains: Annotated[int, typer.Option(min=10, max=10_000, help="Random trains for the Weibull fit.")] = 80,
    seed: Seed = 0,
    plots: PlotDirectory = None,
    as_json: AsJson = False,
) -> None:
    """Repeat Pudovikov's heavy-train experiment, and follow a humping plan."""
    from humpgate.evaluation.studies.train.study import study_train
    from humpgate.tools.tables import show

    if plots is not None:
        plots.mkdir(parents=True, exist_ok=True)
    show("train", study_train(seed, trains, plots), as_json=as_json)
