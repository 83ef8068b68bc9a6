"""The control loop's delays over a shift, from the figures that the gateway notes every 10 s."""

import math
from collections import defaultdict
from statistics import median
from typing import NamedTuple

from humpgate.service.journal.notes import Performance
from humpgate.tools.report.chart import Axis, Chart, time_axis
from humpgate.tools.report.markup import Markup, note, number, section, table, tag

DELAYS = {"latency": "Event to command", "loop_lag": "Timer lag", "sensor_age": "Age of measurements"}
MOST_POINTS = 300
SHORTEST_MS = 0.01


class Window(NamedTuple):
    unix_s: float
    samples: int
    p50_ms: float
    p99_ms: float
    max_ms: float


class Timing:
    def __init__(self) -> None:
        self.windows: dict[str, list[Window]] = defaultdict(list)
        self.highest_load = 0.0

    def note(self, performance: Performance, unix_s: float) -> None:
        self.highest_load = max(self.highest_load, performance.load)
        for name in DELAYS:
            spread = getattr(performance, name)
            if spread.count:
                self.windows[name].append(
                    Window(unix_s, spread.count, spread.p50_ms, spread.p99_ms, spread.max_ms)
                )


def latency_section(timing: Timing) -> Markup:
    if not timing.windows:
        return section("Latency", note("The journal has no timing figures for this period."))
    columns: dict[str, str | None] = {"Delay": None, "Samples": ""}
    columns |= dict.fromkeys(("Usual median", "Usual p99", "Worst p99", "Longest"), "ms")
    rows = (
        (
            DELAYS[name],
            str(sum(window.samples for window in windows)),
            number(median(window.p50_ms for window in windows), ".2f"),
            number(median(window.p99_ms for window in windows), ".2f"),
            number(max(window.p99_ms for window in windows), ".2f"),
            number(max(window.max_ms for window in windows), ".2f"),
        )
        for name, windows in timing.windows.items()
    )
    return section(
        "Latency",
        note(
            "Times inside the gateway, noted for every 10 s. “Usual” is the median of those windows. "
            f"The control loop used at most {100 * timing.highest_load:.0f} % of a core."
        ),
        table(columns, rows),
        tag("div", (_chart(DELAYS[name], windows) for name, windows in timing.windows.items()), css="pairs"),
    )


def _chart(title: str, windows: list[Window]) -> Markup:
    windows = sorted(windows)
    size = math.ceil(len(windows) / MOST_POINTS)
    groups = [windows[start : start + size] for start in range(0, len(windows), size)]
    # The highest of each group, so that thinning hides no peak.
    lines = {
        css: [(group[0].unix_s, _decades(max(getattr(each, name) for each in group))) for group in groups]
        for css, name in (("faint", "max_ms"), ("main", "p99_ms"), ("dashed", "p50_ms"))
    }
    low = math.floor(min(height for _, height in lines["dashed"]))
    high = math.floor(max(height for _, height in lines["faint"])) + 1
    y = Axis(low, high, "ms", [(power, f"{10.0**power:g}") for power in range(low, high + 1)])
    chart = Chart(time_axis(windows[0].unix_s - 1, windows[-1].unix_s + 1), y, 520, 190)
    for css, points in lines.items():
        chart.line(points, css)
    caption = tag("figcaption", tag("b", title), " median dashed, p99 black, longest grey")
    return tag("figure", caption, chart.draw(title))


def _decades(milliseconds: float) -> float:
    return math.log10(max(SHORTEST_MS, milliseconds))
