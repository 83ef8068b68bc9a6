"""Keeps the PLC's values coming: by subscription where that is prompt and honest, else by polling."""

import asyncio
import time
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from itertools import islice
from typing import NoReturn

import structlog

from humpgate.config.equipment.plc_points import Point
from humpgate.drivers.opcua.connection.codec import Reading
from humpgate.drivers.opcua.connection.session import SERVER_STATE, Session
from humpgate.drivers.opcua.nodes import Node, part_of
from humpgate.drivers.opcua.subscription import Readings, Subscription

# Polling slows down with the number of nodes, to keep the load on the PLC small.
_POLL_S_PER_NODE = 0.0002
# Audits go round our commands in about a second, and round the subscribed nodes in about five.
_AUDITS_PER_COMMAND_ROUND = 12
_AUDITS_PER_SUBSCRIBED_ROUND = 50
_DOUBTS_TO_CONVICT = 4
_NOTIFYING_MARGIN_S = 0.3

log = structlog.get_logger()


def _next_few(points: deque[Point], fewest: int, turns: float) -> list[Point]:
    few = list(islice(points, max(fewest, int(len(points) / turns))))
    points.rotate(-len(few))
    return few


class Reader:
    """Each node has one source at a time, so an old notification never undoes a newer read."""

    def __init__(
        self,
        session: Session,
        nodes: Mapping[Point, Node],
        period_s: float,
        take: Callable[[Readings], None],
        urgent: Callable[[], bool],
    ) -> None:
        """`urgent` tells whether fresher values are worth polling for, where the subscription is slow."""
        self._urgent = urgent
        self._session, self._pace = session, session.pace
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
        self._outrun = False
        """Polling is quicker than the subscription just now, so it serves for the subscribed nodes too."""
        self._needs_polling = asyncio.Event()

    async def add(self, points: Sequence[Point]) -> None:
        outputs = {point: self._nodes[point] for point in points if not point.written}
        self._commands += [point for point in points if point.written]
        self._outputs += outputs
        self._subscribed |= {point: node.first_reading.number for point, node in outputs.items()}
        self._poll(await self._subscription.add(outputs))

    async def listen(self) -> None:
        self._unsubscribe(await self._subscription.failure())

    async def poll(self) -> NoReturn:
        while True:
            await self._needs_polling.wait()
            started, least_s = time.monotonic(), self._pace.poll_s
            if least_s is None or not (points := self._due_for_polling()):
                self._needs_polling.clear()
                continue
            self._take((await self._read(points))[0])
            period_s = max(self._period_s, _POLL_S_PER_NODE * len(points), least_s)
            await asyncio.sleep(max(period_s / 2, started + period_s - time.monotonic()))

    async def audit(self, anchors: Sequence[Point], everything: bool) -> tuple[Readings, Reading]:
        """Read the anchors and the server's state, and check a few other nodes in turn.

        A PLC that has no time for polls has its polled nodes read here as well. With `everything`, all are.
        """
        polled = self._due_for_polling() if self._pace.poll_s is None else []
        if everything:
            polled = list(self._outputs)
        if self._polled or self._outrun or self._polling_is_quicker():
            self._needs_polling.set()
        rarity = max(1.0, self._pace.look_s * 10)
        turn = (*self._doubts, *_next_few(self._outputs, 3, _AUDITS_PER_SUBSCRIBED_ROUND / rarity))
        checked = [] if self._outrun else [p for p in dict.fromkeys(turn) if p in self._subscribed]
        commands = _next_few(self._commands, 3, _AUDITS_PER_COMMAND_ROUND / rarity)
        readings, (state,) = await self._read([*polled, *checked, *commands, *anchors], SERVER_STATE)
        for point in checked:
            if self._subscribed.get(point, readings[point].number) == readings[point].number:
                self._doubts.pop(point, None)
            else:
                self._doubt(point)
        self._take({point: readings[point] for point in (*polled, *commands)})
        return {point: readings[point] for point in anchors}, state

    async def _read(self, points: Sequence[Point], *others: bytes) -> tuple[Readings, list[Reading]]:
        """A node is read once, however many of its bits and elements are wanted."""
        targets = {point: self._nodes[point].target for point in points}
        distinct = list(dict.fromkeys([*others, *targets.values()]))
        whole = dict(zip(distinct, await self._session.read(distinct), strict=True))
        return {p: part_of(whole[target], p) for p, target in targets.items()}, [whole[o] for o in others]

    def _polling_is_quicker(self) -> bool:
        wanted_s = max(self._period_s, _POLL_S_PER_NODE * len(self._outputs))
        return (
            self._subscription.delay_s > max(2.5 * wanted_s, self._pace.fresh_s + wanted_s) and self._urgent()
        )

    def _due_for_polling(self) -> list[Point]:
        # One more poll when the subscription takes over again, for what it told while we did not listen.
        was_outrun, self._outrun = self._outrun, self._polling_is_quicker()
        return [*self._polled, *(self._subscribed if was_outrun or self._outrun else ())]

    def _doubt(self, point: Point) -> None:
        times = self._doubts.setdefault(point, [])
        times.append(time.monotonic())
        # Counted as well as timed, so that one stall of the server is not held against its subscription.
        overdue = times[-1] - times[0] > self._subscription.delay_s + _NOTIFYING_MARGIN_S
        if len(times) >= _DOUBTS_TO_CONVICT and overdue:
            self._unsubscribe(f"it missed a change of {point.node}")

    def _notified(self, readings: Readings) -> None:
        readings = {point: each for point, each in readings.items() if point in self._subscribed}
        for point, reading in readings.items():
            self._subscribed[point] = reading.number
            self._doubts.pop(point, None)
        if not self._outrun:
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
