"""The lead-speed experiment: mean exit error against a fixed lead, by length of cut."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from humpgate.config.position import Traffic
from humpgate.evaluation.studies.scores import Score
from humpgate.evaluation.studies.trials import Trial, isolate, method, ore_yard, run_trials
from humpgate.simulators.plant.conditions import Conditions
from humpgate.tools.tables import Cell, Column, Findings

_PAPER_ERRORS = {0.0: -0.237, 0.1: -0.162, 0.2: -0.087, 0.3: -0.015, 0.4: 0.059, 0.5: 0.149}
_PAPER_BEST_LEADS = {1: 0.38, 2: 0.33, 3: 0.14, 4: 0.0, 5: 0.0}
_LEADS = list(_PAPER_ERRORS)


def repeat(cuts: int, seed: int, plots: Path | None, plant: Conditions) -> list[Findings]:
    site, weather = ore_yard(), replace(plant, headwind_mps=5, temperature_c=-10)
    trials = {
        lead: Trial(
            isolate(
                site, "master", traffic=Traffic(max_wagons=5), **method("delta-v", "fixed", lead_mps=lead)
            ),
            cuts,
            seed,
            weather,
        )
        for lead in _LEADS
    }
    scores = run_trials(trials, "Fixed leads")
    by_length = {n: [_of_length(scores[lead], n).bias for lead in _LEADS] for n in _PAPER_BEST_LEADS}
    if plots is not None:
        _plot(by_length, plots / "lead.png")

    errors = [scores[lead].bias for lead in _LEADS]
    slope, fit = np.polyfit(_LEADS, errors, 1)[0], np.corrcoef(_LEADS, errors)[0, 1] ** 2
    lead_rows: list[dict[str, Cell]] = [
        {"lead_mps": lead, "paper_bias_mps": paper, **scores[lead].row()}
        for lead, paper in _PAPER_ERRORS.items()
    ]
    length_rows: list[dict[str, Cell]] = [
        {"wagons": n, "best_lead_mps": _best_lead(by_length[n]), "paper_best_lead_mps": paper}
        for n, paper in _PAPER_BEST_LEADS.items()
    ]
    return [
        Findings(
            "leads",
            "Mean exit error by fixed lead, m/s: cuts of 1-5 wagons, 5 m/s of head wind (simulated)",
            [
                Column("lead_mps", "lead", ".1f"),
                Column("bias_mps", "ours", "+.3f"),
                Column("bias_ci_mps", "±", ".3f"),
                Column("paper_bias_mps", "paper", "+.3f"),
                Column("out_of_reach", "out of reach", "d"),
            ],
            lead_rows,
            [
                f"A line fits with R² {fit:.3f}, slope {slope:.2f} and zero at {_best_lead(errors):.2f}. "
                "The paper's has slope 0.76 and zero at 0.32.",
                "Ours is the ore yard's master position, which stands for the paper's upper one. "
                "Its middle position, whose best lead depends on the upper one's, is not repeated.",
            ],
        ),
        Findings(
            "lengths",
            "The lead that makes the mean error zero, m/s (simulated)",
            [
                Column("wagons", "wagons", "d"),
                Column("best_lead_mps", "ours", ".2f"),
                Column("paper_best_lead_mps", "paper", ".2f"),
            ],
            length_rows,
            ["A longer cut has less of itself in the retarders, so it loses less after a release."],
        ),
    ]


def _of_length(score: Score, wagons: int) -> Score:
    return score.among(lambda shot: shot.wagons == wagons)


def _best_lead(errors: list[float]) -> float:
    return float(np.interp(0, np.maximum.accumulate(errors), _LEADS))


def _plot(by_length: dict[int, list[float]], path: Path) -> None:
    from humpgate.tools.plots import plot

    with plot(path, "Mean exit error against the lead (simulated)") as (panel,):
        for wagons, errors in by_length.items():
            panel.plot(_LEADS, errors, "o-", label=f"{wagons} wagon{'s' * (wagons > 1)}")
        panel.plot(_LEADS, list(_PAPER_ERRORS.values()), "kx--", label="paper, all cuts")
        panel.set(xlabel="lead, m/s", ylabel="mean error, m/s")
