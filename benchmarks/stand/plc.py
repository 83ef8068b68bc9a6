"""The software PLC, made to work in small steps. With 100 positions it would hold up the stand's clock."""

import asyncio
from typing import NoReturn

from humpgate.config.site import Site
from humpgate.simulators.plant.plant import Plant
from humpgate.simulators.plant.plc import PlcProgram
from humpgate.simulators.wire.plc.server import PlcServer

SCAN_S = 0.047
"""Out of step with the radars, so that no position always waits for the scan."""
NODES_PER_STEP = 50


class LeanProgram(PlcProgram):
    """Scans only the positions whose commands have changed, unless the watchdog has."""

    def __init__(self, site: Site, name: str, plant: Plant) -> None:
        super().__init__(site, name, plant)
        self._scanned: dict[str, list[int]] = {}

    def scan(self, now: float) -> None:
        changed = {
            name: [*stages] for name, stages in self.commands.items() if stages != self._scanned.get(name)
        }
        self._scanned |= changed
        every, tripped = self.positions, self.tripped
        self.positions = {name: every[name] for name in changed}
        super().scan(now)
        self.positions = every
        if self.tripped != tripped:
            super().scan(now)


class SteppedPlc(PlcServer):
    async def run(self) -> NoReturn:
        """Show each output once a scan, a few at a time."""
        outputs, loop = list(self._outputs.items()), asyncio.get_running_loop()
        steps = [dict(outputs[n : n + NODES_PER_STEP]) for n in range(0, len(outputs), NODES_PER_STEP)]
        due = loop.time()
        while True:
            for step in steps:
                self._outputs = step
                await self.scan()
                due = max(due + SCAN_S / len(steps), loop.time())
                await asyncio.sleep(due - loop.time())
