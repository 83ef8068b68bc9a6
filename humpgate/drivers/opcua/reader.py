"""Keeps the PLC's values coming: by subscription where that is prompt and honest, else by polling."""

import asyncio
import time
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from typing import NoReturn

import structlog
from asyncua import ua

from humpgate.config.plc_points import Point
from humpgate.drivers.opcua.nodes import Node, number_in
from humpgate.drivers.opcua.session import Session, attribute_of
from humpgate.drivers.opcua.subscription import Readings, Subscription

# Polling slows down with the number of nodes, to keep its share of a core, and of the PLC, small.
_POLL_S_PER_NODE = 0.0002
_AUDITS_PER_ROUND = 50
_FEWEST_AUDITED = 4

log = structlog.get_logger()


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
        self._subscribed: dict[Point, float | None] = {}
        """With the value last notified."""
        self._doubted_since: dict[Point, float] = {}
        self._polled: dict[Point, None] = {}
        self._needs_polling = asyncio.Event()
        self._round: deque[Point] = deque()

    async def add(self, points: Sequence[Point]) -> None:
        points = [point for point in points if point not in self._round]
        self._round += points
        self._subscribed |= {point: number_in(self._nodes[point].first_reading) for point in points}
        as_good_as_polling_s = 2.5 * max(self._period_s, _POLL_S_PER_NODE * len(self._round))
        ids = {point: self._nodes[point].id for point in points}
        self._poll(await self._subscription.add(ids, as_good_as_polling_s))

    async def listen(self) -> None:
        self._unsubscribe(await self._subscription.run())

    async def poll(self) -> NoReturn:
        await self._needs_polling.wait()
        while True:
            points, started = list(self._polled), time.monotonic()
            self._take(dict(zip(points, await self._read(points), strict=True)))
            period_s = max(self._period_s, _POLL_S_PER_NODE * len(points))
            await asyncio.sleep(max(period_s / 2, started + period_s - time.monotonic()))

    async def audit(self, anchor: ua.NodeId) -> ua.DataValue:
        """Read the anchor, which proves that the link lives, and check a few other nodes in turn."""
        count = min(len(self._round), max(_FEWEST_AUDITED, len(self._round) // _AUDITS_PER_ROUND))
        self._round.rotate(-count)
        turn = (self._round[-1 - index] for index in range(count))
        points = list({*self._doubted_since, *(point for point in turn if point not in self._polled)})
        *readings, anchored = await self._read(points, anchor)
        commands, now = {}, time.monotonic()
        for point, reading in zip(points, readings, strict=True):
            if point.written:
                commands[point] = reading
            elif point not in self._subscribed or self._subscribed[point] == number_in(reading):
                self._doubted_since.pop(point, None)
            elif now - self._doubted_since.setdefault(point, now) > self._subscription.longest_delay_s:
                self._unsubscribe(f"it missed a change of {point.node}")
        self._take(commands)
        return anchored

    async def _read(self, points: Sequence[Point], *more: ua.NodeId) -> list[ua.DataValue]:
        ids = (*(self._nodes[point].id for point in points), *more)
        return await self._session.read([attribute_of(each) for each in ids])

    def _notified(self, readings: Readings) -> None:
        readings = {point: each for point, each in readings.items() if point in self._subscribed}
        for point, reading in readings.items():
            self._subscribed[point] = number_in(reading)
            self._doubted_since.pop(point, None)
        self._take(readings)

    def _unsubscribe(self, reason: str) -> None:
        if self._subscribed:
            log.info("polling the PLC instead of using its subscription", reason=reason)
            self._poll(list(self._subscribed))

    def _poll(self, points: Sequence[Point]) -> None:
        for point in points:
            self._subscribed.pop(point, None)
            # The audit is enough for our own commands.
            if not point.written:
                self._polled[point] = None
                self._needs_polling.set()
