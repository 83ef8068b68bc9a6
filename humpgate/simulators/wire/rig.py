"""The plant in real time, behind software PLCs and sensor units. A gateway reaches it only over the wire."""

import asyncio
import time
from collections.abc import Callable
from contextlib import AsyncExitStack
from typing import NoReturn, Self

from humpgate.config.site import Site
from humpgate.simulators.plant.conditions import Conditions
from humpgate.simulators.plant.plant import Plant
from humpgate.simulators.plant.plc import PlcProgram
from humpgate.simulators.plant.readings import Reading
from humpgate.simulators.wire.field import FieldUnits
from humpgate.simulators.wire.plc.server import PlcServer
from humpgate.simulators.wire.quirks import Quirks

# A step's length only delays the readings; their times, and those of the commands, are exact.
STEP_S = 0.005
IDLE_STEP_S = 0.02


class Rig:
    """`async with` starts the servers, and `run` moves the plant."""

    def __init__(
        self, site: Site, seed: int = 0, conditions: Conditions | None = None, quirks: Quirks | None = None
    ) -> None:
        self.site = site
        self.quirks: Quirks = dict(quirks or {})
        """Shared with the servers, so change it in place."""
        self.epoch = time.monotonic()
        """The monotonic time at which plant time is 0."""
        self.plant = Plant(site, seed, conditions)
        self.programs = {name: PlcProgram(site, name, self.plant) for name in site.plcs}
        self.servers = {
            name: PlcServer(site, name, self.programs[name], self.now, quirks=self.quirks)
            for name in site.plcs
        }
        self.field = FieldUnits(site, self.epoch, seed, quirks=self.quirks)
        self.observers: list[Callable[[list[Reading]], None]] = []
        """Called after each step with the truth."""
        self.tamper: Callable[[list[Reading]], list[Reading]] = lambda readings: readings
        """Stands between the plant and the sensor units."""
        self._stack = AsyncExitStack()

    async def __aenter__(self) -> Self:
        async with AsyncExitStack() as stack:
            for server in self.servers.values():
                await stack.enter_async_context(server)
            self.plant.advance(self.now())
            await stack.enter_async_context(self.field)
            self._stack = stack.pop_all()
        return self

    async def __aexit__(self, *_: object) -> None:
        await self._stack.aclose()

    def now(self) -> float:
        return time.monotonic() - self.epoch

    def permitted(self, position: str) -> bool:
        """Whether the position's PLC lets another cut come."""
        return self.programs[self.site.positions[position].plc].permitted(position)

    async def run(self) -> NoReturn:
        while True:
            began = self.now()
            readings = self.plant.advance(began)
            self.field.feed(self.tamper(list(readings)))
            for server in self.servers.values():
                await server.scan()
            for observe in self.observers:
                observe(readings)
            # On a large site the servers still get half of the time.
            spent = self.now() - began
            step = STEP_S if self.plant.bodies else IDLE_STEP_S
            await asyncio.sleep(max(step - spent, min(spent, IDLE_STEP_S)))
