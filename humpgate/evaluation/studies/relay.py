"""Shafit's relay regulator: its swing on a falling grade, with and without feedback on acceleration."""

from pathlib import Path
from random import Random
from statistics import mean

from humpgate.config.position import Relay
from humpgate.config.site import Site
from humpgate.config.stock import Wagon
from humpgate.evaluation.studies.parallel import run_jobs
from humpgate.evaluation.studies.trials import isolate, ore_yard
from humpgate.simulators.plant.conditions import Conditions
from humpgate.simulators.plant.cuts import draw_cut
from humpgate.simulators.plant.traffic import Arrival
from humpgate.simulators.virtual import VirtualYard
from humpgate.tools.tables import Cell, Column, Findings

_GAINS_S = [(0.0, 0.0), (0.25, 0.15), (0.5, 0.3), (0.75, 0.5), (1.2, 0.9)]
_WAGONS, _MASS_T, _ENTRY_MPS, _TARGET_MPS = 6, 30.0, 5.0, 4.0
_Curve = list[tuple[float, float]]


def repeat(cuts: int, seed: int, plots: Path | None, plant: Conditions) -> list[Findings]:
    sites = [
        isolate(
            ore_yard(), "master", controller="relay", relay=Relay(apply_feedback_s=on, release_feedback_s=off)
        )
        for on, off in _GAINS_S
    ]
    runs = run_jobs(_roll, [(site, cuts, seed, plant) for site in sites], "Relay")
    rows: list[dict[str, Cell]] = []
    swings = {}
    for (on, off), (curves, changes) in zip(_GAINS_S, runs, strict=True):
        held = [speeds for curve in curves if (speeds := _once_caught(curve))]
        swings[on, off] = mean(max(speeds) - min(speeds) for speeds in held)
        rows.append(
            {
                "apply_feedback_s": on,
                "release_feedback_s": off,
                "swing_mps": swings[on, off],
                "above_mps": mean(max(speeds) for speeds in held) - _TARGET_MPS,
                "below_mps": mean(min(speeds) for speeds in held) - _TARGET_MPS,
                "stage_changes": changes,
            }
        )
    if plots is not None:
        _plot(
            {gains: curves[0] for gains, (curves, _) in zip(_GAINS_S, runs, strict=True)}, plots / "relay.png"
        )
    columns = [
        Column("apply_feedback_s", "gain, speeding up", ".2f"),
        Column("release_feedback_s", "gain, slowing", ".2f"),
        Column("swing_mps", "swing", ".3f"),
        Column("above_mps", "highest", "+.3f"),
        Column("below_mps", "lowest", "+.3f"),
        Column("stage_changes", "changes", ".1f"),
    ]
    note = (
        f"The paper's limits, 0.75 and 0.5, take the swing from {swings[_GAINS_S[0]]:.2f} to "
        f"{swings[0.75, 0.5]:.2f} m/s. It too finds a smaller and quicker swing, and gives no figures. "
        "It gives the gains no unit; ours are seconds."
    )
    title = (
        f"Speed about the target, m/s: {_WAGONS} wagons of {_MASS_T:.0f} t at the master position (simulated)"
    )
    return [Findings("swing", title, columns, rows, [note])]


def _roll(job: tuple[Site, int, int, Conditions]) -> tuple[list[_Curve], float]:
    """Each cut's true speed by coordinate while both retarders hold it, and the stage changes per cut."""
    site, cuts, seed, plant = job
    yard, rng, curves = VirtualYard(site, seed, plant), Random(seed), list[_Curve]()
    last_m = (_WAGONS - 1) * site.wagon_types["gondola"].length_m + yard.plant.positions["master"].end_m / 2
    yard.observers.append(lambda *_: curves[-1].extend((b.s, b.v) for b in yard.plant.bodies if b.s < last_m))
    for number in range(cuts):
        cut = draw_cut(
            site, str(number), [Wagon(type="gondola", mass_t=_MASS_T)] * _WAGONS, plant.scatter, rng
        )
        curves.append([])
        yard.brake(Arrival("master", cut, _ENTRY_MPS, _TARGET_MPS))
    return curves, mean(passage.stage_changes for passage in yard.passages)


def _once_caught(curve: _Curve) -> list[float]:
    """The speeds from the first moment at which the cut is down to its target."""
    speeds = [speed for _, speed in curve]
    return speeds[next((n for n, speed in enumerate(speeds) if speed <= _TARGET_MPS), len(speeds)) :]


def _plot(curves: dict[tuple[float, float], _Curve], path: Path) -> None:
    from humpgate.tools.plots import plot

    with plot(path, "One cut under the relay regulator (simulated)") as (panel,):
        for on, off in (_GAINS_S[0], (0.75, 0.5)):
            panel.plot(*zip(*curves[on, off], strict=True), label=f"feedback {on} and {off} s")
        panel.axhline(_TARGET_MPS, color="grey", linestyle="--", label="target")
        panel.set(xlabel="first axle, m", ylabel="speed, m/s")
