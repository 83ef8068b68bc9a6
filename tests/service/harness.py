"""A broker and a rig in the test's own loop, and real gateways as child processes."""

import asyncio
import json
import os
import sys
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from dataclasses import replace
from random import Random

from humpgate.config.loader import load_site
from humpgate.drivers.mqtt.link import MqttLink
from humpgate.evaluation.demo.demo import on_free_ports
from humpgate.service.runner import cancel_all
from humpgate.simulators.plant.readings import Passage
from humpgate.simulators.plant.traffic import draw_arrival
from humpgate.simulators.wire.arrivals import Arrivals
from humpgate.simulators.wire.broker import Broker
from humpgate.simulators.wire.dispatcher import Dispatcher
from humpgate.simulators.wire.rig import Rig
from tests.support import ORE_YARD, eventually

ROOT = "humpgate/ore-yard/"
SITE_TEXT = ORE_YARD.read_text(encoding="utf-8")


class Listener:
    """Keeps all that is said under the site's root."""

    def __init__(self, settings):
        self.messages = []
        self.link = MqttLink(settings, "test")
        self.link.subscribe(ROOT + "#", self.messages.append, qos=1)

    def all(self, path):
        """An empty payload is None."""
        return [json.loads(m.payload or "null") for m in self.messages if m.topic == ROOT + path]

    def last(self, path):
        return next(reversed(self.all(path)), None) or {}

    async def wait(self, path, **fields):
        return await eventually(lambda: fields.items() <= (last := self.last(path)).items() and last)


class Yard:
    def __init__(self, site_file, stack):
        self.site_file, self.site, self._stack = site_file, load_site(site_file), stack
        self.broker = Broker(self.site.mqtt)
        self.rig = Rig(self.site, seed=1)
        self.plc = self.rig.programs["main"]
        self.dispatcher = Dispatcher(self.site)
        self.arrivals = Arrivals(self.rig, self.dispatcher, seed=1)
        self.passages = {}
        self.rig.observers.append(self._keep_passages)

    def spawn(self, job):
        task = asyncio.create_task(job)
        self._stack.push_async_callback(cancel_all, [task])
        return task

    async def listen(self):
        listener = Listener(self.site.mqtt)
        self.spawn(listener.link.run())
        await eventually(lambda: listener.link.up)
        return listener

    async def gateway(self, *flags, prelude="", env=None):
        """`prelude` is Python that runs in the gateway's process first."""
        program = f"{prelude}\nfrom humpgate.cli.main import main\nmain()"
        with (self.site_file.parent / "gateway.log").open("ab") as log:
            process = await asyncio.create_subprocess_exec(
                *(sys.executable, "-c", program, "run", self.site_file, *flags),
                stderr=log,
                env=os.environ | (env or {}),
            )
        self._stack.push_async_callback(kill, process)
        return process

    def log(self):
        return (self.site_file.parent / "gateway.log").read_text(encoding="utf-8")

    async def permitted(self):
        await eventually(lambda: all(map(self.rig.permitted, self.site.positions)))

    async def announce(self, position, cut, target_mps):
        arrival = draw_arrival(self.site, position, cut, self.rig.plant.conditions.scatter, Random(cut))
        arrival = replace(
            arrival, target_mps=target_mps, cut=replace(arrival.cut, wagons=arrival.cut.wagons[:1])
        )
        await eventually(lambda: self.dispatcher.link.up)
        assert await self.arrivals.announce(arrival) or await self.arrivals.announce(arrival)
        return arrival

    async def brake(self, position, cut, target_mps):
        """Announce one wagon, let it roll, and return the truth about it."""
        await self.arrivals.roll(await self.announce(position, cut, target_mps))
        return self.passages[cut]

    def _keep_passages(self, readings):
        self.passages |= {each.cut: each for each in readings if isinstance(each, Passage)}


@asynccontextmanager
async def running_yard(directory, site_text=SITE_TEXT):
    site_file = directory / "site.toml"
    # A loaded machine can stall every process for longer than the usual watchdog time.
    patient = site_text.replace("[plcs.main]", "[plcs.main]\nwatchdog_ms = 1500")
    site_file.write_text(on_free_ports(patient), encoding="utf-8")
    async with AsyncExitStack() as stack:
        yard = Yard(site_file, stack)
        await stack.enter_async_context(yard.broker)
        await stack.enter_async_context(yard.rig)
        yard.spawn(yard.rig.run())
        yard.spawn(yard.dispatcher.run())
        yard.heard = await yard.listen()
        yield yard


async def kill(process):
    with suppress(ProcessLookupError):
        process.kill()
    await process.wait()


async def exit_code(process):
    return await asyncio.wait_for(process.wait(), 30)
