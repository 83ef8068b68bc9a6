"""The ore yard with no cuts, beside a script that only polls its DS-2 unit."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack
from statistics import fmean

from benchmarks.figures import Figure, ratio
from benchmarks.latency import running_floor
from benchmarks.options import Options
from benchmarks.stand.processes import Usage, running_gateway
from benchmarks.stand.sites import ore_yard, probed_yard
from benchmarks.stand.stand import Stand
from humpgate.config.loader import load_site
from humpgate.service.runner import cancel_all
from humpgate.simulators.wire.broker import Broker
from humpgate.simulators.wire.rig import Rig

WARM_UP_S, ROUND_S, ROUNDS = 2.0, 3.0, 4


async def idle(options: Options) -> AsyncIterator[Figure]:
    site = load_site(path := ore_yard(options.scratch))
    async with AsyncExitStack() as stack:
        start = stack.enter_async_context
        await start(Broker(site.mqtt))
        rig = await start(Rig(site))
        stack.push_async_callback(cancel_all, [asyncio.create_task(rig.run())])
        stand = await start(Stand(probed_yard(options.scratch / "floor", ds2_probes=1)))
        gateway, floor = await start(running_gateway(path)), await start(running_floor(stand))
        await asyncio.sleep(WARM_UP_S)
        ours, bare = [], []
        for _ in range(options.rounds(ROUNDS)):
            usage, least = Usage(gateway.pid), Usage(floor)
            await asyncio.sleep(ROUND_S)
            ours.append([usage.percent_of_core()])
            bare.append([least.percent_of_core()])
        yield ratio("Idle CPU over the bare poll's", ours, bare, fmean, "% of a core", 1.15)
        online_s = gateway.online_at - gateway.launched_at
        yield Figure("Idle ore yard", f"{usage.resident_mb():.0f} MB, online {online_s:.1f} s after launch")
