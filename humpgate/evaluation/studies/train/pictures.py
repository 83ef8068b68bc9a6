"""The train study's plots."""

from pathlib import Path

import numpy as np

from humpgate.evaluation.studies.train.forces import Weibull
from humpgate.evaluation.studies.train.humping import Humped
from humpgate.evaluation.studies.train.line import MIDDLE, MODES_S, Record
from humpgate.simulators.train.chain import TICK_S
from humpgate.simulators.train.vehicles import Array
from humpgate.tools.plots import plot

COLOURS = {"two-step": "tab:blue", "stock": "tab:orange"}


def draw(directory: Path, records: dict[str, Record], peaks: dict[str, Array], humped: Humped) -> None:
    _line(directory / "train-run.png", records)
    _random(directory / "train-random.png", peaks)
    _humping(directory / "train-humping.png", humped)


def _line(path: Path, records: dict[str, Record]) -> None:
    with plot(path, "6,049 t train: the whole run, and its start", rows=3, columns=2) as panels:
        for column, mode in enumerate(("stop", "start")):
            ticks = round(MODES_S[mode][1] / TICK_S)
            for name in ("stock", "two-step"):
                record = records[name]
                curves = {
                    "speed, km/h": record.speeds_mps * 3.6,
                    "effort, kN": record.efforts_kn,
                    "force in coupler 35, kN": record.forces_kn[:, MIDDLE],
                }
                for panel, (label, values) in zip(panels[column::2], curves.items(), strict=True):
                    panel.plot(np.arange(ticks) * TICK_S, values[:ticks], COLOURS[name], lw=1, label=name)
                    panel.set(xlabel="time, s", ylabel=label)


def _random(path: Path, peaks: dict[str, Array]) -> None:
    with plot(path, "Random 4,250 t trains: peak force on starting", columns=len(peaks)) as panels:
        for panel, (name, forces_kn) in zip(panels, peaks.items(), strict=True):
            law = Weibull.fit(forces_kn)
            panel.hist(forces_kn, "auto", density=True, color=COLOURS[name], alpha=0.6)
            grid = np.linspace(law.quantile_kn(0.001), law.quantile_kn(0.999), 200)
            panel.plot(grid, law.density(grid), "k", label="Weibull fit")
            panel.axvline(law.quantile_kn(0.97), color="k", linestyle="--", label="0.97 quantile")
            panel.set(title=name, xlabel="force in coupler 35, kN", ylabel="density, 1/kN")


def _humping(path: Path, humped: Humped) -> None:
    t, *curves = np.array(humped.trace).T
    labels = ("speed of the leading wagon, m/s", "effort, kN", "largest coupler force, kN")
    with plot(path, "Humping one train", rows=3) as panels:
        for panel, label, values in zip(panels, labels, curves, strict=True):
            panel.plot(t, values, lw=1)
            panel.set(xlabel="time, s", ylabel=label)
        left = humped.separations
        planned = [humped.planned_mps[each.cut] for each in left]
        panels[0].plot([each.t for each in left], planned, "k.", label="planned for each cut")
