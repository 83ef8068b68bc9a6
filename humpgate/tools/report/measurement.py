"""How well each position knows its cuts: the share weighed, its doubt, and what it has learned."""

from collections import defaultdict
from statistics import median

from humpgate.control.learning.account import describe
from humpgate.tools.report.markup import NOTHING, Markup, note, number, section, table, tag
from humpgate.tools.report.shift import Cut, Shift


def measurement_section(shift: Shift) -> Markup | str:
    by_position: dict[str, list[Cut]] = defaultdict(list)
    for cut in shift.cuts:
        by_position[cut.result.position].append(cut)
    if not by_position:
        return ""
    columns: dict[str, str | None] = {"Position": None, "Cuts": "", "Weigher at": "m", "Weighed": ""}
    columns |= {"Usual deviation": "m/s", "Largest deviation": "m/s"}
    return section(
        "Measurement",
        table(columns, (_row(name, cuts) for name, cuts in by_position.items())),
        note("The deviation is the gateway's own doubt about an exit speed, as one standard deviation."),
    )


def learned_section(shift: Shift) -> Markup | str:
    parts = [
        (tag("h3", name), tag("ul", (tag("li", words) for words in findings)))
        for name, (site, state) in shift.learned.items()
        if (findings := describe(site, name, state))
    ]
    return section("Learned", note("As of each position's last cut in this period."), parts) if parts else ""


def _row(name: str, cuts: list[Cut]) -> list[str]:
    position = cuts[-1].site.positions.get(name)
    weigher = position.weigher if position else None
    sigmas = [cut.result.exit_sigma_mps for cut in cuts if cut.result.exit_sigma_mps is not None]
    return [
        name,
        str(len(cuts)),
        number(weigher.at_m, "g") if weigher else NOTHING,
        str(sum(cut.result.weighed for cut in cuts)),
        number(median(sigmas) if sigmas else None, ".3f"),
        number(max(sigmas, default=None), ".3f"),
    ]
