"""Starts the servers, the proxies and the gateway, and runs one shift on them."""

import asyncio
import gc
import tempfile
import time
from contextlib import AsyncExitStack
from functools import partial
from pathlib import Path
from random import Random

from humpgate.config.loader import parse_site
from humpgate.drivers.mqtt.link import MqttLink
from humpgate.evaluation.soak.isolation import JOURNAL, Isolation
from humpgate.evaluation.soak.judges.heartbeats import HeartbeatJudge
from humpgate.evaluation.soak.live.bench import LiveBench
from humpgate.evaluation.soak.live.harms import Works
from humpgate.evaluation.soak.live.pair import Pair
from humpgate.evaluation.soak.live.process import GatewayProcess
from humpgate.evaluation.soak.live.proxy import Proxy
from humpgate.evaluation.soak.shift import Account, Plan, Shift
from humpgate.evaluation.soak.view import View
from humpgate.service.runner import cancel_all, until_first
from humpgate.simulators.plant.readings import Passage, Reading
from humpgate.simulators.wire.broker import Broker
from humpgate.simulators.wire.plc.server import Write
from humpgate.simulators.wire.ports import free_ports
from humpgate.simulators.wire.rig import Rig

_SECOND = "second-gateway"
_LOOK_EVERY_S = 0.2
_PATIENCE_MS = 30_000
"""The simulators must not leave a broker that is only slow: that would be a fault which nobody noted."""


async def soak_live(
    isolation: Isolation, plan: Plan, directory: Path, view: View, stop: asyncio.Event
) -> Account:
    async with AsyncExitStack() as stack:
        works = await _build(stack, isolation, directory, plan)
        bench = LiveBench(works, [directory / JOURNAL, directory / _SECOND / JOURNAL])
        # Tasks of their own, so that the PLC still answers while the gateway is being stopped.
        plant = [asyncio.create_task(job) for job in (works.rig.run(), works.link.run())]
        stack.push_async_callback(cancel_all, plant)
        stack.push_async_callback(works.gateway.stop)
        stack.push_async_callback(works.standby.stop)
        await works.clients_connected()
        gc.freeze()
        await works.gateway.start()
        shift = Shift(bench, plan)
        _connect(works.rig, bench, shift)
        try:
            await until_first(bench.run(), _first_of(plant), _follow(works, shift, view), stop.wait())
        finally:
            works.rig.observers.clear()
            for server in works.rig.servers.values():
                server.on_write = None
        ended_at = works.rig.plant.now
        started_unix_s = time.time() - works.rig.now()
    account = shift.finish(ended_at)
    account.started_unix_s = started_unix_s
    return account


async def _build(stack: AsyncExitStack, isolation: Isolation, directory: Path, plan: Plan) -> Works:
    isolation.secure(Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="humpgate-soak-keys-"))))
    proxies = {link: await stack.enter_async_context(Proxy()) for link in isolation.servers}
    servers = set(isolation.servers.values())
    ports = dict(zip(servers, free_ports(len(servers)), strict=True))
    for link, server in isolation.servers.items():
        proxies[link].target_port = ports[server]
    direct = isolation.text({link: proxy.target_port for link, proxy in proxies.items()})
    # The second gateway stands for another machine, with links and a disk of its own.
    site_file, standby_file = directory / "site.toml", directory / _SECOND / "site.toml"
    standby_file.parent.mkdir()
    standby_file.write_text(direct, encoding="utf-8")
    site_file.write_text(
        isolation.text({link: proxy.port for link, proxy in proxies.items()}), encoding="utf-8"
    )
    site = parse_site(direct, site_file)
    site = site.model_copy(update={"mqtt": site.mqtt.model_copy(update={"timeout_ms": _PATIENCE_MS})})
    broker = await stack.enter_async_context(Broker(site.mqtt, quirks=plan.quirks))
    rig = await stack.enter_async_context(Rig(site, plan.seed, plan.conditions, plan.quirks))
    gateways = GatewayProcess(site_file), GatewayProcess(standby_file)
    own_link = MqttLink(site.mqtt, "soak")
    pair = Pair(rig, own_link, *gateways, Random(f"{plan.seed}/pair"))
    return Works(rig, broker, own_link, proxies, *gateways, Random(f"{plan.seed}/junk"), pair)


def _connect(rig: Rig, bench: LiveBench, shift: Shift) -> None:
    def step(readings: list[Reading]) -> None:
        shift.step([each for each in readings if isinstance(each, Passage)])

    def on_write(heartbeats: HeartbeatJudge, write: Write) -> None:
        if write.point.role == "heartbeat":
            heartbeats.note(write.t - rig.epoch, write.value)
        elif write.point.role == "stage_command":
            shift.judges[write.point.position].stale.note(write.t - rig.epoch)

    rig.observers.append(step)
    for name, server in rig.servers.items():
        server.on_write = partial(on_write, HeartbeatJudge(bench, name, shift.tally["one-commander"]))


async def _first_of(tasks: list[asyncio.Task[None]]) -> None:
    done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
    done.pop().result()


async def _follow(works: Works, shift: Shift, view: View) -> None:
    shown = 0
    while not shift.over:
        await asyncio.sleep(_LOOK_EVERY_S)
        for struck in shift.schedule.log[shown:]:
            view.show_fault(struck)
        shown = len(shift.schedule.log)
        if (last_words := works.gateway.last_words or works.standby.last_words) is not None:
            shift.tally["keeps-running"].judge(works.rig.plant.now, "", last_words)
            return
