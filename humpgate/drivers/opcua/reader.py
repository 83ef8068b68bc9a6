"""Keeps the PLC's values coming: by subscription where that is prompt and honest, else by polling."""

import asyncio
import time
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from itertools import islice
from typing import NoReturn

import structlog

from humpgate.config.equipment.plc_points import Point
from humpgate.drivers.opcua.codec import Reading
from humpgate.drivers.opcua.nodes import Node
from humpgate.drivers.opcua.session import Session
from humpgate.drivers.opcua.subscription import Readings, Subscription

# Polling slows down with the number of nodes, to keep the load on the PLC small.
_POLL_S_PER_NODE = 0.0002
# Audits go round our commands in about a second, and round the subscribed nodes in about five.
_AUDITS_PER_COMMAND_ROUND = 12
_AUDITS_PER_SUBSCRIBED_ROUND = 50
_DOUBTS_TO_CONVICT = 4

log = structlog.get_logger()


def _next_few(points: deque[Point], fewest: int, turns: int) -> list[Point]:
    few = list(islice(points, max(fewest, len(points) // turns)))
    points.rotate(-len(few))
    return few


class Reader:
    """Each node has one source at a time, so an old notification never undoes a newer read."""

    def __init__(
        self, session: Session, nodes: Mapping[Point, Node], period_s: float, take: Callable[[Readings], None]
    ) -> None:
        self._session = session
        self._nodes = nodes
        self._period_s = period_s
        self._take = take
        self._subscription = Subscription(session, period_s, self._notified)
        self._commands: deque[Point] = deque()
        self._outputs: deque[Point] = deque()
        self._subscribed: dict[Point, float | None] = {}
        """With the value last notified."""
        self._doubts: dict[Point, list[float]] = {}
        """When audits found another value, since the last notification."""
        self._polled: list[Point] = []
        self._needs_polling = asyncio.Event()

    async def add(self, points: Sequence[Point]) -> None:
        outputs = {point: self._nodes[point] for point in points if not point.written}
        self._commands += [point for point in points if point.written]
        self._outputs += outputs
        self._subscribed |= {point: node.first_reading.number for point, node in outputs.items()}
        as_good_as_polling_s = 2.5 * max(self._period_s, _POLL_S_PER_NODE * len(self._outputs))
        self._poll(await self._subscription.add(outputs, as_good_as_polling_s))

    async def listen(self) -> None:
        self._unsubscribe(await self._subscription.run())

    async def poll(self) -> NoReturn:
        await self._needs_polling.wait()
        while True:
            points, started = list(self._polled), time.monotonic()
            readings = await self._session.read([self._nodes[point].target for point in points])
            self._take(dict(zip(points, readings, strict=True)))
            period_s = max(self._period_s, _POLL_S_PER_NODE * len(points))
            await asyncio.sleep(max(period_s / 2, started + period_s - time.monotonic()))

    async def audit(self, anchors: Sequence[bytes]) -> list[Reading]:
        """Read the anchors, which prove that the link lives, and check a few other nodes in turn."""
        turn = (*self._doubts, *_next_few(self._outputs, 3, _AUDITS_PER_SUBSCRIBED_ROUND))
        points = [point for point in dict.fromkeys(turn) if point in self._subscribed]
        points += _next_few(self._commands, 3, _AUDITS_PER_COMMAND_ROUND)
        readings = await self._session.read([*(self._nodes[p].target for p in points), *anchors])
        commands = {}
        for point, reading in zip(points, readings, strict=False):
            if point.written:
                commands[point] = reading
            elif self._subscribed.get(point, reading.number) == reading.number:
                self._doubts.pop(point, None)
            else:
                self._doubt(point)
        self._take(commands)
        return readings[len(points) :]

    def _doubt(self, point: Point) -> None:
        times = self._doubts.setdefault(point, [])
        times.append(time.monotonic())
        # Counted as well as timed, so that one stall of the server is not held against its subscription.
        if len(times) >= _DOUBTS_TO_CONVICT and times[-1] - times[0] > self._subscription.longest_delay_s:
            self._unsubscribe(f"it missed a change of {point.node}")

    def _notified(self, readings: Readings) -> None:
        readings = {point: each for point, each in readings.items() if point in self._subscribed}
        for point, reading in readings.items():
            self._subscribed[point] = reading.number
            self._doubts.pop(point, None)
        self._take(readings)

    def _unsubscribe(self, reason: str) -> None:
        if self._subscribed:
            log.info("polling the PLC instead of using its subscription", reason=reason)
            self._poll(list(self._subscribed))

    def _poll(self, points: Sequence[Point]) -> None:
        for point in points:
            if point in self._subscribed:
                del self._subscribed[point]
                self._polled.append(point)
                self._needs_polling.set()
