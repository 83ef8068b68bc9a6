"""Runs the train study."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from humpgate.config.locomotive import Locomotive, SpeedLoop
from humpgate.evaluation.studies.parallel import run_jobs
from humpgate.evaluation.studies.train import tables
from humpgate.evaluation.studies.train.forces import damage
from humpgate.evaluation.studies.train.humping import hump_one_train
from humpgate.evaluation.studies.train.line import MIDDLE, MODES_S, Trip, drive
from humpgate.simulators.train.chain import TICK_S
from humpgate.tools.tables import Findings

CONTROLLERS = ("two-step", "stock", "stock-slow")
RANDOM_START_S = {"two-step": 90, "stock": 40}
"""Long enough for each to reach full effort and settle."""
COUNTED = partial(Locomotive, plc="none", counter_m=-20)
COMMANDS = {
    "effort": COUNTED(),
    "effort, no wagon counter": Locomotive(plc="none"),
    "speed, shaped": COUNTED(command="speed", speed_loop=SpeedLoop(gain_kn_per_mps=1200, integral_s=8)),
    "speed": COUNTED(command="speed"),
}


def _line_run(controller: str, seed: int) -> tables.LineRun:
    record = drive(Trip(controller, MODES_S["stop"][1], seed))
    start, run = (record.forces_kn[: round(MODES_S[mode][1] / TICK_S)] for mode in ("start", "speed_up"))
    return tables.LineRun(record, damage(start, (3, 4, 5)), damage(run, (4,))[0])


def _random_peak_kn(controller: str, seed: int) -> float:
    record = drive(Trip(controller, RANDOM_START_S[controller], seed, random_train=True))
    return float(np.abs(record.forces_kn[:, MIDDLE]).max())


def _call(job: Callable[[], Any]) -> Any:
    return job()


def study_train(seed: int, trains: int, plots: Path | None) -> list[Findings]:
    seeds = np.random.SeedSequence(seed).generate_state(trains).tolist()
    groups: dict[tuple[str, str], list[Callable[[], Any]]] = {}
    for name in CONTROLLERS:
        groups["line", name] = [partial(_line_run, name, seed)]
    for name, config in COMMANDS.items():
        count = max(trains // (8 if name == "effort" else 20), 1)
        groups["hump", name] = [partial(hump_one_train, config, each) for each in seeds[:count]]
    for name in RANDOM_START_S:
        groups["random", name] = [partial(_random_peak_kn, name, each) for each in seeds]
    outcomes = iter(run_jobs(_call, [job for jobs in groups.values() for job in jobs], "Driving trains"))
    done = {key: [next(outcomes) for _ in jobs] for key, jobs in groups.items()}
    runs = {name: done["line", name][0] for name in CONTROLLERS}
    peaks = {name: np.array(done["random", name]) for name in RANDOM_START_S}
    humped = {name: done["hump", name] for name in COMMANDS}
    if plots is not None:
        from humpgate.evaluation.studies.train.pictures import draw

        draw(plots, {name: run.record for name, run in runs.items()}, peaks, humped["effort"][0])
    return [tables.forces(runs), tables.fatigue(runs), tables.random(peaks), tables.humping(humped)]
