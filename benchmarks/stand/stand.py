"""Serves a site from `sites.probed_yard`, and notes when each write reaches the PLC."""

import asyncio
import time
from collections.abc import AsyncIterator, Sequence
from contextlib import AsyncExitStack, asynccontextmanager
from itertools import pairwise
from pathlib import Path
from typing import Self

from benchmarks.stand import packets
from benchmarks.stand.ds2 import Ds2, Line
from benchmarks.stand.lanes import BrakingLane, Lane
from benchmarks.stand.plc import LeanProgram, SteppedPlc
from benchmarks.stand.probes import CYCLE_S, Ds2Probe, Probe, RadarProbe
from benchmarks.stand.radar import Radar
from humpgate.config.loader import load_site
from humpgate.service.runner import cancel_all
from humpgate.simulators.plant.plant import Plant
from humpgate.simulators.wire.broker import Broker
from humpgate.simulators.wire.plc.server import Write

ANSWER_WITHIN_S = 0.5


class Window:
    """A stretch of time in which to measure."""

    def __init__(self) -> None:
        self.start, self.end = time.monotonic(), float("inf")

    def __contains__(self, t: float) -> bool:
        return self.start <= t <= self.end

    @property
    def seconds(self) -> float:
        return self.end - self.start


@asynccontextmanager
async def measuring() -> AsyncIterator[Window]:
    yield (window := Window())
    window.end = time.monotonic()
    await asyncio.sleep(ANSWER_WITHIN_S)


async def take_turns(stands: Sequence["Stand"], rounds: int) -> list[Window]:
    """In each round, trigger every probe of one stand, then every probe of the next. Returns the rounds."""
    probes = [probe for stand in stands for probe in stand.probes.values()]
    due, windows = time.monotonic(), []
    for _ in range(rounds):
        windows.append(window := Window())
        for probe in probes:
            probe.trigger()
            due += CYCLE_S / len(probes)
            await asyncio.sleep(due - time.monotonic())
        window.end = time.monotonic()
    return windows


class Stand:
    def __init__(self, path: Path) -> None:
        self.path, self.site = path, load_site(path)
        self.writes: list[Write] = []
        self.braking: list[BrakingLane] = []
        self.probes: dict[str, Probe] = {}
        self._stack = AsyncExitStack()

    async def __aenter__(self) -> Self:
        async with AsyncExitStack() as stack:
            await stack.enter_async_context(Broker(self.site.mqtt))
            lanes = await self._add_positions(stack)
            plant = Plant(self.site, seed=0)
            plant.positions = {name: lane.plant.positions[name] for name, lane in lanes.items()}
            self.plc = SteppedPlc(self.site, "main", LeanProgram(self.site, "main", plant), time.monotonic)
            self.plc.on_write = self._hear
            await stack.enter_async_context(self.plc)
            for lane in lanes.values():
                lane.start()
                stack.callback(lane.stop)
            stack.push_async_callback(cancel_all, [asyncio.create_task(self.plc.run())])
            self._stack = stack.pop_all()
        return self

    async def __aexit__(self, *_: object) -> None:
        await self._stack.aclose()

    def start_cuts(self, within_s: float) -> None:
        for index, lane in enumerate(self.braking):
            lane.cuts_from = time.monotonic() + within_s * index / len(self.braking)

    def latencies_s(self, window: Window) -> list[float]:
        """Infinite for a trigger that got no stage."""
        return [t.latency_s for probe in self.probes.values() for t in probe.triggers if t.at in window]

    def longest_heartbeat_gap_s(self, window: Window) -> float:
        beats = [write.t for write in self.writes if write.point.role == "heartbeat" and write.t in window]
        return max(later - earlier for earlier, later in pairwise([window.start, *beats, window.end]))

    async def _add_positions(self, stack: AsyncExitStack) -> dict[str, Lane]:
        site, lanes = self.site, {}
        connection = stack.enter_context(packets.connect(site.mqtt))
        units: dict[int, Ds2] = {}
        line = await asyncio.get_running_loop().create_server(
            lambda: Line(units), *site.modbus["trackside"].address
        )
        stack.callback(line.close)
        for name, position in site.positions.items():
            if not name.startswith("probe"):
                self.braking.append(BrakingLane(site, name, connection))
            elif position.ds2:
                self.probes[name] = Ds2Probe(units.setdefault(position.ds2.unit, Ds2()))
            else:
                self.probes[name] = probe = RadarProbe(name, Radar(connection, f"field/{name}"))
                stack.callback(probe.stop)
            lanes[name] = Lane(site, name) if name in self.probes else self.braking[-1]
        return lanes

    def _hear(self, write: Write) -> None:
        self.writes.append(write)
        point = write.point
        if point.role == "stage_command" and point.retarder == 0 and point.position in self.probes:
            self.probes[point.position].hear_stage(write.value, write.t)
