"""Exit errors, in all and by position, target and weight."""

import math
from bisect import bisect_right
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Sequence
from statistics import fmean, median
from typing import Any

from humpgate.control.decisions import CutResult
from humpgate.tools.report.chart import Chart, number_axis, round_step
from humpgate.tools.report.markup import Markup, flag, note, number, section, table, tag
from humpgate.tools.report.shift import Cut, Shift

CLOSE_MPS = 0.1
TARGET_BAND_MPS = 0.5
WAGON_BANDS_T = (30, 50, 70)
BINS_EACH_WAY = 20
ERROR_COLUMNS: dict[str, str | None] = {
    "Cuts": "",
    **dict.fromkeys(("Mean", "RMS", "95 % within", "Worst"), "m/s"),
    f"Within ±{CLOSE_MPS} m/s": "%",
}


def scored(shift: Shift) -> list[Cut]:
    """A lost cut has no exit speed, and one that the operator braked says nothing about the gateway."""
    return [
        cut for cut in shift.cuts if cut.result.outcome != "lost" and (cut.result.commanded or shift.shadow)
    ]


def rms(errors: Iterable[float]) -> float:
    return math.sqrt(fmean(error * error for error in errors))


def error_cells(errors: Sequence[float]) -> list[str]:
    sizes = sorted(map(abs, errors))
    return [
        str(len(errors)),
        number(fmean(errors), "+z.3f"),
        number(rms(errors), ".3f"),
        number(sizes[math.ceil(0.95 * len(sizes)) - 1], ".3f"),
        number(max(errors, key=abs), "+z.3f"),
        number(100 * bisect_right(sizes, CLOSE_MPS) / len(sizes), ".1f"),
    ]


def accuracy_section(shift: Shift) -> Markup:
    results = [cut.result for cut in scored(shift)]
    if not results:
        return section("Accuracy", note("No cut was braked in this period."), _set_apart(shift))
    names = dict.fromkeys(name for site in shift.sites.values() for name in site.positions)
    order = {name: index for index, name in enumerate(names)}

    def position(result: CutResult) -> tuple[int, str]:
        return order.get(result.position, 0), f"{result.position} ({result.controller})"

    return section(
        "Accuracy",
        note(
            "Error is exit speed less target. A cut that stalled or rolled back is off by its whole target."
        ),
        _set_apart(shift),
        _histogram([result.error_mps for result in results]),
        _grouped("Position", results, position),
        _grouped("Target", results, _target_band),
        _grouped("Mean wagon weight", results, _weight_band),
    )


def _set_apart(shift: Shift) -> Markup | str:
    results = [cut.result for cut in shift.cuts]
    lost = sum(result.outcome == "lost" for result in results)
    counts = {
        "Left out, because the sensors lost them": lost,
        "Left out, because the operator or the PLC had the retarders": len(results)
        - lost
        - len(scored(shift)),
        "Included, though too slow without any braking": sum(
            cut.result.error_mps < -CLOSE_MPS and not any(cut.result.top_stages) for cut in scored(shift)
        ),
    }
    words = " ".join(f"{why}: {count}." for why, count in counts.items() if count)
    return note(words) if words else ""


def _target_band(result: CutResult) -> tuple[float, str]:
    low = math.floor(result.target_mps / TARGET_BAND_MPS) * TARGET_BAND_MPS
    return low, f"{low:.1f} to under {low + TARGET_BAND_MPS:.1f} m/s"


def _weight_band(result: CutResult) -> tuple[int, str]:
    band = bisect_right(WAGON_BANDS_T, result.mass_t / max(1, len(result.wagons)))
    if band == len(WAGON_BANDS_T):
        return band, f"{WAGON_BANDS_T[-1]} t or more"
    return band, (f"{WAGON_BANDS_T[band - 1]} to " if band else "") + f"under {WAGON_BANDS_T[band]} t"


def _grouped(title: str, results: list[CutResult], group: Callable[[CutResult], tuple[Any, str]]) -> Markup:
    groups = defaultdict(list)
    for result in results:
        groups[group(result)].append(result)
    rows = []
    for (_, label), members in sorted(groups.items()):
        stopped = sum(result.outcome != "exited" for result in members)
        errors = [result.error_mps for result in members]
        rows.append((label, *error_cells(errors), flag(str(stopped)) if stopped else "0"))
    columns = {title: None} | ERROR_COLUMNS | {"Stopped": ""}
    return tag("div", tag("h3", f"By {title.lower()}"), table(columns, rows), css="accuracy")


def _histogram(errors: list[float]) -> Markup:
    # A few stalled cuts must not squeeze all the others into one bar.
    reach = min(max(map(abs, errors)), 10 * median(map(abs, errors)))
    width = round_step(max(CLOSE_MPS, reach) / BINS_EACH_WAY)
    bins = Counter(max(-BINS_EACH_WAY, min(BINS_EACH_WAY, round(error / width))) for error in errors)
    edge = (BINS_EACH_WAY + 0.5) * width
    beyond = "; the end bars hold all beyond them" if max(map(abs, errors)) > edge else ""
    x = number_axis(-edge, edge, f"exit speed less target, m/s{beyond}")
    chart = Chart(x, number_axis(0, max(7, *bins.values()), "cuts"), 1060, 210)
    for index, count in bins.items():
        top = min(chart.up(count), chart.bottom - 2)
        chart.box((index - 0.46) * width, (index + 0.46) * width, top, chart.bottom, "bar")
    chart.line([(0, 0), (0, chart.y.high)], "dashed")
    return chart.draw("Distribution of the exit error")
