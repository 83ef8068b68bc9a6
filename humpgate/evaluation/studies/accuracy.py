"""Every controller on the same cuts, and the predictive one under stress."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal, get_args

import numpy as np

from humpgate.config.base import suggest
from humpgate.config.errors import InputError
from humpgate.config.position import ControllerName, LeadName, Position
from humpgate.config.site import Site
from humpgate.control.model.layout import Layout
from humpgate.evaluation.studies.scores import SCORE_COLUMNS, SCORE_NOTE, Score
from humpgate.evaluation.studies.sensor_faults import MissedAxle, PhantomAxle, RadarLost
from humpgate.evaluation.studies.trials import Trial, isolate, method, run_trials
from humpgate.simulators.plant.conditions import Conditions, cast_iron_friction
from humpgate.tools.tables import Column, Findings

Stress = Literal["plant", "sensors"]

METHODS: dict[str, dict[str, Any]] = {
    **{name: method(name) for name in get_args(ControllerName) if name != "delta-v"},
    **{f"delta-v/{lead}": method("delta-v", lead) for lead in get_args(LeadName)},
}
_CUTS_IN_A_MINUTE = 2400
_CONDITIONS = {
    "force -20 %": Conditions(force_scale=0.8),
    "force +20 %": Conditions(force_scale=1.2),
    "timings -25 %": Conditions(timing_scale=0.75),
    "timings +25 %": Conditions(timing_scale=1.25),
    "cast-iron friction": Conditions(friction_law=cast_iron_friction),
}


def compare(
    site: Site,
    positions: Sequence[str],
    controllers: Sequence[str],
    cuts: int | None,
    seed: int,
    *,
    stress: Stress | None,
    plots: Path | None,
) -> Findings:
    labels = _chosen_methods(controllers or (["predictive"] if stress else list(METHODS)))
    trials = {}
    for name in _chosen_positions(site, positions):
        for label in labels:
            if _suits(label, site.positions[name]):
                plain = Trial(isolate(site, name, **METHODS[label]), 0, seed)
                for condition, trial in _STRESSES[stress](plain) if stress else [("reference", plain)]:
                    trials[name, label, condition] = trial
    if not trials:
        raise InputError("the section controllers need a position with two or more wheel sensors")
    each = cuts or max(10, min(1000, _CUTS_IN_A_MINUTE // len(trials)))
    scores = run_trials({key: replace(trial, cuts=each) for key, trial in trials.items()}, "Braking cuts")
    if plots is not None:
        _plot(scores, plots / "accuracy.png")
    rows = [
        {"position": name, "controller": label, "condition": condition, **score.row()}
        for (name, label, condition), score in scores.items()
    ]
    columns = [Column("position", "position"), Column("controller", "controller")]
    columns += [Column("condition", "condition")] * bool(stress)
    return Findings(
        "accuracy", f"Exit errors at {site.site}, seed {seed}", columns + SCORE_COLUMNS, rows, [SCORE_NOTE]
    )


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


def _other_plants(plain: Trial) -> Iterator[tuple[str, Trial]]:
    ((name, position),) = plain.site.positions.items()
    for label, conditions in _CONDITIONS.items():
        yield label, replace(plain, conditions=conditions)
    if position.radar is not None:
        long_cuts = position.traffic.model_copy(update={"max_wagons": 10})
        yield "up to 10 wagons", replace(plain, site=isolate(plain.site, name, traffic=long_cuts))


def _failing_sensors(plain: Trial) -> Iterator[tuple[str, Trial]]:
    ((name, position),) = plain.site.positions.items()
    if position.radar is not None:
        yield "radar lost for 2 s", replace(plain, fault=RadarLost)
    if position.radar is not None and position.ds2 is not None:
        yield "radar alone", replace(plain, site=isolate(plain.site, name, ds2=None))
    if position.ds2 is not None:
        yield "a missed axle", replace(plain, fault=MissedAxle)
        yield "a phantom axle", replace(plain, fault=PhantomAxle)


_STRESSES = {"plant": _other_plants, "sensors": _failing_sensors}


def _plot(scores: dict[tuple[str, str, str], Score], path: Path) -> None:
    from humpgate.tools.plots import plot

    names = list(dict.fromkeys(name for name, _, _ in scores))
    with plot(path, "Share of cuts with a greater exit error (simulated)", len(names)) as panels:
        for (name, label, condition), score in scores.items():
            panel, errors = panels[names.index(name)], np.sort(abs(score.errors))
            label = label if condition == "reference" else f"{label}, {condition}"
            panel.loglog(errors, 1 - np.arange(len(errors)) / max(1, len(errors)), label=label)
            panel.set(title=name, xlabel="size of the error, m/s", ylabel="share of cuts", xlim=(0.001, 2))
