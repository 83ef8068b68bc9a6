"""A software PLC and gateways' drivers on a free port, for the OPC UA tests."""

import asyncio
import time
from contextlib import AsyncExitStack, suppress
from urllib.parse import urlsplit

from asyncua import ua

from humpgate.config.loader import build_site
from humpgate.control.decisions import PositionState
from humpgate.control.events import PlcLink, PlcReport, Trouble
from humpgate.drivers.opcua.driver import PlcDriver
from humpgate.simulators.plant.plant import Plant
from humpgate.simulators.plant.plc import PlcProgram
from humpgate.simulators.wire.plc.server import PlcServer
from humpgate.simulators.wire.ports import free_port
from tests.support import eventually, ore_yard_document


class Gateway:
    """A driver with a control loop that only beats."""

    def __init__(self, site, plc="main", shadow=False):
        self.events = []
        self.on_event = lambda event: None
        self.beating = True
        self.driver = PlcDriver(site, plc, self._emit, shadow)
        self._period_s = site.plcs[plc].heartbeat_ms / 1000
        self._tasks = [asyncio.create_task(self.driver.run()), asyncio.create_task(self._beat())]

    def _emit(self, event):
        self.events.append(event)
        self.on_event(event)

    async def _beat(self):
        while True:
            if self.beating:
                self.driver.beat()
            await asyncio.sleep(self._period_s)

    def last(self, kind, /, **fields):
        matching = (e for e in reversed(self.events) if isinstance(e, kind))
        return next((e for e in matching if all(getattr(e, k) == v for k, v in fields.items())), None)

    def report(self, position="tippler"):
        return self.last(PlcReport, position=position)

    def alarm(self, kind):
        latest = self.last(Trouble, kind=kind)
        return latest.detail if latest and latest.active else ""

    def see(self, cut=None, queued=0):
        state = PositionState("tippler", "automatic", True, (0, 0), cut, None, True, None, queued)
        self.driver.note_traffic(state)

    def trouble(self, subject="tippler"):
        latest = self.last(Trouble, kind="plc-node", subject=subject)
        return latest.detail if latest and latest.active else ""

    async def up(self):
        await eventually(lambda: self.driver.up)
        return self

    async def refusal(self, words):
        await eventually(lambda: (link := self.last(PlcLink)) and words in link.detail)
        return self.last(PlcLink).detail

    async def stop(self):
        await cancel(*self._tasks)


class Cable:
    """A TCP relay. Frozen, it holds what it is given, and delivers it all on thawing."""

    def __init__(self, to_port):
        self.port = free_port()
        self.sent = bytearray()
        self.accepted = 0
        self._to_port = to_port
        self._gates = []
        self._frozen = False
        self._tasks = []

    async def __aenter__(self):
        self._server = await asyncio.start_server(self._serve, "127.0.0.1", self.port)
        return self

    async def __aexit__(self, *_):
        self._server.close()
        await cancel(*self._tasks)

    def freeze(self):
        self._frozen = True
        for gate in self._gates:
            gate.clear()

    def thaw(self, old_connections=True):
        self._frozen = False
        for gate in self._gates if old_connections else ():
            gate.set()

    def _serve(self, near_in, near_out):
        self.accepted += 1
        self._gates.append(gate := asyncio.Event())
        if not self._frozen:
            gate.set()
        self._tasks.append(asyncio.create_task(self._relay(near_in, near_out, gate)))

    async def _relay(self, near_in, near_out, gate):
        try:
            with suppress(OSError):
                far_in, far_out = await asyncio.open_connection("127.0.0.1", self._to_port)
                await asyncio.gather(
                    self._pump(near_in, far_out, gate, self.sent),
                    self._pump(far_in, near_out, gate, bytearray()),
                )
        finally:
            near_out.close()

    async def _pump(self, source, sink, gate, record):
        try:
            with suppress(OSError):
                while data := await source.read(65536):
                    await gate.wait()
                    record += data
                    sink.write(data)
            await gate.wait()
            await asyncio.sleep(0.05)
        finally:
            sink.close()


class Bench(AsyncExitStack):
    def __init__(self, directory):
        super().__init__()
        self.directory = directory
        self.writes = []
        # A generous deadline, so that a loaded machine does not pass for a dead link.
        self.changes = {
            "plcs.main.endpoint": f"opc.tcp://127.0.0.1:{free_port()}",
            "plcs.main.heartbeat_ms": 50,
            "plcs.main.timeout_ms": 10000,
        }

    def site(self, changes=None):
        return build_site(ore_yard_document(self.changes | (changes or {})), self.directory / "site.toml")

    def build_plc(self, changes=None, name="main", quirks=None, conditions=None):
        self.changes |= changes or {}
        site, epoch = self.site(), time.monotonic()
        self.plant = Plant(site, 1, conditions)
        self.program = PlcProgram(site, name, self.plant)
        self.plc = PlcServer(site, name, self.program, lambda: time.monotonic() - epoch, quirks=quirks)
        self.plc.on_write = self.writes.append
        self.push_async_callback(self.plc.stop)
        self.push_async_callback(cancel, asyncio.create_task(_keep_scanning(self.plant, self.plc, epoch)))
        return self.plc

    async def start_plc(self, changes=None, name="main", **options):
        await self.build_plc(changes, name, **options).start()
        return self.plc

    def gateway(self, changes=None, **options):
        gateway = Gateway(self.site(changes), **options)
        self.push_async_callback(gateway.stop)
        return gateway

    async def gateway_on_a_cable(self, changes=None):
        cable = await self.enter_async_context(Cable(urlsplit(self.changes["plcs.main.endpoint"]).port))
        endpoint = {"plcs.main.endpoint": f"opc.tcp://127.0.0.1:{cable.port}"}
        return await self.gateway(endpoint | (changes or {})).up(), cable

    async def node(self, name):
        index = await self.plc.server.get_namespace_index("urn:humpgate:plc")
        return self.plc.server.get_node(ua.NodeId(name, index))

    def written(self, node):
        return [write.value for write in self.writes if write.point.node == node]

    async def beats(self, count=3):
        """Wait until the PLC has had this many more heartbeats."""
        wanted = len(self.written("Gateway.Heartbeat")) + count
        await eventually(lambda: len(self.written("Gateway.Heartbeat")) >= wanted)


async def _keep_scanning(plant, plc, epoch):
    while True:
        plant.advance(time.monotonic() - epoch)
        await plc.scan()
        await asyncio.sleep(0.01)


async def cancel(*tasks):
    for task in tasks:
        task.cancel()
    for outcome in await asyncio.gather(*tasks, return_exceptions=True):
        if isinstance(outcome, Exception):
            raise outcome
