"""The hump template with its planner and a standby, while a train is humped."""

import asyncio
import shutil
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack
from statistics import fmean

from benchmarks.figures import Figure, p99, ratio
from benchmarks.options import Options
from benchmarks.releases import timer_jitter_s, wake_lateness
from benchmarks.stand import sites
from benchmarks.stand.processes import Usage, running_gateway, until
from benchmarks.stand.stand import Window
from humpgate.config.loader import TEMPLATES, load_site
from humpgate.control.decisions import CutResult
from humpgate.evaluation.demo.children import child
from humpgate.service.journal.reader import read_journal
from humpgate.simulators.wire.broker import Broker

ROUND_S, ROUNDS = 5.0, 11
# Just before the crest, so that cuts soon roll.
START_M = -5.0


async def hump(options: Options) -> AsyncIterator[Figure]:
    paths = sites.hump(options.scratch / "commander", options.scratch / "standby")
    first, second = (sites.change(path, "start_m", f"start_m = {START_M}") for path in paths)
    shutil.copy(TEMPLATES / "hump" / "cuts.csv", first.parent)
    windows, jitter, ours, standbys = [], [], [], []
    async with AsyncExitStack() as stack:
        start = stack.enter_async_context
        await start(Broker(load_site(first).mqtt))
        simulators = await start(child(first.parent, "simulate", first))
        await until(lambda: b"simulating" in simulators.log.read_bytes(), simulators.log)
        commander = await start(running_gateway(first))
        standby = await start(child(second.parent, "run", second))
        await until(lambda: any(each.standby == "ready" for each in commander.metrics[-1:]), standby.log)
        for _ in range(options.rounds(ROUNDS)):
            windows.append(window := Window())
            usage, other = Usage(commander.pid), Usage(standby.process.pid)
            jitter.append([1000 * s for s in await timer_jitter_s(ROUND_S)])
            ours.append([usage.percent_of_core()])
            standbys.append([other.percent_of_core()])
            window.end = asyncio.get_running_loop().time()
        resident_mb = usage.resident_mb()
    wakes = wake_lateness(first)
    lateness = [[1000 * late_s for t, late_s in wakes if t in window] for window in windows]
    yield ratio("Hump: p99 of the core's timers over the timer jitter's", lateness, jitter, p99, "ms")
    yield ratio("Hump: the standby's CPU over the commander's", standbys, ours, fmean, "% of a core")
    [run] = read_journal(first)
    passages = sum(1 for _ in run.entries(CutResult))
    yield Figure("Hump: the commander", f"{resident_mb:.0f} MB, {passages} passages braked")
