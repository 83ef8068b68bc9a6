"""The study's picture."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from humpgate.control.hump.planning.planner import Method
from humpgate.evaluation.studies.humping.shifts import Outcome
from humpgate.tools.plots import plot
from humpgate.tools.tables import Cell

_SHOWN_SPARE_S = 5.0


def plot_study(
    path: Path,
    by_method: Mapping[Method, Sequence[Outcome]],
    trade_off: Sequence[Mapping[str, Cell]],
    gentle_mps: float,
) -> None:
    with plot(path, "Humping design trains, in simulation", 2, 2) as (speeds, spares, couplings, gaps):
        for method, outcomes in by_method.items():
            means = [distance / seconds for each in outcomes for distance, seconds in each.trains if seconds]
            spare = [seconds for each in outcomes for seconds in each.tally.switch_spares_s]
            coupled = [3.6 * speed for each in outcomes for speed in each.tally.couplings_mps]
            for panel, values in ((speeds, means), (spares, spare), (couplings, coupled)):
                panel.step(
                    np.sort(values),
                    np.arange(1, len(values) + 1) / max(1, len(values)),
                    where="post",
                    label=method,
                )
        speeds.set(xlabel="a train's mean humping speed, m/s", ylabel="share of trains")
        spares.set(xlabel="time left over at a switch, s", ylabel="share of throws", yscale="log")
        spares.set_xlim(right=_SHOWN_SPARE_S, left=min(0, spares.dataLim.xmin))
        couplings.axvline(3.6 * gentle_mps, color="grey", linestyle="--")
        couplings.set(xlabel="coupling speed, km/h", ylabel="share of couplings")
        gap, gentle, cost = (
            np.array([row[key] for row in trade_off], dtype=float)
            for key in ("gap_m", "gentle_share", "hard_coupling_cost_m")
        )
        gaps.plot(gap, 100 * gentle, "o-", color="black", label="by hard_coupling_cost_m")
        for x, y, each in zip(gap, 100 * gentle, cost, strict=True):
            gaps.annotate(f"{each:.0f}", (x, y), xytext=(4, -11), textcoords="offset points")
        gaps.margins(0.1)
        gaps.set(xlabel="gap that stays, m per wagon", ylabel="gentle couplings, %")
