"""One subscription that says when it can no longer be relied on."""

import asyncio
import time
from collections.abc import Callable, Mapping

from asyncua import ua

from humpgate.config.equipment.plc_points import Point
from humpgate.drivers.opcua.connection.codec import Reading
from humpgate.drivers.opcua.connection.pace import SLOWEST_READ_S
from humpgate.drivers.opcua.connection.session import Session
from humpgate.drivers.opcua.nodes import Node, part_of

Readings = Mapping[Point, Reading]
_KEEP_ALIVE_S = 1.0


class Subscription:
    def __init__(self, session: Session, period_s: float, notify: Callable[[Readings], None]) -> None:
        self.delay_s = 0.0
        """The longest that the server takes to tell of a change, by its own word."""
        self._session = session
        self._period_ms = period_s * 1000
        self._notify = notify
        self._points: list[list[Point]] = []
        """By client handle. The bits and elements of one node share it."""
        self._granted: ua.CreateSubscriptionResult = None
        self._in_use = asyncio.Event()
        self._heard_at = 0.0
        self._ended = ""

    async def add(self, nodes: Mapping[Point, Node]) -> list[Point]:
        """Gives the points that the server refuses, or would tell of later than the rarest poll."""
        if self._ended or not nodes:
            return list(nodes)
        sharing: dict[ua.NodeId, list[Point]] = {}
        for point, node in nodes.items():
            sharing.setdefault(node.id, []).append(point)
        try:
            self._granted = self._granted or await self._create()
            items = [self._item(node, points) for node, points in sharing.items()]
            results = await self._session.monitor(self._granted.SubscriptionId, items)
        except ua.UaStatusCodeError:
            return list(nodes)
        left = []
        for points, result in zip(sharing.values(), results, strict=True):
            delay_s = (self._granted.RevisedPublishingInterval + result.RevisedSamplingInterval) / 1000
            if result.StatusCode.is_good() and delay_s <= SLOWEST_READ_S + 2.5 * self._period_ms / 1000:
                self.delay_s = max(self.delay_s, delay_s)
                self._in_use.set()
            else:
                left += points
        if not self._in_use.is_set():
            self._ended = "it is too slow"
            await self._session.unsubscribe(self._granted.SubscriptionId)
        return left

    async def failure(self) -> str:
        """Wait until the subscription fails, and give the reason. The library would only log it."""
        await self._in_use.wait()
        keep_alive_s = self._granted.RevisedPublishingInterval * self._granted.RevisedMaxKeepAliveCount / 1000
        self._heard_at, silent_turns = time.monotonic(), 0
        while not self._ended:
            await asyncio.sleep(_KEEP_ALIVE_S / 4)
            silent = time.monotonic() - self._heard_at > keep_alive_s + self._session.timeout_s
            # Twice in a row, so that a stall of our own is not held against it.
            silent_turns = silent_turns + 1 if silent and not self._session.renewing else 0
            if silent_turns > 1:
                self._ended = "it fell silent"
        return self._ended

    def _published(self, result: ua.PublishResult) -> None:
        self._heard_at = time.monotonic()
        for data in result.NotificationMessage.NotificationData or ():
            if not isinstance(data, ua.DataChangeNotification):
                self._ended = "the PLC ended it"
                return
            whole = {each.ClientHandle: Reading.in_data(each.Value) for each in data.MonitoredItems or ()}
            self._notify({p: part_of(whole[handle], p) for handle in whole for p in self._points[handle]})

    async def _create(self) -> ua.CreateSubscriptionResult:
        keep_alive_count = max(1, round(_KEEP_ALIVE_S * 1000 / self._period_ms))
        wanted = ua.CreateSubscriptionParameters(
            RequestedPublishingInterval=self._period_ms,
            RequestedLifetimeCount=60 * keep_alive_count,
            RequestedMaxKeepAliveCount=keep_alive_count,
            PublishingEnabled=True,
        )
        return await self._session.subscribe(wanted, self._published)

    def _item(self, node: ua.NodeId, points: list[Point]) -> ua.MonitoredItemCreateRequest:
        self._points.append(points)
        wanted = ua.MonitoringParameters(
            ClientHandle=len(self._points) - 1,
            SamplingInterval=self._period_ms,
            QueueSize=1,
            DiscardOldest=True,
        )
        value = ua.ReadValueId(node, ua.AttributeIds.Value)
        return ua.MonitoredItemCreateRequest(value, ua.MonitoringMode.Reporting, wanted)
