"""From a measurement to its stage at the PLC: humpgate, the floor and Node-RED in turn."""

import asyncio
import math
import sys
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from pathlib import Path

from benchmarks.figures import Figure, Spread, at_most
from benchmarks.rivals import floor, node_red
from benchmarks.stand.processes import Usage, running, running_gateway, until
from benchmarks.stand.sites import probed_yard
from benchmarks.stand.stand import Stand, Window

WARM_UP_S = 4.0
STILL_STARTING_PERCENT = 50


async def mqtt(scratch: Path) -> AsyncIterator[Figure]:
    async for figure in _compare("MQTT", probed_yard(scratch, radar_probes=24), seconds=18):
        yield figure


async def modbus(scratch: Path) -> AsyncIterator[Figure]:
    async for figure in _compare("Modbus", probed_yard(scratch, ds2_probes=8), seconds=24):
        yield figure


async def _compare(transport: str, path: Path, seconds: float) -> AsyncIterator[Figure]:
    contenders = {"humpgate": _humpgate, "the floor": running_floor, "Node-RED": _node_red}
    if obstacle := node_red.install():
        del contenders["Node-RED"]
        yield Figure(f"{transport} latency of Node-RED", f"skipped: {obstacle}")
    spreads = {}
    async with Stand(path) as stand:
        for name, contender in contenders.items():
            async with contender(stand) as pid:
                await asyncio.sleep(WARM_UP_S)
                async with stand.measuring() as window:
                    usage = Usage(pid)
                    await asyncio.sleep(seconds)
                    cost = f"{usage.percent_of_core():.0f} % of a core, {usage.resident_mb():.0f} MB"
            spreads[name] = Spread.of(latencies := stand.latencies_s(window))
            unanswered = f"; {missed} unanswered" if (missed := latencies.count(math.inf)) else ""
            yield Figure(f"{transport} latency of {name}", f"{spreads[name]}; {cost}{unanswered}")
    ours, least = spreads["humpgate"], spreads["the floor"]
    yield at_most(f"{transport} median over the floor's", ours.median_ms / least.median_ms, 1.3, "×")
    yield at_most(f"{transport} p99 over the floor's", ours.p99_ms / least.p99_ms, 2, "×")
    if theirs := spreads.get("Node-RED"):
        ratios = (ours.median_ms / theirs.median_ms, ours.p99_ms / theirs.p99_ms)
        shown = "{:.2f} / {:.2f} ×".format(*ratios)
        yield Figure(f"{transport} median / p99 over Node-RED's", shown, "both under 1", max(ratios) < 1)


@asynccontextmanager
async def _humpgate(stand: Stand) -> AsyncIterator[int]:
    async with running_gateway(stand.path) as gateway:
        yield gateway.pid


@asynccontextmanager
async def running_floor(stand: Stand) -> AsyncIterator[int]:
    log = stand.path.with_name("floor.log")
    async with running(log, sys.executable, "-m", floor.__name__, stand.path) as process:
        await _first_answer(stand, log)
        yield process.pid


@asynccontextmanager
async def _node_red(stand: Stand) -> AsyncIterator[int]:
    log = stand.path.with_name("node-red.log")
    assert stand.plc.server is not None
    namespace = await stand.plc.server.get_namespace_index(stand.site.plcs["main"].namespace)
    async with node_red.running_node_red(stand.site, namespace, log) as pid:
        await _first_answer(stand, log)
        # It goes on making keys for some seconds after it has begun to answer.
        for _ in range(20):
            usage = Usage(pid)
            await asyncio.sleep(1)
            if usage.percent_of_core() < STILL_STARTING_PERCENT:
                break
        yield pid


async def _first_answer(stand: Stand, log: Path) -> None:
    since = Window()
    await until(lambda: min(stand.latencies_s(since), default=math.inf) < math.inf, log)
