"""Runs the shifts and sets out what they found."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np

from humpgate.config.files.cutlist import hump_of
from humpgate.config.site import Site
from humpgate.control.hump.coordinator import CONFLICT_ALARM
from humpgate.control.hump.planning.planner import Method
from humpgate.evaluation.studies.humping.position_errors import measure_positions
from humpgate.evaluation.studies.humping.shifts import TRAINS_PER_SHIFT, Outcome, Shift, work_shift
from humpgate.evaluation.studies.humping.trade_off import MEASURED_SIGMA_N_PER_KN, fill_tracks
from humpgate.evaluation.studies.parallel import run_jobs
from humpgate.simulators.plant.conditions import Conditions
from humpgate.tools.tables import Cell, Column, Findings

_PAPER_MPS = {"constant": "2.0-2.2", "stage-1": "2.5-2.7"}
_COST_FACTORS = (0.25, 0.5, 1, 2, 4)
_TRADE_OFF_TRAINS = 4
"""At the least."""
_SPELLS = {"1-2": (0, 2), "1-10": (0, 10), "11 on": (10, TRAINS_PER_SHIFT)}

_SPEED_COLUMNS = [
    Column("method", "method"),
    Column("trains", "trains", "d"),
    Column("mean_mps", "speed, m/s", ".2f"),
    Column("gain", "over constant", "+.1%"),
    Column("paper_mps", "paper, m/s", "s"),
    Column("catch_ups", "catch-ups", "d"),
    Column("late_switches", "late switches", "d"),
    Column("other_incidents", "other", "d"),
    Column("stops", "stops", "d"),
    Column("least_switch_spare_s", "least spare, s", ".2f"),
    Column("speed_error_mps", "off plan, m/s", ".3f"),
]
_TRACK_COLUMNS = [
    Column("cuts", "cuts", "d"),
    Column("gentle_of_all_share", "gentle, of all cuts", ".1%"),
    Column("gentle_share", "of those that couple", ".1%"),
    Column("hardest_mps", "hardest, m/s", ".2f"),
    Column("stopped_short_share", "stopped short", ".1%"),
    Column("first_gap_m", "gap on stopping, m", ".2f"),
    Column("gap_m", "gap that stays, m", ".2f"),
]


class HumpStopped(Exception):
    """Trains were left that the hump would not take."""


def study_humping(
    site: Site,
    seed: int,
    trains: int,
    methods: Sequence[Method],
    plant: Conditions,
    *,
    full_core: bool,
    plots: Path | None,
    steady_mps: float | None = None,
) -> Iterator[Findings]:
    errors = None if full_core else measure_positions(site, plant, seed)
    if errors:
        columns = [Column(key, f"{key.removesuffix('_mps')}, m/s", ".3f") for key in asdict(errors)]
        notes = [
            "RMS of errors under 0.3 m/s on the whole core, in one short train. Reduced positions get them.",
            "sighting: of the entry speed. miss: reported exit less target. unseen: true less reported.",
        ]
        yield Findings("positions", "Errors of the positions", columns, [asdict(errors)], notes)
    model = Shift(site, seed, trains, full_core=full_core, plant=plant, errors=errors, steady_mps=steady_mps)
    shifts = [
        replace(model, seed=1000 * seed + number, trains=min(TRAINS_PER_SHIFT, trains - first))
        for number, first in enumerate(range(0, trains, TRAINS_PER_SHIFT))
    ]
    jobs = [replace(shift, method=method) for method in methods[::-1] for shift in shifts]
    done = list(zip(jobs, run_jobs(work_shift, jobs, "Humping"), strict=True))
    by_method = {method: [outcome for job, outcome in done if job.method == method] for method in methods}
    yield _speeds(by_method, trains)
    rows = [{"method": method, **_track_row(site, outcomes)} for method, outcomes in by_method.items()]
    gentle = f"Gentle is at most {3.6 * hump_of(site).coupling_mps:.1f} km/h. Gaps are per wagon."
    gentle += " Of all cuts, one that stops short counts as gentle."
    pushed = "Later cuts push some gaps shut; the others stay until the track is cleared."
    yield Findings("tracks", "On the tracks", [_SPEED_COLUMNS[0], *_TRACK_COLUMNS], rows, [gentle, pushed])
    yield _learning(site, by_method)
    trade_off = _trade_off(site, shifts[0])
    yield trade_off
    if plots is not None:
        from humpgate.evaluation.studies.humping.plots import plot_study

        plot_study(plots / "humping.png", by_method, trade_off.rows, hump_of(site).coupling_mps)
    if reasons := [outcome.stopped for _, outcome in done if outcome.stopped]:
        raise HumpStopped(f"the hump stopped for good: {reasons[0]}; `humpgate check` may say why")


def _mean_mps(outcomes: Sequence[Outcome]) -> float:
    trains = [train for outcome in outcomes for train in outcome.trains]
    return _ratio(sum(distance for distance, _ in trains), sum(seconds for _, seconds in trains))


def _ratio(part: float, whole: float) -> float:
    return part / whole if whole else math.nan


def _speeds(by_method: dict[Method, list[Outcome]], trains: int) -> Findings:
    constant_mps = _mean_mps(by_method.get("constant", []))
    rows: list[dict[str, Cell]] = []
    notes = [
        "constant: each train's own highest constant speed, with exit speeds chosen jointly to raise it.",
        "All methods keep the same margins.",
        "other: stalls, two cuts in one retarder, and cuts that went astray or ran into a full track.",
    ]
    for method, outcomes in by_method.items():
        kinds = Counter[str](incident.kind for each in outcomes for incident in each.tally.incidents)
        errors = np.array([error for each in outcomes for error in each.speed_errors_mps])
        finished = sum(len(each.trains) for each in outcomes)
        gain = _mean_mps(outcomes) / constant_mps - 1
        rows.append(
            {
                "method": method,
                "trains": finished,
                "mean_mps": _mean_mps(outcomes),
                "gain": None if math.isnan(gain) else gain,
                "paper_mps": _PAPER_MPS.get(method),
                "catch_ups": kinds.pop("catch-up", 0),
                "late_switches": kinds.pop("switch", 0),
                "other_incidents": kinds.total(),
                "stops": sum(alarm == CONFLICT_ALARM for each in outcomes for alarm, _ in each.alarms),
                "least_switch_spare_s": min(
                    (s for each in outcomes for s in each.tally.switch_spares_s), default=None
                ),
                "speed_error_mps": math.sqrt(_ratio(float(errors @ errors), len(errors))),
                **{kind.replace("-", "_"): count for kind, count in kinds.items()},
            }
        )
        if finished < trains:
            notes.append(
                f"{method}: the hump stopped for good, and {trains - finished} trains were not humped."
            )
    return Findings("speed", "Humping speed and safety", _SPEED_COLUMNS, rows, notes)


def _couplings(site: Site, speeds: Sequence[float], short: int) -> dict[str, Cell]:
    gentle = sum(speed <= hump_of(site).coupling_mps for speed in speeds)
    return {
        "cuts": len(speeds) + short,
        "couplings": len(speeds),
        "gentle_of_all_share": _ratio(gentle + short, len(speeds) + short),
        "gentle_share": _ratio(gentle, len(speeds)),
        "hardest_mps": max(speeds, default=None),
        "stopped_short_share": _ratio(short, len(speeds) + short),
    }


def _track_row(site: Site, outcomes: Sequence[Outcome]) -> dict[str, Cell]:
    speeds = [speed for each in outcomes for speed in each.tally.couplings_mps]
    short = [gap for each in outcomes for gap in each.tally.stopped_short_m]
    wagons = sum(each.tally.wagons for each in outcomes)
    return {
        **_couplings(site, speeds, len(short)),
        "first_gap_m": _ratio(sum(short), wagons),
        "gap_m": _ratio(sum(each.gaps_m for each in outcomes), wagons),
    }


def _learning(site: Site, by_method: dict[Method, list[Outcome]]) -> Findings:
    rows: list[dict[str, Cell]] = []
    for method, outcomes in by_method.items():
        for spell, bounds in _SPELLS.items():
            speeds: list[float] = []
            short = 0
            for each in outcomes:
                first, last = ([(0, 0), *each.settled][min(at, len(each.settled))] for at in bounds)
                speeds += each.tally.couplings_mps[first[0] : last[0]]
                short += last[1] - first[1]
            if speeds or short:
                rows.append({"method": method, "spell": spell, **_couplings(site, speeds, short)})
    columns = [_SPEED_COLUMNS[0], Column("spell", "trains"), *_TRACK_COLUMNS[:5]]
    note = f"Every {TRAINS_PER_SHIFT} trains, a new gateway begins in a yard with new errors."
    return Findings("learning", "As the planner learns the yard", columns, rows, [note])


def _trade_off(site: Site, shift: Shift) -> Findings:
    hump = hump_of(site)
    costs = [factor * hump.hard_coupling_cost_m for factor in _COST_FACTORS]
    sites = [
        site.model_copy(update={"hump": hump.model_copy(update={"hard_coupling_cost_m": c})}) for c in costs
    ]
    trains = max(_TRADE_OFF_TRAINS, shift.trains)
    outcomes = run_jobs(
        fill_tracks, [replace(shift, site=each, trains=trains) for each in sites], "Filling tracks"
    )
    rows = [
        {"hard_coupling_cost_m": cost, **_track_row(site, [outcome])}
        for cost, outcome in zip(costs, outcomes, strict=True)
    ]
    columns = [Column("hard_coupling_cost_m", "hard_coupling_cost_m", ".0f"), *_TRACK_COLUMNS]
    note = f"Target braking alone: {trains} trains, resistances known to {MEASURED_SIGMA_N_PER_KN} N/kN."
    return Findings("trade-off", "Gentle couplings against gaps", columns, rows, [note])
