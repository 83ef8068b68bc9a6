"""A soak run's verdict, its faults, and the simulator's true exit speeds."""

import heapq
from collections import defaultdict

from humpgate.tools.report.accuracy import ERROR_COLUMNS, error_cells, rms
from humpgate.tools.report.markup import (
    Content,
    Markup,
    duration,
    figures,
    flag,
    note,
    number,
    section,
    table,
    tag,
)
from humpgate.tools.report.verdict import Invariant, Passage, Verdict

MOST_FAULTS = 300
MOST_PASSAGES = 10


def soak_section(verdict: Verdict) -> Markup:
    headline = {
        "Verdict": "passed" if verdict.passed else flag("failed"),
        "Simulated": f"{duration(verdict.duration_s)}, {verdict.mode}",
        "Seed": str(verdict.seed),
        "Cuts": str(verdict.cuts),
    }
    slowest = {"Slowest permit drop": verdict.worst_permit_drop_s, "Slowest resume": verdict.worst_resume_s}
    headline |= {name: f"{seconds:.2f} s" for name, seconds in slowest.items() if seconds is not None}
    columns = {"Invariant": None, "Outcome": None, "Checks": "", "Findings": None}
    return section(
        "Soak",
        figures(headline),
        note("The verdict is on the whole run. The other sections cover as much as its journal holds."),
        tag("p", "To repeat it: ", tag("code", verdict.repeat)) if verdict.repeat else "",
        table(columns, map(_invariant, verdict.invariants)),
        _breaches(verdict),
        _truth(verdict.passages),
        _faults(verdict),
    )


def _invariant(invariant: Invariant) -> list[Content]:
    outcome = "held" if invariant.checks else "not exercised"
    return [
        [tag("b", invariant.name), tag("div", invariant.statement)],
        outcome if invariant.held else flag(f"broken {invariant.broken}×"),
        str(invariant.checks),
        [
            invariant.detail,
            [tag("div", f"Exempt: {why} ({count})") for why, count in invariant.exemptions.items()],
        ],
    ]


def _breaches(verdict: Verdict) -> Content:
    rows = [
        (
            f"{breach.t_s:.1f}",
            each.name,
            breach.position or "",
            breach.cut or "",
            breach.detail,
            ", ".join(breach.faults),
        )
        for each in verdict.invariants
        for breach in each.breaches
    ]
    columns: dict[str, str | None] = {"Time": "s"}
    columns |= dict.fromkeys(("Invariant", "Position", "Cut", "What happened", "Faults"))
    return [tag("h3", "First breaches"), table(columns, rows)] if rows else ""


def _true_error(passage: Passage) -> float:
    return passage.true_exit_mps - passage.target_mps


def _truth(passages: tuple[Passage, ...]) -> Content:
    if not passages:
        return ""
    groups = defaultdict(list)
    for passage in passages:
        groups[f"{passage.position}, {'under a fault' if passage.faults else 'no fault'}"].append(passage)
    rows = []
    for label, members in sorted(groups.items()):
        misses = [each.exit_mps - each.true_exit_mps for each in members if each.exit_mps is not None]
        estimate = number(rms(misses) if misses else None, ".3f")
        rows.append((label, *error_cells([*map(_true_error, members)]), estimate))
    worst = (
        (
            *(each.cut, each.position, f"{each.t_s:.1f}"),
            *(number(speed, ".2f") for speed in (each.target_mps, each.true_exit_mps, each.exit_mps)),
            ", ".join(each.faults),
        )
        for each in heapq.nlargest(MOST_PASSAGES, passages, key=lambda each: abs(_true_error(each)))
    )
    speeds = dict.fromkeys(("Target", "True exit", "Estimate"), "m/s")
    return [
        tag("h3", "Errors of the true exit speed, which only a simulator knows"),
        table({"Position": None} | ERROR_COLUMNS | {"Estimate off by": "m/s RMS"}, rows),
        tag("h3", "Largest true errors"),
        table({"Cut": None, "Position": None, "Time": "s"} | speeds | {"Faults": None}, worst),
    ]


def _faults(verdict: Verdict) -> Content:
    counts = ", ".join(f"{kind} ({count})" for kind, count in sorted(verdict.fault_counts.items()))
    shown = verdict.faults[:MOST_FAULTS]
    rows = (
        (each.kind, each.subject or "", f"{each.t_s:.1f}", number(each.duration_s, ".1f")) for each in shown
    )
    listing = table({"Fault": None, "Where": None, "Time": "s", "Duration": "s"}, rows)
    return [
        tag("h3", "Faults"),
        note(counts or "None was injected."),
        tag("details", tag("summary", f"The first {len(shown)} in order"), listing) if shown else "",
    ]
