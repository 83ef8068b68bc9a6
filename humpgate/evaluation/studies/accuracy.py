"""Every controller on the same cuts, and the predictive one under stress."""

import textwrap
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import Any, get_args

import numpy as np

from humpgate.config.base import suggest
from humpgate.config.errors import InputError
from humpgate.config.position import ControllerName, LeadName, Position
from humpgate.config.site import Site
from humpgate.control.model.layout import Layout
from humpgate.evaluation.studies.scores import CONDUCT_COLUMNS, CONDUCT_NOTE, SCORE_COLUMNS, SCORE_NOTE, Score
from humpgate.evaluation.studies.stresses import STRESSES, Stress
from humpgate.evaluation.studies.trials import YARD_CUTS, Trial, isolate, method, run_trials
from humpgate.simulators.plant.conditions import PlantName, plant_conditions
from humpgate.tools.tables import Cell, Column, Findings

METHODS: dict[str, dict[str, Any]] = {
    **{name: method(name) for name in get_args(ControllerName) if name != "delta-v"},
    **{f"delta-v/{lead}": method("delta-v", lead) for lead in get_args(LeadName)},
}
_CUTS_IN_A_MINUTE = 2400
_WIDTH = 110
_LABELS = [Column(key, key) for key in ("controller", "condition")]
_Row = tuple[str, str, str, str]
"""Position, controller, plant and condition."""


def compare(
    site: Site,
    positions: Sequence[str],
    controllers: Sequence[str],
    cuts: int | None,
    seed: int,
    *,
    stress: Stress | None,
    plots: Path | None,
    conditions: Sequence[str] = (),
    plant: PlantName | None = None,
    departures: Sequence[str] = (),
    yard_cuts: int = YARD_CUTS,
) -> Findings:
    labels = _chosen_methods(controllers or (["predictive"] if stress else list(METHODS)))
    plants: list[PlantName] = [plant] if plant else ["field"] if stress or departures else ["field", "clean"]
    trials: dict[_Row, Trial] = {}
    for name, kind, label in product(_chosen_positions(site, positions), plants, labels):
        alone = isolate(site, name, **METHODS[label])
        plain = Trial(alone, 0, seed, plant_conditions(kind, departures), yard_cuts=yard_cuts)
        cases = STRESSES[stress](plain, name, alone.positions[name]) if stress else [("reference", plain)]
        for condition, trial in cases:
            if _suits(label, trial.site.positions[name]):
                trials[name, label, kind, condition] = trial
    if not trials:
        raise InputError("the section controllers need a position with two or more wheel sensors")
    trials = _chosen_rows(trials, conditions)
    each = cuts or max(10, min(1000, _CUTS_IN_A_MINUTE // len(trials)), yard_cuts * (yard_cuts != YARD_CUTS))
    scores = run_trials({key: replace(trial, cuts=each) for key, trial in trials.items()}, "Braking cuts")
    if plots is not None:
        _plot(scores, plots / "accuracy.png")
    rows = [
        {"position": name, "controller": label, "condition": condition, "plant": kind, **score.row()}
        for (name, label, kind, condition), score in scores.items()
    ]
    title = ", ".join([site.site, f"seed {seed}", f"a new yard every {yard_cuts} cuts", *departures])
    return Findings("accuracy", title, [], rows, [SCORE_NOTE, CONDUCT_NOTE])


def for_reading(findings: Findings) -> Iterator[Findings]:
    """Two narrow tables for each position and plant, in place of one that no terminal could hold."""
    groups: dict[str, list[dict[str, Cell]]] = {}
    for row in findings.rows:
        groups.setdefault(f"{row['position']}, {row['plant']} plant", []).append(row)
    for number, (name, rows) in enumerate(groups.items(), start=1):
        labels = [each for each in _LABELS if len({row[each.key] for row in rows}) > 1]
        fixed = [str(rows[0][each.key]) for each in _LABELS if each not in labels]
        name = ", ".join([name, *(each for each in fixed if each != "reference")])
        conduct = [each for each in CONDUCT_COLUMNS if any(row[each.key] is not None for row in rows)]
        alarms = [
            ": ".join([*(str(row[each.key]) for each in labels), f"false alarms: {row['false_alarm_kinds']}"])
            for row in rows
            if row["false_alarms"]
        ]
        yield Findings(findings.name, f"Every cut: {name}", labels + conduct, rows, alarms)
        columns = labels + [each for each in SCORE_COLUMNS if each.key != "stalls"]
        last = [f"At {findings.title}.", *findings.notes] if number == len(groups) else []
        notes = [textwrap.fill(note, _WIDTH) for note in last]
        yield Findings(findings.name, f"Cuts within reach: {name}", columns, rows, notes)


def _chosen_rows(trials: dict[_Row, Trial], beginnings: Sequence[str]) -> dict[_Row, Trial]:
    known = list(dict.fromkeys(condition for *_, condition in trials))
    for text in beginnings:
        if not any(condition.startswith(text) for condition in known):
            raise InputError(f"--condition: no row begins with '{text}'; there are: {'; '.join(known)}")
    return {row: trial for row, trial in trials.items() if row[-1].startswith(tuple(beginnings) or "")}


def _chosen_methods(names: Sequence[str]) -> list[str]:
    default_lead = f"delta-v/{Position.model_fields['delta_v'].get_default(call_default_factory=True).lead}"
    labels = [default_lead if name == "delta-v" else name for name in names]
    if unknown := [label for label in labels if label not in METHODS]:
        raise InputError(
            *(f"--controller: there is no '{label}'; {suggest(label, METHODS)}" for label in unknown)
        )
    return labels


def _chosen_positions(site: Site, names: Sequence[str]) -> Sequence[str]:
    """Unless some are named, one of each set of positions that are built and used alike."""
    if unknown := [name for name in names if name not in site.positions]:
        raise InputError(
            *(f"--position: there is no '{name}'; {suggest(name, site.positions)}" for name in unknown)
        )
    alike: dict[object, str] = {}
    for name, position in site.positions.items():
        use = (position.traffic, position.default_wagon, position.default_target_mps)
        alike.setdefault((Layout.of(site, name), *use), name)
    return names or list(alike.values())


def _suits(label: str, position: Position) -> bool:
    return not label.endswith("-section") or (position.ds2 is not None and len(position.ds2.sensors_m) > 1)


def _plot(scores: dict[_Row, Score], path: Path) -> None:
    from humpgate.tools.plots import plot

    names = list(dict.fromkeys(name for name, *_ in scores))
    with plot(path, "Share of cuts with a greater exit error (simulated)", len(names)) as panels:
        for (name, label, plant, condition), score in scores.items():
            panel, errors = panels[names.index(name)], np.sort(abs(score.errors))
            label = f"{label}, {plant if condition == 'reference' else condition}"
            panel.loglog(
                errors,
                1 - np.arange(len(errors)) / max(1, len(errors)),
                "--" if plant == "clean" else "-",
                label=label,
            )
            panel.set(title=name, xlabel="size of the error, m/s", ylabel="share of cuts", xlim=(0.001, 2))
