"""Traffic for isolated positions: each takes one cut after another, while its PLC permits."""

import asyncio
import itertools
from collections.abc import Callable
from random import Random

import structlog

from humpgate.service.broker.commands import AnnounceCut
from humpgate.simulators.plant.traffic import Arrival, draw_arrival
from humpgate.simulators.wire.dispatcher import Dispatcher
from humpgate.simulators.wire.rig import Rig

LOOK_EVERY_S = 0.05
PAUSE_S = (1.0, 2.0)
PUSHED_CLEAR_AFTER_S = 5.0

log = structlog.get_logger()


class Arrivals:
    def __init__(self, rig: Rig, dispatcher: Dispatcher, seed: int, *, heed_permit: bool = True) -> None:
        self.targets_mps: dict[tuple[str, str], float] = {}
        """By position and cut, while it rolls."""
        self._rig, self._dispatcher, self._seed, self._heed_permit = rig, dispatcher, seed, heed_permit
        self._ids = (f"c{number}" for number in itertools.count(1))

    async def run(self) -> None:
        async with asyncio.TaskGroup() as tasks:
            for position in self._rig.site.positions:
                tasks.create_task(self._feed(position))

    async def announce(self, arrival: Arrival) -> bool:
        """True once the gateway has accepted it."""
        targets = {arrival.position: arrival.target_mps}
        command = AnnounceCut(id=arrival.cut.id, wagons=arrival.cut.listed, targets_mps=targets)
        reply = await self._dispatcher.send(command)
        if reply is None or not reply.ok:
            log.warning("cut not accepted", cut=command.id, reason=reply.error if reply else "no reply")
        return reply is not None and reply.ok

    async def roll(self, arrival: Arrival) -> None:
        """Send a cut now, and return when it has gone. One that stalls is pushed clear."""
        plant, key = self._rig.plant, (arrival.position, arrival.cut.id)
        self.targets_mps[key] = arrival.target_mps
        body = plant.send(arrival)
        await _until(lambda: body not in plant.bodies or body.v <= 0)
        if body in plant.bodies:
            await asyncio.sleep(PUSHED_CLEAR_AFTER_S)
            plant.remove(body)
        del self.targets_mps[key]

    async def _feed(self, position: str) -> None:
        rig, rng = self._rig, Random(f"{self._seed}/traffic/{position}")

        def may_come() -> bool:
            return rig.permitted(position) or not self._heed_permit

        while True:
            arrival = draw_arrival(rig.site, position, next(self._ids), rig.plant.conditions.scatter, rng)
            # A cut that the gateway has not accepted after three tries comes unannounced, as in a real yard.
            for _ in range(3 if self._heed_permit else 1):
                await _until(may_come)
                if await self.announce(arrival):
                    break
            await _until(may_come)
            await self.roll(arrival)
            await asyncio.sleep(rng.uniform(*PAUSE_S))


async def _until(condition: Callable[[], bool]) -> None:
    while not condition():
        await asyncio.sleep(LOOK_EVERY_S)
