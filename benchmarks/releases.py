"""How late timed releases reach the PLC. Replaying the journal tells when each was planned for."""

import asyncio
import math
import sys
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

from benchmarks.stand.stand import Stand, Window
from humpgate.control.core import build_core
from humpgate.control.decisions import StagesWanted
from humpgate.control.events import Event, PositionEvent
from humpgate.service.journal.reader import read_journal


def release_lateness_s(stand: Stand, window: Window) -> list[float]:
    """Of each stage that a timer lowered under a cut: until the next write to its node."""
    arrivals = defaultdict(list)
    for write in stand.writes:
        if write.point.role == "stage_command":
            arrivals[write.point.position, write.point.retarder].append(write.t)
    lateness = []
    for planned, position, retarder in _timed_releases(stand.path):
        if planned in window and position not in stand.probes:
            times = [*arrivals[position, retarder], math.inf]
            lateness.append(times[bisect_left(times, planned)] - planned)
    return lateness


async def timer_jitter_s(seconds: float) -> list[float]:
    program = Path(__file__).with_name("jitter.py")
    process = await asyncio.create_subprocess_exec(
        sys.executable, "-I", program, str(seconds), stdout=asyncio.subprocess.PIPE
    )
    printed, _ = await process.communicate()
    return [float(each) for each in printed.split()]


def _timed_releases(path: Path) -> Iterator[tuple[float, str, int]]:
    [run] = read_journal(path)
    core = build_core(run.site())
    stages: dict[str, tuple[int, ...]] = {}
    for entry in run.entries(Event):
        event, planned = entry.item, core.next_wake
        # Whatever event comes first after the planned moment does the timer's work.
        measured = event.position if isinstance(event, PositionEvent) else None
        for decision in core.handle(event):
            if isinstance(decision, StagesWanted) and decision.stages is not None:
                name = decision.position
                before, stages[name] = stages.get(name, decision.stages), decision.stages
                if planned <= event.t and name != measured:
                    lowered = [i for i, stage in enumerate(decision.stages) if stage < before[i]]
                    yield from ((planned, name, retarder) for retarder in lowered[:1])
