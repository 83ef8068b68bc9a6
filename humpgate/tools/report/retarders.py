"""Each retarder's force over the shift, and how much work its valves did."""

import math
from collections import Counter
from statistics import median

from humpgate.tools.report.chart import Axis, Chart, Point
from humpgate.tools.report.markup import NOTHING, Markup, flag, note, number, section, table
from humpgate.tools.report.shift import Shift

WEAK_BELOW = 0.8
TREND_RANGE = (0.4, 1.4)
MOST_POINTS = 60
END_CUTS = 10
# Wheels differ so much that fewer cuts say nothing about the retarder.
FEWEST_TO_MARK = 5

_COLUMNS: dict[str, str | None] = {
    "Position": None,
    "Retarder": None,
    "Cuts measured": "",
    "Force trend": None,
    "First cuts": "%",
    "Last cuts": "%",
    "Stage changes": "commanded",
    "Changes": "per cut",
    "Valve moves": "reported",
}


def retarders_section(shift: Shift) -> Markup:
    forces: dict[tuple[str, str], list[Point]] = {
        (name, retarder.name): []
        for site in shift.sites.values()
        for name, position in site.positions.items()
        for retarder in position.retarders
    }
    for cut in shift.cuts:
        retarders = cut.site.positions[cut.result.position].retarders
        for retarder, ratio in zip(retarders, cut.result.force_ratios, strict=False):
            if ratio is not None and math.isfinite(ratio):
                forces[cut.result.position, retarder.name].append((cut.unix_s, ratio))
    passed = Counter(cut.result.position for cut in shift.cuts)
    rows = (
        (
            *key,
            str(len(points)),
            *_trend(shift, points),
            str(shift.commands[key]),
            number(shift.commands[key] / passed[key[0]] if passed[key[0]] else None, ".1f"),
            str(shift.valve_moves[key]),
        )
        for key, points in forces.items()
    )
    low, high = (f"{100 * share:.0f}" for share in TREND_RANGE)
    return section(
        "Retarders",
        note(
            "Force is the achieved share of the site file's figure, from the cuts that the retarder braked. "
            f"A trend spans the whole period and {low} to {high} %, with 100 % dashed. "
            f"“First” and “last” are medians of up to {END_CUTS} cuts. "
            f"One of {FEWEST_TO_MARK} or more is marked when under {100 * WEAK_BELOW:.0f} %."
        ),
        table(_COLUMNS, rows),
    )


def _trend(shift: Shift, points: list[Point]) -> tuple[str, str, str]:
    if not points:
        return NOTHING, NOTHING, NOTHING
    size = math.ceil(len(points) / MOST_POINTS)
    groups = [points[start : start + size] for start in range(0, len(points), size)]
    chart = Chart(Axis(shift.first_s, shift.last_s), Axis(*TREND_RANGE), 240, 40)
    chart.box(shift.first_s, shift.last_s, chart.top, chart.bottom, "zone")
    chart.level(1.0, "dashed")
    chart.line([(group[0][0], median(ratio for _, ratio in group)) for group in groups], "main")
    count = min(END_CUTS, math.ceil(len(points) / 2))
    return chart.draw("Force over time"), _share(points[:count]), _share(points[-count:])


def _share(points: list[Point]) -> str:
    share = median(ratio for _, ratio in points)
    words = f"{100 * share:.0f}"
    return flag(words) if share < WEAK_BELOW and len(points) >= FEWEST_TO_MARK else words
