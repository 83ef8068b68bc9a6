"""The ore yard with no cuts, and how long humpgate takes to start."""

import asyncio
import compileall
import subprocess
import sys
import time
from collections.abc import AsyncIterator
from pathlib import Path
from statistics import median

import humpgate
from benchmarks.figures import Figure, at_most
from benchmarks.latency import running_floor
from benchmarks.stand.processes import Usage, running_gateway
from benchmarks.stand.sites import ore_yard, probed_yard
from benchmarks.stand.stand import Stand
from humpgate.config.loader import load_site
from humpgate.service.runner import cancel_all
from humpgate.simulators.wire.broker import Broker
from humpgate.simulators.wire.rig import Rig

LAUNCHES = 3
WARM_UP_S, MEASURE_S = 2.0, 12.0


async def idle(scratch: Path) -> AsyncIterator[Figure]:
    # As pip does on installing. A checkout has no bytecode where PYTHONDONTWRITEBYTECODE is set.
    compileall.compile_dir(Path(humpgate.__file__).parent, quiet=2)
    site = load_site(path := ore_yard(scratch))
    async with Broker(site.mqtt), Rig(site) as rig:
        moving = asyncio.create_task(rig.run())
        try:
            online_s = []
            for launch in range(LAUNCHES):
                async with running_gateway(path) as gateway:
                    online_s.append(gateway.online_at - gateway.launched_at)
                    if launch == 0:
                        await asyncio.sleep(WARM_UP_S)
                        usage = Usage(gateway.pid)
                        await asyncio.sleep(MEASURE_S)
                        yield at_most("Idle ore yard: CPU", usage.percent_of_core(), 3, "% of a core", 1)
                        yield Figure("Idle ore yard: memory", f"{usage.resident_mb():.0f} MB")
        finally:
            await cancel_all([moving])
    async with Stand(probed_yard(scratch / "floor", ds2_probes=1)) as stand, running_floor(stand) as pid:
        usage = Usage(pid)
        await asyncio.sleep(MEASURE_S / 2)
        yield Figure(
            "The floor, polling one DS-2 unit as often", f"{usage.percent_of_core():.1f} % of a core"
        )
    yield at_most(f"From launch to online, longest of {LAUNCHES}", max(online_s), 2, "s")
    yield at_most("`humpgate --help`, median of 5", median(_help_s() for _ in range(5)), 0.3, "s")


def _help_s() -> float:
    began = time.monotonic()
    subprocess.run([sys.executable, "-m", "humpgate", "--help"], stdout=subprocess.DEVNULL, check=True)
    return time.monotonic() - began
