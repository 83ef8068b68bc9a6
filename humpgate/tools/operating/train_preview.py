"""What a cut list would do, to be shown before it is sent: how the file was read, and the plan."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from humpgate.config.files.cutlist import hump_of, read_cut_list
from humpgate.config.site import Site
from humpgate.control.hump.following import FollowedCut
from humpgate.control.hump.planning.rounds import plan_train
from humpgate.tools.operating.client import build_command
from humpgate.tools.operating.picture import Picture
from humpgate.tools.plan.sheet import warnings_about


@dataclass(frozen=True, slots=True)
class Preview:
    command: dict[str, Any]
    corrects: bool
    account: list[str]
    warnings: list[str]
    planned: list[FollowedCut]
    """The cuts that are still to separate."""


def preview_train(path: Path, train: str, picture: Picture, head_m: float | None) -> Preview:
    """Plans with the running gateway's weather and free lengths."""
    site, hump, plan = picture.site, picture.hump, picture.plan
    listed = read_cut_list(path, site)
    command = build_command("cmd/train", {"id": train, "cuts": listed.cuts, "head_m": head_m})
    account, warnings = list(listed.account), list(listed.warnings)
    corrects = hump is not None and hump.train == train
    gone = {cut.cut for cut in plan.cuts if cut.status != "waiting"} if plan and corrects else set()
    ahead = [cut for cut in listed.cuts if cut.id not in gone]
    if corrects:
        account.append(f"It corrects train {train}; {len(listed.cuts) - len(ahead)} of its cuts have gone.")
    else:
        place_m = hump_of(site).start_m if head_m is None else head_m
        side = "before" if place_m <= 0 else "past"
        account.append(f"Its leading coupler must stand {abs(place_m):g} m {side} the crest, to about 5 m.")
    if not ahead:
        warnings.append("No cut is left to hump. If this is a new train, give it another name.")
    weather = (hump.headwind_mps, hump.temperature_c) if hump else (None, None)
    yard = _with_free_lengths(site, hump.free_lengths_m if hump else {})
    planned = plan_train(yard, ahead, *weather) if ahead else []
    warnings += [f"Cut {cut.id}: {warning}." for cut in planned for warning in warnings_about(cut)]
    return Preview(command, corrects, account, warnings, planned)


def _with_free_lengths(site: Site, free_m: Mapping[str, float]) -> Site:
    hump = hump_of(site)
    tracks = {
        name: track.model_copy(update={"free_length_m": max(0.0, free_m.get(name, track.first_free_m))})
        for name, track in hump.tracks.items()
    }
    return site.model_copy(update={"hump": hump.model_copy(update={"tracks": tracks})})
