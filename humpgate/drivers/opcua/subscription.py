"""One subscription that says when it can no longer be relied on."""

import asyncio
from collections.abc import Callable, Mapping, Sequence
from functools import partial

from asyncua import ua

from humpgate.config.plc_points import Point
from humpgate.drivers.opcua.session import SETUP_S, Session, attribute_of
from humpgate.drivers.reconnect import describe

Readings = Mapping[Point, ua.DataValue]
_KEEP_ALIVE_S = 0.5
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
        self._granted: ua.CreateSubscriptionResult | None = None
        self._in_use = asyncio.Event()
        self._ended = False

    async def add(self, ids: Mapping[Point, ua.NodeId], tolerated_delay_s: float) -> list[Point]:
        """Gives the points that the server refuses, or would tell of too late."""
        if self._ended or not ids:
            return list(ids)
        try:
            granted = self._granted = self._granted or await self._create()
            items = [self._item(point, node) for point, node in ids.items()]
            build = partial(_monitor_request, granted.SubscriptionId)
            results = await self._session.each("CreateMonitoredItems", build, items, SETUP_S)
        except ua.UaStatusCodeError:
            return list(ids)
        left = []
        for point, result in zip(ids, results, strict=True):
            if isinstance(result, ua.StatusCode) or not result.StatusCode.is_good():
                left.append(point)
                continue
            self._in_use.set()
            delay_s = (granted.RevisedPublishingInterval + result.RevisedSamplingInterval) / 1000
            if delay_s <= tolerated_delay_s:
                self.longest_delay_s = max(self.longest_delay_s, delay_s + _MARGIN_S)
            elif not point.written:
                left.append(point)
        return left

    async def run(self) -> str:
        """Deliver notifications until the subscription fails, and give the reason."""
        await self._in_use.wait()
        assert self._granted is not None
        silence_s = self._granted.RevisedPublishingInterval * self._granted.RevisedMaxKeepAliveCount / 1000
        request = ua.PublishRequest()
        try:
            while True:
                response = await self._session.call(
                    request, ua.PublishResponse, silence_s + self._session.timeout_s
                )
                message, request = response.Parameters.NotificationMessage, ua.PublishRequest()
                for data in message.NotificationData or ():
                    if not isinstance(data, ua.DataChangeNotification):
                        return "the PLC ended it"
                    self._notify(
                        {self._points[each.ClientHandle]: each.Value for each in data.MonitoredItems}
                    )
                    request.Parameters.SubscriptionAcknowledgements = [
                        ua.SubscriptionAcknowledgement(self._granted.SubscriptionId, message.SequenceNumber)
                    ]
        except (ua.UaStatusCodeError, TimeoutError) as error:
            return describe(error)
        finally:
            self._ended = True

    async def _create(self) -> ua.CreateSubscriptionResult:
        keep_alive_count = max(1, round(_KEEP_ALIVE_S * 1000 / self._period_ms))
        wanted = ua.CreateSubscriptionParameters(
            RequestedPublishingInterval=self._period_ms,
            RequestedLifetimeCount=20 * keep_alive_count,
            RequestedMaxKeepAliveCount=keep_alive_count,
            PublishingEnabled=True,
        )
        request = ua.CreateSubscriptionRequest(Parameters=wanted)
        return (await self._session.call(request, ua.CreateSubscriptionResponse)).Parameters

    def _item(self, point: Point, node: ua.NodeId) -> ua.MonitoredItemCreateRequest:
        self._points.append(point)
        wanted = ua.MonitoringParameters(
            ClientHandle=len(self._points) - 1,
            SamplingInterval=self._period_ms,
            QueueSize=1,
            DiscardOldest=True,
        )
        return ua.MonitoredItemCreateRequest(attribute_of(node), ua.MonitoringMode.Reporting, wanted)


def _monitor_request(
    subscription: int, items: Sequence[ua.MonitoredItemCreateRequest]
) -> ua.CreateMonitoredItemsRequest:
    wanted = ua.CreateMonitoredItemsParameters(subscription, ua.TimestampsToReturn.Neither, list(items))
    return ua.CreateMonitoredItemsRequest(Parameters=wanted)
