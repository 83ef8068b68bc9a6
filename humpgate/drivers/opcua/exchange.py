"""The traffic of one session: its nodes, its reader and its writer."""

import asyncio
from collections import Counter
from collections.abc import Awaitable, Callable, Coroutine, Mapping, Sequence
from dataclasses import replace
from itertools import count
from typing import NoReturn, Self

from humpgate.config.equipment.plc_points import Point
from humpgate.config.equipment.plcs import Plc
from humpgate.drivers.opcua.connection.codec import Reading, target
from humpgate.drivers.opcua.connection.refusals import Refusal
from humpgate.drivers.opcua.connection.session import Session
from humpgate.drivers.opcua.heartbeat import Heartbeat
from humpgate.drivers.opcua.image import Image
from humpgate.drivers.opcua.nodes import (
    INTEGER_RANGES,
    Node,
    find_nodes,
    read_only,
    registered,
)
from humpgate.drivers.opcua.reader import Reader
from humpgate.drivers.opcua.subscription import Readings
from humpgate.drivers.opcua.writer import Writer
from humpgate.drivers.reconnect import LinkError

_LOOK_AGAIN_S = 1.0
_LOOKS_PER_OPTIONAL = 10


class Exchange:
    """Only the heartbeat node is vital. Any other that fails is reported, and tried again."""

    def __init__(
        self,
        session: Session,
        plc: Plc,
        points: Sequence[Point],
        levels: Mapping[Point, float],
        image: Image,
        counters: Counter[str],
        on_beat: Callable[[float], None],
        urgent: Callable[[], bool],
    ) -> None:
        """`on_beat` hears that the PLC took a beat, and when that was sent."""
        self._on_beat = on_beat
        self.session, self._points, self._levels = session, points, levels
        self._image, self._counters = image, counters
        self._pulse = next(iter(image.at("heartbeat")), None)
        self._echo = next(iter(image.at("echo")), None)
        self._last_beat: int | None = None
        self._nodes: dict[Point, Node] = {}
        self._reader = Reader(session, self._nodes, plc.read_ms / 1000, self._take, urgent)
        self.writer = Writer(session, self._nodes, levels, self._written, counters)
        self._telling = False
        self._permits_on_plc: dict[Point, float | None] = {}

    async def run(
        self, supervise: Callable[[Self], Awaitable[NoReturn]], renewing: Coroutine[None, None, None]
    ) -> None:
        """Raises when the link fails."""
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(renewing)
            await self._find(self._points)
            tasks.create_task(self.writer.run())
            tasks.create_task(self._reader.listen())
            tasks.create_task(self._reader.poll())
            tasks.create_task(self._look_again())
            # Not a task: before Python 3.13, a group that fails while its body has ended leaves the
            # enclosing task marked as cancelled, and that would end the reconnect loop.
            await supervise(self)

    def follow(self) -> None:
        """Tell the PLC's whole state, and from now on each change."""
        self._telling = True
        self._image.forget_what_was_told()
        self._image.tell()

    def take_over(self) -> None:
        self.follow()
        self.writer.start()

    def stand_by(self) -> None:
        self._last_beat = None
        self.writer.stop()

    async def audit(self) -> float:
        """Prove that the link lives and the program runs, and give the heartbeat node's value."""
        anchors = [point for point in (self._echo, self._pulse) if point and point in self._nodes]
        # All values in the look that sees the end of a stop, or the subscription's frozen ones would count.
        found, state = await self._reader.audit(anchors, everything=bool(self._image.stopped))
        readings = dict(found)
        reading = readings.pop(self._pulse) if self._pulse in readings else Reading(None)
        # Not any flaw: a node that nobody has written yet may hold nothing at all.
        if self._pulse and reading.flaw.startswith(("BadNode", "BadComm", "BadNoComm")):
            raise LinkError(f"{self._pulse.node} cannot be read ({reading.flaw})")
        echo = next((each.number for each in readings.values()), None)
        # Our own beat comes first: some PLCs in STOP take a write and do not apply it.
        self._image.judge_program(state.number, echo, self._last_beat or reading.number or echo or 0)
        self._take(readings)
        return reading.number or 0

    def beat(self, heartbeat: Heartbeat) -> None:
        assert self._pulse is not None
        # When a permit cannot be taken back, the watchdog is the only way left to stop the hump.
        if not any(self._permits_on_plc.get(p) and not self._levels.get(p) for p in self._image.problems):
            highest = INTEGER_RANGES[self._nodes[self._pulse].type][1]

            def next_value() -> int:
                self._last_beat = heartbeat.next_value(highest)
                self.writer.cleared_until = heartbeat.good_until
                return self._last_beat

            self.writer.beat(self._pulse, next_value)

    async def _look_again(self) -> NoReturn:
        turns = count(1)
        while True:
            await asyncio.sleep(_LOOK_AGAIN_S)
            lacking = [p for p in self._image.problems if p.written or p not in self._nodes]
            if next(turns) % _LOOKS_PER_OPTIONAL == 0:
                lacking += [p for p in self._points if p.optional and p not in (*self._nodes, *lacking)]
            if lacking:
                await self._find(lacking)
                self.writer.write(point for point in lacking if point.written)

    async def _find(self, points: Sequence[Point]) -> None:
        readings, refusals, new = {}, [], {}
        for point, found in (await find_nodes(self.session, points)).items():
            if isinstance(found, Node) and point.role == "permit":
                self._permits_on_plc[point] = found.first_reading.number
            if isinstance(found, Node) and point.written and not found.writable:
                found = read_only(point)
            if isinstance(found, Refusal):
                if point is self._pulse:
                    raise found
                if not point.optional:
                    refusals.append(found)
                absent = point.optional and point not in self._nodes
                self._image.set_problem(point, None if absent else str(found))
                continue
            if point not in self._nodes and point not in (self._pulse, self._echo):
                readings[point] = found.first_reading
            # A refused level stays a problem until a write of it succeeds.
            if point not in self._nodes or point not in self._levels:
                self._image.set_problem(point, None)
            if point in self._nodes:
                # By its plain id from now on: a registered one may not outlive a change of the program.
                self._nodes[point] = found
            else:
                new[point] = found
        self._nodes |= await registered(self.session, new)
        if refusals and not self._nodes:
            raise refusals[0]
        self._take(readings)
        await self._reader.add(list(readings))

    def _take(self, readings: Readings) -> None:
        for point, reading in readings.items():
            value = reading.number
            if point.written:
                self.writer.read_back(point, value)
                if point.role == "permit":
                    self._permits_on_plc[point] = value
            elif value is None:
                self._counters["bad_values"] += 1
                self._image.set_problem(point, f"{point.name} has no good value ({reading.flaw})")
                if reading.flaw.startswith("BadNodeId"):
                    self._nodes[point] = replace(self._nodes[point], target=target(self._nodes[point].id))
            else:
                self._image.set_value(point, value)
        if self._telling:
            self._image.tell()

    def _written(self, point: Point, flaw: str, sent_at: float) -> None:
        problem = f"the PLC refuses writes to {point.node} ({flaw})" if flaw else None
        if problem and point is self._pulse:
            raise LinkError(problem)
        if point is self._pulse:
            self._on_beat(sent_at)
        if problem or point in self._image.problems:
            self._image.set_problem(point, problem)
            if self._telling:
                self._image.tell()
