"""Runs the shifts and sets out what they found."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from humpgate.config.files.cutlist import hump_of
from humpgate.config.site import Site
from humpgate.control.hump.coordinator import CONFLICT_ALARM
from humpgate.control.hump.planning.planner import Method
from humpgate.evaluation.studies.humping.shifts import TRAINS_PER_SHIFT, Outcome, Shift, work_shift
from humpgate.evaluation.studies.humping.trade_off import fill_tracks
from humpgate.evaluation.studies.parallel import run_jobs
from humpgate.tools.tables import Cell, Column, Findings

_PAPER_MPS = {"constant": "2.0-2.2", "stage-1": "2.5-2.7"}
_COST_FACTORS = (0.25, 0.5, 1, 2, 4)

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
    Column("couplings", "couplings", "d"),
    Column("gentle_share", "gentle", ".1%"),
    Column("hardest_mps", "hardest, m/s", ".2f"),
    Column("stopped_short_share", "stopped short", ".1%"),
    Column("first_gap_m", "gap on stopping, m", ".2f"),
    Column("gap_m", "gap that stays, m", ".2f"),
]


def study_humping(
    site: Site, seed: int, trains: int, methods: Sequence[Method], *, full_core: bool, plots: Path | None
) -> Iterator[Findings]:
    shifts = [
        Shift(site, 1000 * seed + number, min(TRAINS_PER_SHIFT, trains - first), full_core=full_core)
        for number, first in enumerate(range(0, trains, TRAINS_PER_SHIFT))
    ]
    jobs = [replace(shift, method=method) for method in methods[::-1] for shift in shifts]
    done = list(zip(jobs, run_jobs(work_shift, jobs, "Humping"), strict=True))
    by_method = {method: [outcome for job, outcome in done if job.method == method] for method in methods}
    yield _speeds(by_method, trains)
    rows = [{"method": method, **_track_row(site, outcomes)} for method, outcomes in by_method.items()]
    gentle = f"Gentle is at most {3.6 * hump_of(site).coupling_mps:.1f} km/h. Gaps are per wagon."
    pushed = "Later cuts push some gaps shut; the others stay until the track is cleared."
    yield Findings("tracks", "On the tracks", [_SPEED_COLUMNS[0], *_TRACK_COLUMNS], rows, [gentle, pushed])
    trade_off = _trade_off(site, shifts)
    yield trade_off
    if plots is not None:
        from humpgate.evaluation.studies.humping.plots import plot_study

        plot_study(plots / "humping.png", by_method, trade_off.rows, hump_of(site).coupling_mps)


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
        "other: stalls, two cuts in one retarder, and cuts that ran into a full track.",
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


def _track_row(site: Site, outcomes: Sequence[Outcome]) -> dict[str, Cell]:
    speeds = [speed for each in outcomes for speed in each.tally.couplings_mps]
    short = [gap for each in outcomes for gap in each.tally.stopped_short_m]
    wagons = sum(each.tally.wagons for each in outcomes)
    return {
        "couplings": len(speeds),
        "gentle_share": _ratio(sum(speed <= hump_of(site).coupling_mps for speed in speeds), len(speeds)),
        "hardest_mps": max(speeds, default=None),
        "stopped_short_share": _ratio(len(short), len(short) + len(speeds)),
        "first_gap_m": _ratio(sum(short), wagons),
        "gap_m": _ratio(sum(each.gaps_m for each in outcomes), wagons),
    }


def _trade_off(site: Site, shifts: Sequence[Shift]) -> Findings:
    hump = hump_of(site)
    costs = [factor * hump.hard_coupling_cost_m for factor in _COST_FACTORS]
    sites = [
        site.model_copy(update={"hump": hump.model_copy(update={"hard_coupling_cost_m": c})}) for c in costs
    ]
    jobs = [replace(shift, site=each, trains=TRAINS_PER_SHIFT) for each in sites for shift in shifts]
    outcomes = run_jobs(fill_tracks, jobs, "Filling tracks")
    rows = [
        {
            "hard_coupling_cost_m": cost,
            **_track_row(site, outcomes[at * len(shifts) : (at + 1) * len(shifts)]),
        }
        for at, cost in enumerate(costs)
    ]
    columns = [Column("hard_coupling_cost_m", "hard_coupling_cost_m", ".0f"), *_TRACK_COLUMNS]
    note = f"Target braking alone, over {TRAINS_PER_SHIFT * len(shifts)} trains."
    return Findings("trade-off", "Gentle couplings against gaps", columns, rows, [note])
