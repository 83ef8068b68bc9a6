"""The cuts that missed their targets by most, with their curves."""

import heapq
import math
from collections import defaultdict
from itertools import groupby, pairwise

from humpgate.control.decisions import Trace
from humpgate.control.model.layout import Layout
from humpgate.service.journal.reader import Part
from humpgate.tools.report.accuracy import scored
from humpgate.tools.report.chart import Chart, number_axis
from humpgate.tools.report.markup import Markup, flag, moment, note, number, section, tag
from humpgate.tools.report.shift import Cut, Shift

MOST_CUTS = 10
MOST_POINTS = 400
LANE_PX = 15
# How long a cut is traced before it reaches the first retarder, and after it has left the last.
APPROACH_S, RUN_OUT_S = 10.0, 1.0


def worst_section(shift: Shift) -> Markup | str:
    cuts = heapq.nlargest(MOST_CUTS, scored(shift), key=lambda cut: abs(cut.result.error_mps))
    if not cuts:
        return ""
    curves = _read_curves(shift, cuts)
    wanted = " as the shadow would have set it" if shift.shadow else ""
    return section(
        "Worst cuts",
        note(f"The target is dashed and the retarders are shaded. The bands show each one's stage{wanted}."),
        tag("div", (_figure(cut, curve) for cut, curve in zip(cuts, curves, strict=True)), css="pairs"),
    )


def _span(cut: Cut) -> tuple[float, float]:
    return cut.result.entered_at - APPROACH_S, cut.result.exited_at + RUN_OUT_S


def _read_curves(shift: Shift, cuts: list[Cut]) -> list[list[Trace]]:
    """Opens only the files that these cuts are in."""
    readers: dict[str, tuple[Part, list[int]]] = {}
    for index, cut in enumerate(cuts):
        start, end = _span(cut)
        ends = [part.header.t for part in cut.run.parts[1:]] + [math.inf]
        for part, part_end in zip(cut.run.parts, ends, strict=True):
            if part.header.t <= end and part_end >= start:
                readers.setdefault(str(part.path), (part, []))[1].append(index)
    curves: dict[int, list[Trace]] = defaultdict(list)
    for _, (part, indices) in sorted(readers.items()):
        spans = [(index, *_span(cuts[index]), cuts[index].result) for index in indices]
        for entry in shift.entries(part, Trace):
            for index, start, end, result in spans:
                if start <= entry.t <= end and (entry.item.position, entry.item.cut) == (
                    result.position,
                    result.cut,
                ):
                    curves[index].append(entry.item)
    return [curves[index] for index in range(len(cuts))]


def _figure(cut: Cut, curve: list[Trace]) -> Markup:
    result = cut.result
    error = f"{number(result.error_mps, '+z.2f')} m/s"
    numbers = ", ".join(each or "?" for each in result.wagon_numbers)
    caption = tag(
        "figcaption",
        tag("b", f"{result.cut} at {result.position}: "),
        tag("b", error) if result.outcome == "exited" else flag(result.outcome),
        tag(
            "div",
            f"{moment(cut.unix_s)} · {len(result.wagons)}-wagon cut of {result.mass_t:.0f} t · "
            f"entry {result.entry_mps:.2f}, target {result.target_mps:.2f}, exit {result.exit_mps:.2f} m/s",
        ),
        tag("div", f"Wagons {numbers}") if numbers else "",
    )
    return tag(
        "figure", caption, _chart(cut, curve) if curve else note("The journal has no curve of this cut.")
    )


def _chart(cut: Cut, curve: list[Trace]) -> Markup:
    layout = Layout.of(cut.site, cut.result.position)
    curve = [*curve[: -1 : math.ceil(len(curve) / MOST_POINTS)], curve[-1]]
    places = [layout.start_m, layout.end_m, *(trace.x_m for trace in curve)]
    fastest = max(cut.result.target_mps, *(trace.speed_mps for trace in curve))
    lanes_px = LANE_PX * len(layout.retarders) + 6
    x = number_axis(min(places) - 2, max(places) + 2, "first axle along the track, m")
    chart = Chart(x, number_axis(0, math.ceil(fastest + 0.2), "m/s"), 520, 200 + lanes_px, below=lanes_px)
    for index, retarder in enumerate(layout.retarders):
        chart.box(retarder.start_m, retarder.end_m, chart.top, chart.bottom, "zone")
        top = chart.bottom + 6 + index * LANE_PX
        chart.text(chart.left - 6, top + 10, retarder.name[:6], "end")
        for stage, group in groupby(pairwise(curve), key=lambda pair: pair[0].stages[index]):
            steps = list(group)
            start, end = steps[0][0].x_m, steps[-1][1].x_m
            if stage:
                chart.box(start, end, top, top + LANE_PX - 2, "band")
            if stage and chart.across(end) - chart.across(start) > 7:
                chart.text(chart.across((start + end) / 2), top + 10.5, str(stage), "middle stage")
    chart.level(cut.result.target_mps, "dashed")
    chart.line([(trace.x_m, trace.speed_mps) for trace in curve], "main")
    return chart.draw("Speed against distance")
