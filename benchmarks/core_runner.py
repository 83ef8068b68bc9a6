"""Feeds recorded events to the core of whichever humpgate is on the path, and prints its CPU seconds.

It does so for each file that standard input names. It uses only what the release has too.
"""

import dataclasses
import gc
import pickle
import sys
import time
from pathlib import Path
from typing import Any

from humpgate.config.loader import parse_site
from humpgate.control import events
from humpgate.control.core import build_core


def known(recorded: list[tuple[str, dict[str, Any]]]) -> list[events.Event]:
    """Without the kinds and fields that this version lacks."""
    return [
        kind(**{field.name: values[field.name] for field in dataclasses.fields(kind) if field.name in values})
        for name, values in recorded
        if (kind := getattr(events, name, None))
    ]


def cpu_s(recording: Path) -> float:
    text, recorded = pickle.loads(recording.read_bytes())
    core, inputs, now = build_core(parse_site(text, recording)), known(recorded), 0.0
    gc.freeze()
    began = time.process_time()
    for event in inputs:
        while core.next_wake < event.t:
            core.handle(events.Wake(now := max(now, core.next_wake)))
        core.handle(event)
        now = event.t
    return time.process_time() - began


if __name__ == "__main__":
    for line in sys.stdin:
        print(cpu_s(Path(line.rstrip("\n"))), flush=True)
