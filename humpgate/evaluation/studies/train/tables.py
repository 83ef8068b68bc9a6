"""Lays out what the train study found, beside the paper's figures."""

from dataclasses import dataclass

import numpy as np

from humpgate.evaluation.studies.train.forces import Weibull
from humpgate.evaluation.studies.train.humping import Humped
from humpgate.evaluation.studies.train.line import MIDDLE, MODES_S, ORDERS_KMH, Record
from humpgate.simulators.train.chain import TICK_S
from humpgate.simulators.train.vehicles import Array
from humpgate.tools.tables import Cell, Column, Findings

PAPER: dict[str, dict[str, Cell]] = {
    "two-step": {"paper_start_kn": 300, "paper_other_kn": 450, "paper_damage": 1.157e-7, "paper_q97_kn": 337},
    "stock": {"paper_start_kn": 870, "paper_damage": 3.615e-6},
}


@dataclass(frozen=True)
class LineRun:
    record: Record
    start_damage: list[float]
    """For fatigue exponents 3, 4 and 5."""
    run_damage: float


def forces(runs: dict[str, LineRun]) -> Findings:
    rows = []
    for name, run in runs.items():
        sizes = np.abs(run.record.forces_kn)
        row: dict[str, Cell] = {"controller": name}
        for mode, (begin_s, end_s) in MODES_S.items():
            row[f"{mode}_kn"] = float(sizes[round(begin_s / TICK_S) : round(end_s / TICK_S), MIDDLE].max())
        row["any_coupler_kn"] = float(sizes.max())
        row["to_39_kmh_s"] = float(np.argmax(run.record.speeds_mps * 3.6 >= ORDERS_KMH[0][1] - 1)) * TICK_S
        rows.append(row | _paper(name, "paper_start_kn", "paper_other_kn"))
    columns = [
        Column("controller", "controller"),
        Column("start_kn", "start", ".0f"),
        Column("paper_start_kn", "paper", ".0f"),
        Column("cruise_kn", "gradients", ".0f"),
        Column("speed_up_kn", "40 to 60", ".0f"),
        Column("stop_kn", "stop", ".0f"),
        Column("paper_other_kn", "paper, under", ".0f"),
        Column("any_coupler_kn", "any coupler", ".0f"),
        Column("to_39_kmh_s", "to 39 km/h, s", ".0f"),
    ]
    notes = [
        "Stock has our PI loop, acceleration and knowledge of the train, with a plain ramp for the filter.",
        "Its effort changes by up to 50 kN/s. Stock-slow, at 10 kN/s, shows what patience alone gains.",
    ]
    return Findings("forces", "6,049 t train: peak force in coupler 35, kN", columns, rows, notes)


def _paper(controller: str, *keys: str) -> dict[str, Cell]:
    return {key: PAPER.get(controller, {}).get(key) for key in keys}


def fatigue(runs: dict[str, LineRun]) -> Findings:
    ours = runs["two-step"]
    rows = []
    for name, run in runs.items():
        low, ratio, high = (a / b for a, b in zip(run.start_damage, ours.start_damage, strict=True))
        row: dict[str, Cell] = {
            "controller": name,
            "start_damage": run.start_damage[1],
            "start_ratio": ratio,
            "start_ratio_m3": low,
            "start_ratio_m5": high,
            "run_ratio": run.run_damage / ours.run_damage,
        }
        rows.append(row | _paper(name, "paper_damage"))
    columns = [
        Column("controller", "controller"),
        Column("start_damage", "damage", ".2e"),
        Column("paper_damage", "paper", ".2e"),
        Column("start_ratio", "times two-step", ".1f"),
        Column("start_ratio_m3", "if m = 3", ".1f"),
        Column("start_ratio_m5", "if m = 5", ".1f"),
        Column("run_ratio", "whole run to 60 km/h", ".1f"),
    ]
    notes = [
        "Rainflow cycles and Miner's rule, with exponent m = 4 and a life of a million cycles of 1,000 kN.",
        "The paper gives no fatigue law, so only its ratio, 31, can be compared.",
    ]
    return Findings("fatigue", "Fatigue damage in starting, summed over all couplers", columns, rows, notes)


def random(peaks: dict[str, Array]) -> Findings:
    rows = []
    for name, forces_kn in peaks.items():
        law = Weibull.fit(forces_kn)
        row: dict[str, Cell] = {
            "controller": name,
            "trains": len(forces_kn),
            "q97_kn": law.quantile_kn(0.97),
            "largest_kn": float(forces_kn.max()),
            "shape": law.shape,
            "location_kn": law.location_kn,
            "scale_kn": law.scale_kn,
            "fit_p_value": law.p_value(forces_kn),
        }
        rows.append(row | _paper(name, "paper_q97_kn"))
    columns = [
        Column("controller", "controller"),
        Column("trains", "trains", "d"),
        Column("q97_kn", "0.97 quantile", ".0f"),
        Column("paper_q97_kn", "paper", ".0f"),
        Column("largest_kn", "largest", ".0f"),
        Column("shape", "Weibull shape", ".2f"),
        Column("location_kn", "location", ".0f"),
        Column("scale_kn", "scale", ".0f"),
        Column("fit_p_value", "p of fit", ".2f"),
    ]
    return Findings(
        "random", "Random 4,250 t trains: peak force in coupler 35 on starting, kN", columns, rows
    )


def humping(humped: dict[str, list[Humped]]) -> Findings:
    rows: list[dict[str, Cell]] = []
    for name, trains in humped.items():
        errors = np.concatenate([train.errors_mps for train in trains])
        changes = np.concatenate([np.diff(train.planned_mps) for train in trains])
        rows.append(
            {
                "command": name,
                "cuts": len(errors),
                "mean_change_mps": float(np.abs(changes).mean()),
                "rms_mps": float(np.sqrt(np.mean(errors**2))),
                "bias_mps": float(errors.mean()),
                "worst_mps": float(np.abs(errors).max()),
                "any_coupler_kn": max(force for train in trains for *_, force in train.trace),
            }
        )
    columns = [
        Column("command", "gateway writes"),
        Column("cuts", "cuts", "d"),
        Column("mean_change_mps", "mean change per cut", ".2f"),
        Column("rms_mps", "RMS error", ".3f"),
        Column("bias_mps", "bias", "+.3f"),
        Column("worst_mps", "worst", ".2f"),
        Column("any_coupler_kn", "any coupler, kN", ".0f"),
    ]
    return Findings("humping", "Humping 57 wagons: each cut's speed as it leaves, m/s", columns, rows)
