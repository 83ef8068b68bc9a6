"""A train's plan, as `humpgate plan` prints it."""

import json
import sys
from collections.abc import Iterator, Sequence
from dataclasses import asdict

from humpgate.config.files.cutlist import hump_of
from humpgate.config.site import Site
from humpgate.control.hump.following import FollowedCut
from humpgate.tools.tables import Column, Findings, show

_COLUMNS = [
    Column("cut", "cut"),
    Column("track", "track"),
    Column("wagons", "wagons", "d"),
    Column("mass_t", "t", ".0f"),
    Column("free_length_m", "free, m", ".0f"),
    Column("separation_s", "leaves, s", ".0f"),
    Column("humping_mps", "humping, m/s", ".2f"),
    Column("targets_mps", "targets, m/s"),
    Column("limit", "limiting element"),
    Column("behind", "behind"),
    Column("margin_s", "margin, s", ".1f"),
]
_SHORT_OF_AIM_MPS = 0.05


def print_plan(site: Site, cuts: Sequence[FollowedCut], *, as_json: bool, warn: bool = True) -> None:
    """Warnings go to standard error."""
    rows = [asdict(cut.summary(cuts[0].separation_t)) for cut in cuts]
    if as_json:
        print("\n".join(map(json.dumps, rows)))
    else:
        for row in rows:
            row["targets_mps"] = " ".join(f"{speed:.2f}" for speed in row["targets_mps"].values())
        show(
            "plan",
            [Findings("plan", f"Plan for site {site.site}", _COLUMNS, rows, _notes(site, cuts))],
            as_json=False,
        )
    for cut in cuts if warn else ():
        for warning in warnings_about(cut):
            print(f"warning: cut {cut.id}: {warning}", file=sys.stderr)


def _notes(site: Site, cuts: Sequence[FollowedCut]) -> list[str]:
    notes = [
        "Targets are from the crest down. The margin is the time to spare if every cut rolls as expected."
    ]
    if seconds := cuts[-1].separation_t - cuts[0].separation_t:
        mean_mps = (cuts[-1].mark_m - cuts[0].mark_m) / seconds
        notes.append(f"{len(cuts)} cuts in {seconds:.0f} s, at a mean humping speed of {mean_mps:.2f} m/s.")
    if survey := hump_of(site).survey:
        notes.append(f"Profile: {survey.fitted}.")
    return notes


def warnings_about(cut: FollowedCut) -> Iterator[str]:
    if cut.choice is None:
        return
    limit, forecast = cut.choice.limit, cut.choice.forecast
    target_mps, aimed_mps = cut.targets_mps[cut.route.stops[-1].name], forecast.aimed_mps
    if cut.listed.no_hump:
        yield "it is not to be humped, so the train would stop before it"
    elif cut.room.free_m < cut.length_m:
        yield f"track {cut.route.track} has no room for it, so the hump would stop"
    elif target_mps < aimed_mps - _SHORT_OF_AIM_MPS:
        yield f"it may stop short, since it needs {aimed_mps:.2f} m/s at its last position"
    elif target_mps > aimed_mps + _SHORT_OF_AIM_MPS:
        yield f"the retarders cannot slow it to {aimed_mps:.2f} m/s, so it would couple hard"
    if limit and cut.pauses:
        clear = f"to keep it clear of cut {cut.behind} at {limit.element}"
        yield f"the train pauses for {cut.choice.pause_s:.0f} s, {clear}"
    elif limit and limit.margin_s < 0:
        yield f"even at a creep it comes too near cut {cut.behind} at {limit.element}"
