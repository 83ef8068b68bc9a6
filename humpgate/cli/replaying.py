"""What `humpgate replay` compares, and how it prints the differences."""

import json
from pathlib import Path
from typing import Any, get_args

from humpgate.config.base import suggest
from humpgate.config.errors import InputError, JobError
from humpgate.config.files.toml import parse_toml
from humpgate.config.loader import build_site, read_site_text
from humpgate.config.position import ControllerName
from humpgate.config.site import Site
from humpgate.service.journal.reader import Run, read_journal
from humpgate.tools.replay.rerun import Replay

MOST_SHOWN = 20


def replay_journal(journal: Path, site_file: Path | None, controller: str | None, *, as_json: bool) -> None:
    unexpected = 0
    for run in read_journal(journal):
        replay = Replay(run, _other_site(run, site_file, controller))
        if not as_json:
            print(f"run {run.id}{' (shadow)' * run.shadow}, from {run.started:%Y-%m-%d %H:%M:%S} UTC")
        count = 0
        for count, difference in enumerate(replay.differences(), start=1):
            unexpected += replay.other_site is None or difference.failure is not None
            if as_json:
                print(json.dumps(difference.as_json()))
            elif count <= MOST_SHOWN:
                print(_describe(difference.as_json()))
        totals = {"inputs": replay.inputs, "decisions": replay.decisions, "differences": count}
        if as_json:
            print(json.dumps({"kind": "run", "run": run.id, **totals, "remarks": replay.remarks}))
            continue
        if count > MOST_SHOWN:
            print(f"  and {count - MOST_SHOWN} more; --json lists them all")
        for remark in replay.remarks:
            print(f"  note: {remark}")
        print("  " + ", ".join(f"{number} {name}" for name, number in totals.items()))
    if unexpected:
        raise JobError(f"{journal}: the replay differs from the record; differences: {unexpected}")


def _other_site(run: Run, site_file: Path | None, controller: str | None) -> Site | None:
    """None when the options change nothing."""
    if site_file is None and controller is None:
        return None
    document = run.document() if site_file is None else parse_toml(read_site_text(site_file), site_file)
    path = site_file or run.parts[0].path
    site = build_site(document, path)
    if controller is not None:
        position, _, name = controller.rpartition("=")
        if name not in get_args(ControllerName):
            raise InputError(f"--controller: there is no {name!r}; {suggest(name, get_args(ControllerName))}")
        if position and position not in site.positions:
            raise InputError(
                f"--controller: there is no position {position!r}; {suggest(position, site.positions)}"
            )
        for each in [position] if position else site.positions:
            document["positions"][each]["controller"] = name
        site = build_site(document, path)
    return None if document == run.document() else site


def _describe(difference: dict[str, Any]) -> str:
    def brief(items: list[dict[str, Any]]) -> str:
        words = [
            " ".join([item["kind"], *(f"{k}={v!r}" for k, v in item.items() if k != "kind")])
            for item in items
        ]
        return "; ".join(words) or "nothing"

    recorded, replayed = difference["recorded"], difference["replayed"]
    cut = f", cut {difference['cut']!r}" if difference["cut"] else ""
    instead = brief([item for item in replayed if item not in recorded])
    return (
        f"  {difference['time']}{cut}, on {difference['event']['kind']}\n"
        f"    recorded: {brief([item for item in recorded if item not in replayed])}\n"
        f"    replayed: {'the core failed: ' + difference['failure'] if difference['failure'] else instead}"
    )
