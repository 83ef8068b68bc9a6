"""Requests on one open session, each with a deadline and within the server's limits."""

import asyncio
import math
import time
from collections.abc import Awaitable, Callable, Sequence
from contextlib import suppress
from functools import partial
from typing import Any, TypeVar

from asyncua import ua
from asyncua.ua.ua_binary import nodeid_to_binary

from humpgate.drivers.opcua.connection import codec
from humpgate.drivers.opcua.connection.codec import Reading
from humpgate.drivers.opcua.connection.internals import PlcClient
from humpgate.drivers.opcua.connection.pace import Pace
from humpgate.drivers.opcua.connection.refusals import status_name
from humpgate.drivers.reconnect import LinkError

# For requests that make a PLC think, such as looking up hundreds of nodes.
SETUP_S = 5.0
# For each step of a secure handshake. Small PLCs are known to take 30 s.
HANDSHAKE_S = 35.0
SERVER_STATE = codec.target(ua.NodeId(ua.ObjectIds.Server_ServerStatus_State))
Sent = asyncio.Future[Any]
_Item = TypeVar("_Item")
_Result = TypeVar("_Result")

_MOST_PER_REQUEST = 250
_LIMIT_NODES = {
    "Read": ua.ObjectIds.Server_ServerCapabilities_OperationLimits_MaxNodesPerRead,
    "Write": ua.ObjectIds.Server_ServerCapabilities_OperationLimits_MaxNodesPerWrite,
    "Monitor": ua.ObjectIds.Server_ServerCapabilities_OperationLimits_MaxMonitoredItemsPerCall,
    "Register": ua.ObjectIds.Server_ServerCapabilities_OperationLimits_MaxNodesPerRegisterNodes,
}
# The most that a request takes beside its token, and an item beside its node id.
_HEADER_BYTES, _ITEM_BYTES = 64, 48
# The time of a larger request says more of its size than of the PLC.
_SMALL_BYTES = 1500
_TOO_BIG = ("BadTooManyOperations", "BadRequestTooLarge", "BadResponseTooLarge", "BadEncodingLimitsExceeded")
# Some servers fail a whole request for what is wrong with one of its items.
_ONE_BAD_ITEM = ("BadNode", "BadType", "BadNot", "BadWrite", "BadOutOfRange", "BadTooManyMonitoredItems")


class Session:
    def __init__(
        self, client: PlcClient, timeout_s: float, pace: Pace, most_bytes: float, opening: tuple[float, float]
    ) -> None:
        """`opening` is when the secure channel was asked for, and when it was granted."""
        self.timeout_s, self.pace = timeout_s, pace
        self.limits = dict.fromkeys(_LIMIT_NODES, _MOST_PER_REQUEST)
        """The most items in one request."""
        self.keyed_at, self.handshake_s = opening[1], opening[1] - opening[0]
        self.renewing = False
        self._client = client
        self._token = nodeid_to_binary(client.uaclient.session.authentication_token)
        self._room_bytes = most_bytes - _HEADER_BYTES - len(self._token)
        self._unanswered = 0
        self._answered_at = self._excused_until = 0.0

    @property
    def lifetime_s(self) -> float:
        """Of the secure channel, as the server granted it."""
        return float(self._client.secure_channel_timeout / 1000) or math.inf

    @property
    def idle(self) -> bool:
        """No read or write is under way, and none is about to follow an answer."""
        return not self._unanswered and time.monotonic() - self._answered_at > 0.001

    async def learn_limits(self) -> None:
        stated = await self.read([codec.target(ua.NodeId(node)) for node in _LIMIT_NODES.values()])
        for service, limit in zip(_LIMIT_NODES, stated, strict=True):
            if limit.number is not None and 1 <= limit.number < self.limits[service]:
                self.limits[service] = int(limit.number)

    async def renew(self) -> None:
        """Reads wait for it. A write keeps its deadline, since it must never run late."""
        began, self.renewing, self._excused_until = time.monotonic(), True, math.inf
        try:
            patience_s = min(HANDSHAKE_S, max(SETUP_S, 3 * self.handshake_s))
            await within(patience_s, self._client.renew_channel(), "renewing the secure channel")
        finally:
            self.keyed_at, self.renewing = time.monotonic(), False
            self._excused_until = self.keyed_at + self.timeout_s
        self.handshake_s = self.keyed_at - began
        # A server takes up the new keys only when we use them, and must before the next renewal.
        await self.read([SERVER_STATE])

    async def read(self, targets: Sequence[bytes]) -> list[Reading]:
        async def ask(batch: Sequence[bytes]) -> list[Reading]:
            sent = self._send("Read", codec.read_parameters(batch))
            return codec.readings(await self._answer(sent, patient=True))

        return await self._each("Read", targets, ask, partial(Reading.of, None))

    def start_write(self, items: Sequence[bytes]) -> Sent:
        """Put up to `limits["Write"]` items on the wire now, without a turn of the event loop."""
        return self._send("Write", codec.write_parameters(items))

    async def finish_write(self, items: Sequence[bytes], sent: Sent) -> list[int]:
        under_way = [sent]

        async def ask(batch: Sequence[bytes]) -> list[int]:
            return codec.statuses(
                await self._answer(under_way.pop() if under_way else self.start_write(batch))
            )

        return await self._batch("Write", items, ask, int)

    async def inspect(self, wanted: Sequence[tuple[ua.NodeId, int]]) -> list[ua.DataValue]:
        """Read attributes of any type."""

        def ask(batch: Sequence[tuple[ua.NodeId, int]]) -> Awaitable[list[ua.DataValue]]:
            items = [ua.ReadValueId(*each) for each in batch]
            return self._call(self._client.uaclient.read(ua.ReadParameters(0, codec.NO_STAMPS, items)))

        self._allow_for([node for node, _ in wanted])
        return await self._each(
            "Read", wanted, ask, lambda code: ua.DataValue(StatusCode=ua.StatusCode(code))
        )

    async def register(self, nodes: Sequence[ua.NodeId]) -> list[ua.NodeId]:
        """Ids that the PLC finds faster, for as long as the session lasts. Else the plain ones."""

        def ask(batch: Sequence[ua.NodeId]) -> Awaitable[list[ua.NodeId]]:
            return self._call(self._client.uaclient.register_nodes(list(batch)))

        handles = list(nodes)
        with suppress(ua.UaStatusCodeError, LinkError):
            handles = await self._each("Register", nodes, ask, lambda _: ua.NodeId())
        self._allow_for(handles)
        return [node if handle.is_null() else handle for node, handle in zip(nodes, handles, strict=True)]

    async def subscribe(
        self, wanted: ua.CreateSubscriptionParameters, notify: Callable[[ua.PublishResult], None]
    ) -> ua.CreateSubscriptionResult:
        return await self._call(self._client.uaclient.create_subscription(wanted, notify))

    async def unsubscribe(self, subscription: int) -> None:
        with suppress(ua.UaStatusCodeError):
            await self._call(self._client.uaclient.delete_subscriptions([subscription]))

    async def monitor(
        self, subscription: int, items: Sequence[ua.MonitoredItemCreateRequest]
    ) -> list[ua.MonitoredItemCreateResult]:
        def ask(batch: Sequence[Any]) -> Awaitable[list[ua.MonitoredItemCreateResult]]:
            wanted = ua.CreateMonitoredItemsParameters(subscription, codec.NO_STAMPS, list(batch))
            return self._call(self._client.uaclient.create_monitored_items(wanted))

        return await self._each(
            "Monitor", items, ask, lambda code: ua.MonitoredItemCreateResult(ua.StatusCode(code))
        )

    def _allow_for(self, nodes: Sequence[ua.NodeId]) -> None:
        """Keep every request within the server's message size, whichever of these nodes it names."""
        longest = max((len(nodeid_to_binary(node)) for node in nodes), default=0)
        fitting = max(1, self._room_bytes / (longest + _ITEM_BYTES))
        self.limits = {service: int(min(limit, fitting)) for service, limit in self.limits.items()}

    async def _each(
        self,
        service: str,
        items: Sequence[_Item],
        ask: Callable[[Sequence[_Item]], Awaitable[list[_Result]]],
        refused: Callable[[int], _Result],
    ) -> list[_Result]:
        """`refused` makes the result of an item for which the server fails the whole request."""
        results: list[_Result] = []
        while batch := items[len(results) : len(results) + self.limits[service]]:
            results += await self._batch(service, batch, ask, refused)
        return results

    async def _batch(
        self,
        service: str,
        items: Sequence[_Item],
        ask: Callable[[Sequence[_Item]], Awaitable[list[_Result]]],
        refused: Callable[[int], _Result],
    ) -> list[_Result]:
        try:
            results = await ask(items) or []
        except ua.UaStatusCodeError as error:
            if not status_name(error).startswith(_TOO_BIG + _ONE_BAD_ITEM):
                raise
            if len(items) == 1:
                return [refused(error.code)]
            half = (len(items) + 1) // 2
            if status_name(error) in _TOO_BIG:
                self.limits[service] = min(self.limits[service], half)
            first = await self._each(service, items[:half], ask, refused)
            return first + await self._each(service, items[half:], ask, refused)
        if len(results) != len(items):
            raise LinkError(f"the PLC's answer to a {service} request has the wrong number of results")
        return results

    async def _call(self, request: Awaitable[_Result]) -> _Result:
        return await within(HANDSHAKE_S if self.renewing else max(SETUP_S, self.timeout_s), request)

    def _send(self, service: str, parameters: bytes) -> Sent:
        encode = partial(codec.request, service, self._token, timeout_s=self.timeout_s, parameters=parameters)
        telling = not self._unanswered and not self.renewing and len(parameters) < _SMALL_BYTES
        sent = self._client.send_encoded(encode)
        self._unanswered += 1
        sent.add_done_callback(partial(self._note_answer, time.monotonic() if telling else None))
        return sent

    def _note_answer(self, sent_at: float | None, _: Sent) -> None:
        self._unanswered, self._answered_at = self._unanswered - 1, time.monotonic()
        if sent_at is not None:
            self.pace.note(self._answered_at - sent_at)

    async def _answer(self, sent: Sent, patient: bool = False) -> bytes:
        deadline: asyncio.TimerHandle

        # Unlike asyncio.timeout, this lets an answer win that arrived while our own loop was held up.
        def expire() -> None:
            nonlocal deadline
            if patient and time.monotonic() < self._excused_until:
                deadline = loop.call_later(self.timeout_s, expire)
            elif not sent.done():
                sent.set_exception(TimeoutError(f"the PLC gave no answer within {self.timeout_s:g} s"))

        loop = asyncio.get_running_loop()
        deadline = loop.call_later(self.timeout_s, expire)
        try:
            return bytes(await sent)
        finally:
            deadline.cancel()


async def within(seconds: float, request: Awaitable[_Result], doing: str = "") -> _Result:
    try:
        async with asyncio.timeout(seconds):
            return await request
    except TimeoutError:
        raise TimeoutError(f"the PLC gave no answer within {seconds:g} s {doing}".strip()) from None
