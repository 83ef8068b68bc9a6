"""The OPC UA driver alone against the software PLC: on a slow PLC, and beside asyncua's own requests."""

import asyncio
import logging
import statistics
import tempfile
import threading
import time
from collections.abc import Awaitable, Callable
from pathlib import Path
from random import Random

from asyncua import ua

from benchmarks.figures import Spread
from benchmarks.stand.sites import ore_yard
from humpgate.config.equipment.plc_points import plc_points
from humpgate.config.loader import load_site
from humpgate.config.site import Site
from humpgate.drivers.opcua.connection.dialer import Dialer
from humpgate.drivers.opcua.driver import PlcDriver
from humpgate.drivers.opcua.nodes import find_nodes
from humpgate.service.logs import configure_logs
from humpgate.service.runner import cancel_all
from humpgate.simulators.plant.plant import Plant
from humpgate.simulators.plant.plc import PlcProgram
from humpgate.simulators.wire.plc.server import PlcServer, Write

COMMANDS = 100
REQUESTS = 300


async def slow_plc(site: Site, plc: PlcServer, service_ms: int) -> str:
    plc.quirks.update({"plc-slow": service_ms, "plc-publishing": 200})
    driver, rng, writes = PlcDriver(site, "main", lambda _: None), Random(1), list[Write]()
    plc.on_write = writes.append

    async def beat() -> None:
        while True:
            driver.beat()
            await asyncio.sleep(0.1 - time.monotonic() % 0.1)

    tasks = [asyncio.create_task(job) for job in (driver.run(), beat())]
    await asyncio.sleep(5)
    assert plc.server is not None
    before_s = plc.server.iserver.busy_s
    await asyncio.sleep(10)
    busy, delays = (plc.server.iserver.busy_s - before_s) / 10, []
    for turn in range(COMMANDS):
        writes.clear()
        began = time.monotonic()
        driver.set_stages("tippler", (1 + turn % 2, 0))
        while not (landed := [each.t for each in writes if each.point.role == "stage_command"]):
            await asyncio.sleep(0.02)
        delays.append(landed[0] - began)
        await asyncio.sleep(rng.uniform(0.2, 0.4))
    await cancel_all(tasks)
    plc.quirks.clear()
    return f"| {service_ms} ms | {busy:.0%} | {Spread.of(delays)} |"


async def beside_the_library(site: Site) -> list[str]:
    dialer, rows = Dialer("main", site.plcs["main"]), []
    async with dialer.session() as session:
        found = await find_nodes(session, plc_points(site, "main"))
        stages = [node for point, node in found.items() if point.role == "stage_command"][:2]
        outputs = [node for point, node in found.items() if not point.written]
        library = session._client.uaclient

        async def write() -> None:
            items = [node.write_item(1) for node in stages]
            await session.finish_write(items, session.start_write(items))

        def public_write() -> Awaitable[object]:
            values = {node.id: ua.DataValue(ua.Variant(1, node.type), StatusCode=None) for node in stages}
            return library.write_attributes(list(values), list(values.values()))

        def read() -> Awaitable[object]:
            return session.read([node.target for node in outputs])

        def public_read() -> Awaitable[object]:
            return session.inspect([(node.id, ua.AttributeIds.Value) for node in outputs])

        pairs = {"write of 2": (write, public_write), f"read of {len(outputs)}": (read, public_read)}
        for name, pair in pairs.items():
            costs = [[await _cpu_s(request) for request in pair] for _ in range(REQUESTS)]
            ours, theirs = (1000 * statistics.median(each) for each in zip(*costs, strict=True))
            rows.append(f"| {name} nodes | {ours:.2f} ms | {theirs:.2f} ms |")
    return rows


async def _cpu_s(request: Callable[[], Awaitable[object]]) -> float:
    await asyncio.sleep(0.005)
    began = time.thread_time()
    await request()
    return time.thread_time() - began


async def main(site: Site) -> None:
    plc = PlcServer(site, "main", PlcProgram(site, "main", Plant(site, 1)), time.monotonic)
    # In a thread of its own, so that its work does not count as the driver's.
    loop = asyncio.new_event_loop()
    threading.Thread(target=loop.run_forever, daemon=True).start()

    async def serve() -> None:
        async with plc:
            while True:
                await plc.scan()
                await asyncio.sleep(0.02)

    asyncio.run_coroutine_threadsafe(serve(), loop)
    while plc.server is None:
        await asyncio.sleep(0.1)
    print("| service time | busy with an idle gateway | a stage reaches the PLC in |\n|---|---|---|")
    for service_ms in (20, 40):
        print(await slow_plc(site, plc, service_ms), flush=True)
    print("\n| CPU for a request | packed by the driver | by asyncua |\n|---|---|---|")
    print(*await beside_the_library(site), sep="\n")


if __name__ == "__main__":
    configure_logs(logging.ERROR)
    with tempfile.TemporaryDirectory() as folder:
        asyncio.run(main(load_site(ore_yard(Path(folder)))))
