"""One subscription that says when it can no longer be relied on."""

import asyncio
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress

from asyncua import ua
from asyncua.ua.ua_binary import struct_to_binary

from humpgate.config.equipment.plc_points import Point
from humpgate.drivers.opcua import codec
from humpgate.drivers.opcua.codec import Reading
from humpgate.drivers.opcua.nodes import Node
from humpgate.drivers.opcua.session import SETUP_S, Service, Session
from humpgate.drivers.reconnect import describe

Readings = Mapping[Point, Reading]
_KEEP_ALIVE_S = 1.0
_MARGIN_S = 0.3


class Subscription:
    def __init__(self, session: Session, period_s: float, notify: Callable[[Readings], None]) -> None:
        self.longest_delay_s = _MARGIN_S
        """A change that takes longer to be notified has been missed."""
        self._session = session
        self._period_ms = period_s * 1000
        self._notify = notify
        self._points: list[Point] = []
        """By client handle."""
        self._granted: ua.CreateSubscriptionResult = None
        self._in_use = asyncio.Event()
        self._ended = False

    async def add(self, nodes: Mapping[Point, Node], tolerated_delay_s: float) -> list[Point]:
        """Gives the points that the server refuses, or would tell of too late."""
        if self._ended or not nodes:
            return list(nodes)
        monitor = Service(
            "CreateMonitoredItems",
            self._encode,
            lambda data: list(codec.response("CreateMonitoredItems", data).Results or ()),
            lambda status: ua.MonitoredItemCreateResult(StatusCode=ua.StatusCode(status)),
        )
        try:
            self._granted = self._granted or await self._create()
            items = [self._item(point, node) for point, node in nodes.items()]
            results = await self._session.each(monitor, items, SETUP_S)
        except ua.UaStatusCodeError:
            return list(nodes)
        left = []
        for point, result in zip(nodes, results, strict=True):
            delay_s = (self._granted.RevisedPublishingInterval + result.RevisedSamplingInterval) / 1000
            if result.StatusCode.is_good() and delay_s <= tolerated_delay_s:
                self.longest_delay_s = max(self.longest_delay_s, delay_s + _MARGIN_S)
                self._in_use.set()
            else:
                left.append(point)
        if not self._in_use.is_set():
            await self._delete()
        return left

    async def run(self) -> str:
        """Deliver notifications until the subscription fails, and give the reason."""
        await self._in_use.wait()
        granted = self._granted
        silence_s = granted.RevisedPublishingInterval * granted.RevisedMaxKeepAliveCount / 1000
        received: list[ua.SubscriptionAcknowledgement] = []
        try:
            while True:
                asked = ua.PublishParameters(received)
                answer = await self._session.call("Publish", asked, silence_s + self._session.timeout_s)
                message, received = answer.Parameters.NotificationMessage, []
                for data in message.NotificationData or ():
                    if not isinstance(data, ua.DataChangeNotification):
                        return "the PLC ended it"
                    changes = data.MonitoredItems or ()
                    self._notify({self._points[c.ClientHandle]: Reading.in_data(c.Value) for c in changes})
                    received = [
                        ua.SubscriptionAcknowledgement(granted.SubscriptionId, message.SequenceNumber)
                    ]
        except (ua.UaStatusCodeError, TimeoutError) as error:
            return describe(error)
        finally:
            self._ended = True

    async def _create(self) -> ua.CreateSubscriptionResult:
        keep_alive_count = max(1, round(_KEEP_ALIVE_S * 1000 / self._period_ms))
        wanted = ua.CreateSubscriptionParameters(
            RequestedPublishingInterval=self._period_ms,
            RequestedLifetimeCount=10 * keep_alive_count,
            RequestedMaxKeepAliveCount=keep_alive_count,
            PublishingEnabled=True,
        )
        return (await self._session.call("CreateSubscription", wanted)).Parameters

    async def _delete(self) -> None:
        self._ended = True
        with suppress(ua.UaStatusCodeError):
            unused = ua.DeleteSubscriptionsParameters([self._granted.SubscriptionId])
            await self._session.call("DeleteSubscriptions", unused)

    def _item(self, point: Point, node: Node) -> ua.MonitoredItemCreateRequest:
        self._points.append(point)
        wanted = ua.MonitoringParameters(
            ClientHandle=len(self._points) - 1,
            SamplingInterval=self._period_ms,
            QueueSize=1,
            DiscardOldest=True,
        )
        value = ua.ReadValueId(node.id, ua.AttributeIds.Value)
        return ua.MonitoredItemCreateRequest(value, ua.MonitoringMode.Reporting, wanted)

    def _encode(self, items: Sequence[ua.MonitoredItemCreateRequest]) -> bytes:
        subscription, no_stamps = self._granted.SubscriptionId, ua.TimestampsToReturn.Neither
        return bytes(
            struct_to_binary(ua.CreateMonitoredItemsParameters(subscription, no_stamps, list(items)))
        )
