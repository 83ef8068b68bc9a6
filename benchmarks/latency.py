"""From a measurement to its stage at the PLC. Contenders run side by side, and are triggered in turns."""

import asyncio
import math
import sys
from collections.abc import AsyncIterator, Callable
from contextlib import AbstractAsyncContextManager, AsyncExitStack, asynccontextmanager
from pathlib import Path
from statistics import fmean
from typing import NamedTuple

from benchmarks.figures import P99_SAMPLES, Figure, Rounds, median, p99, ratio
from benchmarks.options import Options
from benchmarks.rivals import floor, node_red
from benchmarks.stand.processes import START_WITHIN_S, Usage, running, running_gateway
from benchmarks.stand.sites import change, encrypted, probed_yard
from benchmarks.stand.stand import Stand, measuring, take_turns
from humpgate.config.errors import JobError

RADARS, DS2_UNITS, POLL_MS = 32, 16, 20
SERVICE_MS = 40
WARM_UP_ROUNDS = 2
STILL_STARTING_PERCENT = 50

Contender = Callable[[Stand], AbstractAsyncContextManager[int]]
"""Runs on a stand, and gives its process id."""


class Result(NamedTuple):
    latencies_ms: Rounds
    resident_mb: float


async def mqtt(options: Options) -> AsyncIterator[Figure]:
    async for figure in _against_rivals(
        "MQTT", lambda at: probed_yard(at, radar_probes=RADARS), options, 1.15
    ):
        yield figure


async def modbus(options: Options) -> AsyncIterator[Figure]:
    def site(at: Path) -> Path:
        return change(probed_yard(at, ds2_probes=DS2_UNITS), "poll_ms", f"poll_ms = {POLL_MS}")

    async for figure in _against_rivals("Modbus", site, options, None):
        yield figure


async def links(options: Options) -> AsyncIterator[Figure]:
    paths = [
        probed_yard(options.scratch / name, radar_probes=RADARS) for name in ("open", "encrypted", "slow")
    ]
    encrypted(paths[1])
    results = await _race(dict(zip(paths, (_humpgate, _humpgate, _on_a_slow_plc), strict=True)), options)
    plain, secure, slow = (result.latencies_ms for result in results)
    service = [[SERVICE_MS] * len(each) for each in slow]
    for name, statistic in (("median", median), ("p99", p99)):
        yield ratio(f"Encrypted PLC link: {name} over an open link's", secure, plain, statistic, "ms")
    for name, statistic in (("median", median), ("p99", p99)):
        yield ratio(f"Slow PLC: {name} over its service time", slow, service, statistic, "ms")


async def _against_rivals(
    transport: str, site: Callable[[Path], Path], options: Options, floor_limit: float | None
) -> AsyncIterator[Figure]:
    contenders: dict[str, Contender] = {"humpgate": _humpgate, "floor": running_floor, "node-red": _node_red}
    if obstacle := node_red.install():
        del contenders["node-red"]
        yield Figure(f"{transport} against Node-RED", f"skipped: {obstacle}")
    sites = {site(options.scratch / name): contender for name, contender in contenders.items()}
    ours, least, *rest = await _race(sites, options)
    name = f"{transport} median over the floor's"
    yield ratio(name, ours.latencies_ms, least.latencies_ms, median, "ms", floor_limit)
    for theirs in rest:
        for name, statistic in (("median", median), ("p99", p99)):
            name = f"{transport} {name} over Node-RED's"
            yield ratio(name, ours.latencies_ms, theirs.latencies_ms, statistic, "ms", 1)
        name = f"{transport} memory over Node-RED's"
        yield ratio(name, [[ours.resident_mb]], [[theirs.resident_mb]], fmean, "MB", 0.35)


async def _race(contenders: dict[Path, Contender], options: Options) -> list[Result]:
    async with AsyncExitStack() as stack:
        stands = [await stack.enter_async_context(Stand(path)) for path in contenders]
        # Node-RED is last and the slowest to start, so it is launched first.
        pids = [await stack.enter_async_context(contenders[stand.path](stand)) for stand in reversed(stands)]
        pids.reverse()
        await _warm_up(stands, pids)
        async with measuring():
            rounds = await take_turns(stands, options.rounds(math.ceil(P99_SAMPLES / len(stands[0].probes))))
        return [
            Result([[1000 * s for s in stand.latencies_s(each)] for each in rounds], Usage(pid).resident_mb())
            for stand, pid in zip(stands, pids, strict=True)
        ]


async def _warm_up(stands: list[Stand], pids: list[int]) -> None:
    """Until all answer and are calm. Node-RED goes on making keys after it has begun to answer."""
    calm = 0
    try:
        async with asyncio.timeout(START_WITHIN_S):
            while calm < WARM_UP_ROUNDS:
                usages = [Usage(pid) for pid in pids]
                [window] = await take_turns(stands, 1)
                answering = all(median(stand.latencies_s(window)) < math.inf for stand in stands)
                starting = any(usage.percent_of_core() > STILL_STARTING_PERCENT for usage in usages)
                calm = calm + 1 if answering and not starting else 0
    except TimeoutError:
        raise JobError(
            f"a contender was not ready within {START_WITHIN_S:g} s; --keep keeps its log"
        ) from None


@asynccontextmanager
async def _humpgate(stand: Stand) -> AsyncIterator[int]:
    async with running_gateway(stand.path) as gateway:
        yield gateway.pid


@asynccontextmanager
async def _on_a_slow_plc(stand: Stand) -> AsyncIterator[int]:
    async with _humpgate(stand) as pid:
        stand.plc.quirks["plc-slow"] = SERVICE_MS
        yield pid


@asynccontextmanager
async def running_floor(stand: Stand) -> AsyncIterator[int]:
    log = stand.path.with_name("floor.log")
    async with running(log, sys.executable, "-m", floor.__name__, stand.path) as process:
        yield process.pid


@asynccontextmanager
async def _node_red(stand: Stand) -> AsyncIterator[int]:
    assert stand.plc.server is not None
    namespace = await stand.plc.server.get_namespace_index(stand.site.plcs["main"].namespace)
    async with node_red.running_node_red(stand.site, namespace, stand.path.with_name("node-red.log")) as pid:
        yield pid
