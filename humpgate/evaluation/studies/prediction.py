"""Modin and Volynets' claim: a lead from the braking diagram beats one from the present deceleration."""

from pathlib import Path

import numpy as np

from humpgate.config.position import LeadName, Traffic
from humpgate.config.stock import WagonType
from humpgate.control.controllers import fuzzy
from humpgate.control.model.consist import Consist, Vehicle
from humpgate.control.model.layout import Layout
from humpgate.evaluation.studies.scores import SCORE_COLUMNS, SCORE_NOTE
from humpgate.evaluation.studies.trials import Trial, isolate, method, ore_yard, run_trials
from humpgate.simulators.plant.conditions import Conditions
from humpgate.tools.tables import Column, Findings

# The kinds of wagon in the paper's example, with typical dimensions.
_MIXED_STOCK = {
    "hopper": WagonType(length_m=14.72, axles_m=(0, 1.85, 10.5, 12.35), tare_t=22),
    "flat": WagonType(length_m=19.62, axles_m=(0, 1.85, 14.72, 16.57), tare_t=24),
    "eight-axle": WagonType(
        length_m=21.12, axles_m=(0, 1.85, 3.2, 5.05, 13.79, 15.64, 16.99, 18.84), tare_t=49
    ),
}
_LEADS: tuple[LeadName, ...] = ("deceleration", "diagram")


def repeat(cuts: int, seed: int, plots: Path | None, plant: Conditions) -> list[Findings]:
    site = ore_yard()
    site = site.model_copy(update={"wagon_types": site.wagon_types | _MIXED_STOCK})
    traffics = {
        "single gondolas": Traffic(max_wagons=1),
        "mixed, 1-3 wagons": Traffic(wagon_types=tuple(_MIXED_STOCK)),
    }
    trials = {
        (label, lead): Trial(
            isolate(site, "master", traffic=traffic, **method("delta-v", lead)), cuts, seed, plant
        )
        for label, traffic in traffics.items()
        for lead in _LEADS
    }
    scores = run_trials(trials, "Leads")
    if plots is not None:
        _plot(Layout.of(site, "master"), plots / "prediction.png")
    plain, diagram = (scores["mixed, 1-3 wagons", lead].rms for lead in _LEADS)
    notes = [
        f"On mixed cuts the diagram's RMS is {diagram / plain:.2f} of plain deceleration's. "
        "The paper says that it is better and gives no figures.",
        SCORE_NOTE,
    ]
    rows = [{"traffic": label, "lead": lead, **score.row()} for (label, lead), score in scores.items()]
    columns = [Column("traffic", "traffic"), Column("lead", "lead"), *SCORE_COLUMNS]
    return [Findings("leads", "Exit errors of delta-v at the master position", columns, rows, notes)]


def _plot(layout: Layout, path: Path) -> None:
    from humpgate.tools.plots import plot

    consist = Consist([Vehicle(name, build, 60, True) for name, build in _MIXED_STOCK.items()])
    places, errors = np.linspace(-2, layout.end_m + consist.length_m + 2, 900), np.linspace(0, 1, 101)
    with plot(path, "The braking diagram and the fuzzy supervisor", rows=2) as (diagram, supervisor):
        diagram.plot(places, [sum(consist.diagram.axles(r, x) for r in layout.retarders) for x in places])
        diagram.set(title=", ".join(_MIXED_STOCK), xlabel="first axle, m", ylabel="axles in the retarders, z")
        supervisor.plot(errors, [fuzzy.correction(error) for error in errors])
        for level, label, style in (
            (fuzzy.TRUST_BELOW, "trusted below", ":"),
            (fuzzy.RESERVE_ABOVE, "reserve algorithm above", "--"),
        ):
            supervisor.axhline(level, color="grey", linestyle=style, label=label)
        supervisor.set(xlabel="relative error of the prediction, δ", ylabel="correction, α")
