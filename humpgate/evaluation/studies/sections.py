"""Ostapets' experiment: long against short sections, with all sensors and with some dead."""

from functools import partial
from itertools import combinations
from pathlib import Path
from statistics import mean

from humpgate.config.position import ControllerName, Traffic
from humpgate.evaluation.studies.scores import Score
from humpgate.evaluation.studies.sensor_faults import DeadSensors
from humpgate.evaluation.studies.trials import Trial, isolate, ore_yard, run_trials
from humpgate.simulators.plant.conditions import Conditions
from humpgate.tools.tables import Cell, Column, Findings

# His Table 1: target, then mean and deviation of the exit speed with long and with short sections.
_PAPER = {
    1.0: (1.131, 0.289, 1.009, 0.154),
    1.5: (1.587, 0.203, 1.499, 0.109),
    2.0: (2.052, 0.145, 2.000, 0.088),
    2.5: (2.532, 0.126, 2.500, 0.070),
    3.0: (3.016, 0.103, 3.000, 0.080),
    3.5: (3.514, 0.111, 3.500, 0.077),
    4.0: (4.050, 0.109, 4.010, 0.132),
    4.5: (4.531, 0.095, 4.501, 0.094),
}
_USUAL_TARGETS = [target for target in _PAPER if target <= 3.5]
_REGULATORS: dict[str, ControllerName] = {"long": "long-section", "short": "short-section"}
_SURVIVORS = {**_REGULATORS, "predictive": "predictive"}


def repeat(cuts: int, dead_cuts: int, seed: int, plots: Path | None, plant: Conditions) -> list[Findings]:
    site = ore_yard()
    healthy = {
        (short, target): Trial(
            isolate(site, "tippler", controller=name, traffic=Traffic(targets_mps=(target, target))),
            cuts,
            seed,
            plant,
        )
        for short, name in _REGULATORS.items()
        for target in _PAPER
    }
    crippled = {
        (short, dead): Trial(
            isolate(site, "tippler", controller=name),
            dead_cuts,
            seed,
            plant,
            fault=partial(DeadSensors, *dead),
        )
        for short, name in _SURVIVORS.items()
        for dead in [(), *combinations(range(1, 7), 2)]
    }
    by_target = run_trials(healthy, "Long and short sections")
    if plots is not None:
        _plot(by_target, plots / "sections.png")
    return [_by_target(by_target), _by_dead_sensors(run_trials(crippled, "Dead sensors"))]


def _by_target(scores: dict[tuple[str, float], Score]) -> Findings:
    columns, rows = [Column("target_mps", "target", ".1f")], []
    for short in _REGULATORS:
        for key, heading in (("mean", "mean"), ("sigma", "σ")):
            columns += [
                Column(f"{short}_{key}_mps", f"{short}\n{heading}", ".3f"),
                Column(f"paper_{short}_{key}_mps", "paper", ".3f"),
            ]
    for target, paper in _PAPER.items():
        row: dict[str, Cell] = {"target_mps": target}
        for index, short in enumerate(_REGULATORS):
            score = scores[short, target]
            row |= {f"{short}_mean_mps": target + score.bias, f"paper_{short}_mean_mps": paper[2 * index]}
            row |= {f"{short}_sigma_mps": score.sigma, f"paper_{short}_sigma_mps": paper[2 * index + 1]}
            row |= {f"{short}_{key}": score.row()[key] for key in ("out_of_reach", "stalls")}
        rows.append(row)
    long, short_sigma = (mean(scores[key, target].sigma for target in _USUAL_TARGETS) for key in _REGULATORS)
    changes = [mean(scores[key, target].stage_changes for target in _USUAL_TARGETS) for key in _REGULATORS]
    notes = [
        f"Over 1.0-3.5 m/s, mean σ is {long:.3f} against {short_sigma:.3f}: "
        f"a ratio of {long / short_sigma:.1f}. The paper has 0.163 against 0.096: 1.7.",
        f"Stage changes per wagon are {changes[0]:.1f} and {changes[1]:.1f}. The paper finds them equal.",
        "Ours are for the ore yard's tippler. The paper gives neither its plant nor its tables.",
    ]
    return Findings("targets", "Exit speed by target, m/s (simulated)", columns, rows, notes)


def _by_dead_sensors(scores: dict[tuple[str, tuple[int, ...]], Score]) -> Findings:
    cases = list(dict.fromkeys(dead for _, dead in scores))
    rows: list[dict[str, Cell]] = [
        {"dead": " and ".join(map(str, dead)) or "none"}
        | {f"{short}_rms_mps": scores[short, dead].rms for short in _SURVIVORS}
        | {f"{short}_stalls": scores[short, dead].row()["stalls"] for short in _SURVIVORS}
        for dead in cases
    ]
    columns = [Column("dead", "dead sensors")]
    for short in _SURVIVORS:
        columns += [
            Column(f"{short}_rms_mps", f"{short} RMS", ".3f"),
            Column(f"{short}_stalls", "stalls", "d"),
        ]
    overall = {
        short: mean(scores[short, dead].rms ** 2 for dead in cases if dead) ** 0.5 for short in _SURVIVORS
    }
    notes = [
        "Over all pairs, RMS is " + ", ".join(f"{rms:.3f} ({short})" for short, rms in overall.items()) + ".",
        "The paper finds long sections useless with two dead sensors, and short ones still accurate.",
    ]
    return Findings(
        "dead-sensors", "Exit error with silently dead sensors, m/s (simulated)", columns, rows, notes
    )


def _plot(scores: dict[tuple[str, float], Score], path: Path) -> None:
    from humpgate.tools.plots import plot

    with plot(path, "Scatter of the exit speed (simulated)") as (panel,):
        for index, short in enumerate(_REGULATORS):
            panel.plot(
                list(_PAPER),
                [scores[short, t].sigma for t in _PAPER],
                f"C{index}o-",
                label=f"{short} sections",
            )
            panel.plot(
                list(_PAPER),
                [row[2 * index + 1] for row in _PAPER.values()],
                f"C{index}x--",
                label=f"{short}, paper",
            )
        panel.set(xlabel="target, m/s", ylabel="σ, m/s", ylim=(0, None))
