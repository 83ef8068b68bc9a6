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
from humpgate.control.decisions import Decision, StagesWanted
from humpgate.control.events import Event, PositionEvent, Wake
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


def wake_lateness(path: Path) -> list[tuple[float, float]]:
    """When each of the core's timers fired, and by how many seconds it was late."""
    wakes = ((event.t, planned) for planned, event, _ in _replayed(path) if isinstance(event, Wake))
    return [(t, t - planned) for t, planned in wakes if planned <= t]


async def timer_jitter_s(seconds: float) -> list[float]:
    program = Path(__file__).with_name("jitter.py")
    process = await asyncio.create_subprocess_exec(
        sys.executable, "-I", program, str(seconds), stdout=asyncio.subprocess.PIPE
    )
    printed, _ = await process.communicate()
    return [float(each) for each in printed.split()]


def _timed_releases(path: Path) -> Iterator[tuple[float, str, int]]:
    stages: dict[str, tuple[int, ...]] = {}
    for planned, event, decisions in _replayed(path):
        # Whatever event comes first after the planned moment does the timer's work.
        measured = event.position if isinstance(event, PositionEvent) else None
        for decision in decisions:
            if isinstance(decision, StagesWanted) and decision.stages is not None:
                name = decision.position
                before, stages[name] = stages.get(name, decision.stages), decision.stages
                if planned <= event.t and name != measured:
                    lowered = [i for i, stage in enumerate(decision.stages) if stage < before[i]]
                    yield from ((planned, name, retarder) for retarder in lowered[:1])


def _replayed(path: Path) -> Iterator[tuple[float, Event, list[Decision]]]:
    """Each event with its decisions, after the moment for which the core's next wake was then planned."""
    [run] = read_journal(path)
    core = build_core(run.site())
    wanted = planned = math.inf
    for entry in run.entries(Event):
        yield planned, entry.item, core.handle(entry.item)
        if core.next_wake != wanted or isinstance(entry.item, Wake):
            wanted, planned = core.next_wake, max(core.next_wake, entry.item.t)
