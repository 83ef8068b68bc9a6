"""Requests on one open session, each with a deadline and within the server's limits."""

import asyncio
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any, Generic, NoReturn, TypeVar

from asyncua import Client, ua
from asyncua.ua.ua_binary import nodeid_to_binary, struct_to_binary

from humpgate.drivers.opcua import codec
from humpgate.drivers.opcua.codec import Reading
from humpgate.drivers.opcua.refusals import status_name
from humpgate.drivers.reconnect import LinkError

# For requests that make a PLC think: key exchange, and looking up hundreds of nodes.
SETUP_S = 5.0
# Of the secure channel's lifetime.
RENEW_AFTER = 0.7
SERVER_STATE = codec.target(ua.NodeId(ua.ObjectIds.Server_ServerStatus_State))
Sent = asyncio.Future[Any]
_Result = TypeVar("_Result")

_MOST_PER_REQUEST = 250
_LIMIT_NODES = {
    "Read": ua.ObjectIds.Server_ServerCapabilities_OperationLimits_MaxNodesPerRead,
    "Write": ua.ObjectIds.Server_ServerCapabilities_OperationLimits_MaxNodesPerWrite,
    "CreateMonitoredItems": ua.ObjectIds.Server_ServerCapabilities_OperationLimits_MaxMonitoredItemsPerCall,
}
_TOO_BIG = ("BadTooManyOperations", "BadRequestTooLarge", "BadResponseTooLarge", "BadEncodingLimitsExceeded")
# Some servers fail a whole request for what is wrong with one of its items.
_ONE_BAD_ITEM = ("BadNode", "BadType", "BadNot", "BadWrite", "BadOutOfRange", "BadTooManyMonitoredItems")


@dataclass(frozen=True, slots=True)
class Service(Generic[_Result]):
    """A request that takes a list of items and gives a result for each."""

    name: str
    encode: Callable[[Sequence[Any]], bytes]
    decode: Callable[[bytes], list[_Result]]
    refused: Callable[[int], _Result]
    """The result of an item for which the server fails the whole request."""


_WRITE = Service("Write", codec.write_parameters, codec.statuses, int)
_SAMPLE = Service("Read", codec.read_parameters, codec.readings, lambda status: Reading.of(None, status))
_INSPECT = Service(
    "Read",
    codec.read_parameters,
    lambda data: list(codec.response("Read", data).Results or ()),
    lambda status: ua.DataValue(StatusCode=ua.StatusCode(status)),
)


class Session:
    def __init__(self, client: Client, timeout_s: float, channel_opened_at: float) -> None:
        self.timeout_s = timeout_s
        self.limits = dict.fromkeys(_LIMIT_NODES, _MOST_PER_REQUEST)
        """The most items in one request."""
        self._client = client
        self._token_issued_at = channel_opened_at
        self._protocol = client.uaclient.protocol
        self._token = nodeid_to_binary(self._protocol.authentication_token)

    async def learn_limits(self) -> None:
        stated = await self.read([codec.target(ua.NodeId(node)) for node in _LIMIT_NODES.values()])
        for service, limit in zip(_LIMIT_NODES, stated, strict=True):
            if limit.number is not None and 1 <= limit.number < self.limits[service]:
                self.limits[service] = int(limit.number)

    async def renew_channel(self) -> NoReturn:
        while True:
            due = self._token_issued_at + self._client.secure_channel_timeout / 1000 * RENEW_AFTER
            await asyncio.sleep(due - time.monotonic())
            self._token_issued_at = time.monotonic()
            # The library judges replies under the old token by the PLC's clock against ours, and drops
            # the link when the two disagree.
            self._protocol._connection.security_token.CreatedAt = datetime.now(UTC)
            await self._client.open_secure_channel(renew=True)
            # A server takes up the new keys only when we use them, and must before the next renewal.
            await self.read([SERVER_STATE])

    async def call(self, service: str, parameters: object, timeout_s: float = SETUP_S) -> Any:
        sent = self._send(service, struct_to_binary(parameters), timeout_s)
        return codec.response(service, await _answer(sent, timeout_s))

    async def read(self, targets: Sequence[bytes]) -> list[Reading]:
        return await self.each(_SAMPLE, targets, self.timeout_s)

    async def inspect(self, targets: Sequence[bytes]) -> list[ua.DataValue]:
        """Read values of any type."""
        return await self.each(_INSPECT, targets, SETUP_S)

    def start_write(self, items: Sequence[bytes]) -> Sent:
        """Put up to `limits["Write"]` items on the wire now, without a turn of the event loop."""
        return self._send("Write", codec.write_parameters(items), self.timeout_s)

    async def finish_write(self, items: Sequence[bytes], sent: Sent) -> list[int]:
        return await self._batch(_WRITE, items, self.timeout_s, sent)

    async def each(self, service: Service[_Result], items: Sequence[Any], timeout_s: float) -> list[_Result]:
        results: list[_Result] = []
        while batch := items[len(results) : len(results) + self.limits[service.name]]:
            sent = self._send(service.name, service.encode(batch), timeout_s)
            results += await self._batch(service, batch, timeout_s, sent)
        return results

    async def _batch(
        self, service: Service[_Result], items: Sequence[Any], timeout_s: float, sent: Sent
    ) -> list[_Result]:
        try:
            results = service.decode(await _answer(sent, timeout_s))
        except ua.UaStatusCodeError as error:
            if not status_name(error).startswith(_TOO_BIG + _ONE_BAD_ITEM):
                raise
            if len(items) == 1:
                return [service.refused(error.code)]
            half = (len(items) + 1) // 2
            if status_name(error) in _TOO_BIG:
                self.limits[service.name] = min(self.limits[service.name], half)
            first = await self.each(service, items[:half], timeout_s)
            return first + await self.each(service, items[half:], timeout_s)
        if len(results) != len(items):
            raise LinkError(f"the PLC's answer to a {service.name} request has the wrong number of results")
        return results

    def _send(self, service: str, parameters: bytes, timeout_s: float) -> Sent:
        """As the library's own `_send_request`, but for a message that is already encoded."""
        protocol = self._protocol
        if protocol.transport is None:
            raise ConnectionError("the PLC closed the connection")
        number = protocol._request_id = protocol._request_id % 0xFFFF_0000 + 1
        message = codec.request(service, self._token, number, timeout_s, parameters)
        protocol.revolve_security_token()
        protocol.transport.write(protocol._connection.message_to_binary(message, request_id=number))
        sent = protocol._callbackmap[number] = asyncio.get_running_loop().create_future()
        return sent


async def _answer(sent: Sent, timeout_s: float) -> bytes:
    # Unlike asyncio.timeout, this lets an answer win that arrived while our own loop was held up.
    deadline = asyncio.get_running_loop().call_later(timeout_s, _expire, sent, timeout_s)
    try:
        return bytes(await sent)
    finally:
        deadline.cancel()


def _expire(sent: Sent, timeout_s: float) -> None:
    if not sent.done():
        sent.set_exception(TimeoutError(f"the PLC gave no answer within {timeout_s:g} s"))
