"""Brings the PLC's command nodes to the present levels, with one write in flight."""

import asyncio
import time
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from itertools import islice
from typing import NoReturn

from humpgate.config.equipment.plc_points import Point
from humpgate.drivers.opcua.connection.codec import status_flaw
from humpgate.drivers.opcua.connection.session import Sent, Session
from humpgate.drivers.opcua.nodes import Node


class Writer:
    """Remembers only which nodes are due. Their values are taken at the moment of sending."""

    def __init__(
        self,
        session: Session,
        nodes: Mapping[Point, Node],
        levels: Mapping[Point, float],
        on_status: Callable[[Point, str, float], None],
        counters: Counter[str],
    ) -> None:
        """`on_status` hears each node that was written, the flaw if it was refused, and when it was sent."""
        self.idle = asyncio.Event()
        """Set while no write is due or in flight."""
        self.idle.set()
        self.cleared_until = 0.0
        """Nothing is sent after this time, until it has been moved on."""
        self.claiming = False
        """While it is set, only beats are sent."""
        self._session = session
        self._nodes = nodes
        self._levels = levels
        self._on_status = on_status
        self._counters = counters
        self._active = False
        self._catching_up = False
        self._due: dict[Point, None] = {}
        self._doubtful: set[Point] = set()
        self._beat: tuple[Point, Callable[[], int]] | None = None
        self._in_flight: dict[Point, bytes] = {}
        self._sent_at = 0.0
        self._sent: asyncio.Queue[Sent] = asyncio.Queue(1)

    def start(self) -> None:
        """Write every level, and no heartbeat until the PLC has answered for them all."""
        self._active = self._catching_up = True
        self.write(sorted(self._levels, key=lambda point: (point.role == "permit", not self._levels[point])))

    def stop(self) -> None:
        self._active, self._beat = False, None
        self._due.clear()
        if not self._in_flight:
            self.idle.set()

    def write(self, points: Iterable[Point]) -> None:
        if self._active:
            self._due.update(dict.fromkeys(points))
        self._send()

    def beat(self, point: Point, next_value: Callable[[], int]) -> None:
        self._beat = point, next_value

    def repair(self) -> None:
        """Write again what the PLC refused or lost. Called once a beat, so a stubborn node costs little."""
        self._counters["rewritten"] += len(self._doubtful)
        doubtful, self._doubtful = self._doubtful, set()
        self.write(doubtful)

    def read_back(self, point: Point, value: float | None) -> None:
        if point in self._levels and point in self._nodes and point not in self._in_flight:
            if value == self._nodes[point].fit(self._levels[point]):
                self._doubtful.discard(point)
            else:
                self._doubtful.add(point)

    async def run(self) -> NoReturn:
        try:
            while True:
                sent = await self._sent.get()
                statuses = await self._session.finish_write(list(self._in_flight.values()), sent)
                for point, status in zip(self._in_flight, statuses, strict=True):
                    if flaw := status_flaw(status):
                        self._counters["refused_writes"] += 1
                        self._doubtful.add(point)
                    self._on_status(point, flaw, self._sent_at)
                self._in_flight = {}
                if not self._due:
                    self.idle.set()
                self._send()
        finally:
            self.stop()
            self.idle.set()
            if not self._sent.empty():
                self._sent.get_nowait().cancel()

    def _send(self) -> None:
        if self._due:
            self.idle.clear()
        if self._in_flight or time.monotonic() > self.cleared_until:
            return
        items: dict[Point, bytes] = {}
        room = self._session.limits["Write"]
        while self._due and len(items) < room and not self.claiming:
            for point in list(islice(self._due, room - len(items))):
                del self._due[point]
                self._doubtful.discard(point)
                if point in self._levels and point in self._nodes:
                    items[point] = self._nodes[point].write_item(self._levels[point])
        # A beat rides behind the levels, in a request that has room for all that are due.
        if self._beat is not None and len(items) < room and not (self._catching_up and items):
            (point, next_value), self._beat = self._beat, None
            items[point] = self._nodes[point].write_item(next_value())
        self._catching_up = self._catching_up and bool(self._due)
        if not items:
            if not self._due:
                self.idle.set()
            return
        # The reading side reports a closed connection. The control loop, our caller, must not hear of it.
        with suppress(ConnectionError):
            self._sent.put_nowait(self._session.start_write(list(items.values())))
            self._in_flight, self._sent_at = items, time.monotonic()
            self._counters["writes"] += 1
            self.idle.clear()
