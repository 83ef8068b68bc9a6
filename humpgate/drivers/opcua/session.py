"""Requests on one open session, each with a deadline and within the server's limits."""

import asyncio
from collections.abc import Callable, Sequence
from datetime import UTC, datetime
from typing import Any, Literal, NoReturn

from asyncua import Client, ua
from asyncua.ua.ua_binary import struct_from_binary

from humpgate.drivers.opcua.refusals import status_name
from humpgate.drivers.reconnect import LinkError

# For requests that make a PLC think: key exchange, and looking up hundreds of nodes.
SETUP_S = 5.0
# Of the secure channel's lifetime.
RENEW_AFTER = 0.7
Service = Literal["Read", "Write", "CreateMonitoredItems"]
Sent = asyncio.Future[Any]

_MOST_PER_REQUEST = 250
_LIMIT_NODES: dict[Service, int] = {
    "Read": ua.ObjectIds.Server_ServerCapabilities_OperationLimits_MaxNodesPerRead,
    "Write": ua.ObjectIds.Server_ServerCapabilities_OperationLimits_MaxNodesPerWrite,
    "CreateMonitoredItems": ua.ObjectIds.Server_ServerCapabilities_OperationLimits_MaxMonitoredItemsPerCall,
}
_TOO_BIG = ("BadTooManyOperations", "BadRequestTooLarge", "BadResponseTooLarge", "BadEncodingLimitsExceeded")
# Some servers fail a whole request for what is wrong with one of its items.
_ONE_BAD_ITEM = ("BadNode", "BadType", "BadNot", "BadWrite", "BadOutOfRange", "BadTooManyMonitoredItems")


def attribute_of(node: ua.NodeId, attribute: int = ua.AttributeIds.Value) -> ua.ReadValueId:
    return ua.ReadValueId(NodeId=node, AttributeId=attribute)


def _write_request(items: Sequence[ua.WriteValue]) -> ua.WriteRequest:
    return ua.WriteRequest(Parameters=ua.WriteParameters(NodesToWrite=list(items)))


def _read_request(items: Sequence[ua.ReadValueId]) -> ua.ReadRequest:
    wanted = ua.ReadParameters(TimestampsToReturn=ua.TimestampsToReturn.Neither, NodesToRead=list(items))
    return ua.ReadRequest(Parameters=wanted)


class Session:
    def __init__(self, client: Client, timeout_s: float) -> None:
        self.timeout_s = timeout_s
        self.limits = dict.fromkeys(_LIMIT_NODES, _MOST_PER_REQUEST)
        """The most items in one request."""
        self._client = client
        self._protocol = client.uaclient.protocol

    async def learn_limits(self) -> None:
        stated = await self.read([attribute_of(ua.NodeId(node)) for node in _LIMIT_NODES.values()])
        for service, each in zip(_LIMIT_NODES, stated, strict=True):
            if each.Value is not None and isinstance(each.Value.Value, int) and each.Value.Value > 0:
                self.limits[service] = min(self.limits[service], each.Value.Value)

    async def renew_channel(self) -> NoReturn:
        while True:
            await asyncio.sleep(self._client.secure_channel_timeout / 1000 * RENEW_AFTER)
            # The library judges replies under the old token by the PLC's clock against ours, and drops
            # the link when the two disagree.
            self._protocol._connection.security_token.CreatedAt = datetime.now(UTC)
            await self._client.open_secure_channel(renew=True)

    async def call(self, request: Any, response_type: Any, timeout_s: float = SETUP_S) -> Any:
        return await self._answer(self._send(request, timeout_s), response_type, timeout_s)

    async def read(self, items: Sequence[ua.ReadValueId], timeout_s: float = 0) -> list[ua.DataValue]:
        results = await self.each("Read", _read_request, items, timeout_s or self.timeout_s)
        return [
            ua.DataValue(StatusCode=each) if isinstance(each, ua.StatusCode) else each for each in results
        ]

    def start_write(self, items: Sequence[ua.WriteValue]) -> Sent:
        """Put up to `limits["Write"]` items on the wire now, without a turn of the event loop."""
        return self._send(_write_request(items), self.timeout_s)

    async def finish_write(self, items: Sequence[ua.WriteValue], sent: Sent) -> list[ua.StatusCode]:
        return await self._batch("Write", _write_request, items, self.timeout_s, sent)

    async def each(
        self, service: Service, build: Callable[[Any], Any], items: Sequence[Any], timeout_s: float
    ) -> list[Any]:
        """One result for each item; a bare status where the server refused it outright."""
        results: list[Any] = []
        while batch := items[len(results) : len(results) + self.limits[service]]:
            results += await self._batch(
                service, build, batch, timeout_s, self._send(build(batch), timeout_s)
            )
        return results

    async def _batch(
        self,
        service: Service,
        build: Callable[[Any], Any],
        items: Sequence[Any],
        timeout_s: float,
        sent: Sent,
    ) -> list[Any]:
        try:
            results = (await self._answer(sent, getattr(ua, f"{service}Response"), timeout_s)).Results
        except ua.UaStatusCodeError as error:
            if not status_name(error).startswith(_TOO_BIG + _ONE_BAD_ITEM):
                raise
            if len(items) == 1:
                return [ua.StatusCode(error.code)]
            half = (len(items) + 1) // 2
            if status_name(error) in _TOO_BIG:
                self.limits[service] = min(self.limits[service], half)
            first = await self.each(service, build, items[:half], timeout_s)
            return first + await self.each(service, build, items[half:], timeout_s)
        if len(results or ()) != len(items):
            raise LinkError(f"the PLC's answer to a {service} request has the wrong number of results")
        return list(results)

    def _send(self, request: Any, timeout_s: float) -> Sent:
        if self._protocol.transport is None:
            raise ConnectionError("the PLC closed the connection")
        sent: Sent = self._protocol._send_request(request, timeout_s)
        return sent

    async def _answer(self, sent: Sent, response_type: Any, timeout_s: float) -> Any:
        # Unlike asyncio.timeout, this lets an answer win that arrived while our own loop was held up.
        deadline = asyncio.get_running_loop().call_later(timeout_s, _expire, sent, timeout_s)
        try:
            data = await sent
        finally:
            deadline.cancel()
        self._protocol.check_answer(data, "")
        response = struct_from_binary(response_type, data)
        response.ResponseHeader.ServiceResult.check()
        return response


def _expire(sent: Sent, timeout_s: float) -> None:
    if not sent.done():
        sent.set_exception(TimeoutError(f"the PLC gave no answer within {timeout_s:g} s"))
