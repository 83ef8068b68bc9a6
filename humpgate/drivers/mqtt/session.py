"""One connection to the broker, on aiomqtt. Every wait ends at once when the connection does."""

import asyncio
import logging
import math
import socket
import ssl
from collections.abc import Callable, Coroutine
from typing import Any, NamedTuple, TypeVar

import aiomqtt

from humpgate.config.equipment.mqtt import Mqtt
from humpgate.drivers.mqtt.inbox import Message
from humpgate.drivers.mqtt.library import Underside
from humpgate.drivers.mqtt.refusals import BrokerTrouble, Rejected, explain
from humpgate.drivers.reconnect import LinkError

# The keep-alive is so much longer than the time-out, or the library would hang up before that is over.
KEEPALIVE_MARGIN_S = 2
PING_S = 0.5
MAX_UNSENT_BYTES = 2_000_000
MAX_UNCONFIRMED = 1000
# Some brokers take no more in one request.
TOPICS_AT_ONCE = 8
NO_TOPIC = "humpgate/ping"

# The link says what went wrong, once and in the user's words.
_MUTE = logging.Logger("mqtt", logging.CRITICAL)

Result = TypeVar("Result")


class Access(NamedTuple):
    settings: Mqtt
    password: str | None
    tls: ssl.SSLContext | None


class Session:
    def __init__(
        self, access: Access, identifier: str, will: aiomqtt.Will | None, receive: Callable[[Message], None]
    ) -> None:
        self._settings = settings = access.settings
        self._timeout_s = settings.timeout_ms / 1000
        self._receive = receive
        self._client = aiomqtt.Client(
            *settings.address,
            username=settings.username,
            password=access.password,
            tls_context=access.tls,
            identifier=identifier,
            will=will,
            timeout=self._timeout_s,
            keepalive=math.ceil(self._timeout_s) + KEEPALIVE_MARGIN_S,
            logger=_MUTE,
            queue_type=_passing_on(self._take),
            max_inflight_messages=0,
            max_queued_outgoing_messages=MAX_UNCONFIRMED,
            socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
        )
        self._underside = Underside(self._client, self._take, self._timeout_s)
        self._calls: set[asyncio.Task[Any]] = set()
        self._is_open = False
        self._unsent_bytes = 0
        self._quiet_turns = 0

    async def open(self) -> None:
        await self._call(self._client.__aenter__())
        self._is_open = True

    async def subscribe(self, wanted: list[tuple[str, int]]) -> list[int | None]:
        """The QoS that each is granted; None for one that is refused."""
        granted: list[Any] = []
        for start in range(0, len(wanted), TOPICS_AT_ONCE):
            granted += await self._call(self._client.subscribe(wanted[start : start + TOPICS_AT_ONCE]))
        return [None if code.is_failure else code.value for code in granted]

    def leave(self, topic: str) -> None:
        self._start(self._client.unsubscribe(topic))

    def send(self, topic: str, payload: bytes | str, qos: int, retain: bool) -> bool:
        """False when there is no room for it."""
        if not self._underside.is_backed_up:
            self._unsent_bytes = 0
        if self._unsent_bytes > MAX_UNSENT_BYTES:
            return False
        self._unsent_bytes += len(topic) + len(payload)
        return self._underside.send(topic, payload, qos, retain)

    async def deliver(self, topic: str, payload: bytes | str, retain: bool) -> None:
        with self._underside.confirmations():
            await self._call(self._client.publish(topic, payload, 1, retain, timeout=2 * self._timeout_s))

    async def flush(self) -> None:
        await self._call(self._ping(2 * self._timeout_s))

    async def watch(self) -> None:
        """Raise when the broker goes or freezes. Counting turns keeps a stall of ours from being blamed."""
        ping = None
        while not self._underside.ended.done():
            if self._quiet_turns * PING_S >= self._timeout_s:
                raise LinkError("the broker has stopped answering")
            self._quiet_turns += 1
            if ping is None or ping.done():
                ping = self._start(self._ping(math.inf))
            await asyncio.wait([self._underside.ended], timeout=PING_S)
        raise self._why_ended()

    def close(self, *, politely: bool = False) -> None:
        """Never waits. Unless we leave politely, the broker publishes the will."""
        self._underside.close(politely=politely)
        for call in self._calls:
            call.cancel()

    async def _ping(self, timeout_s: float) -> None:
        # Unlike a keep-alive ping, this has an answer that we are told of.
        await self._client.unsubscribe(NO_TOPIC, timeout=timeout_s)
        self._quiet_turns = 0
        # A broker without no-delay holds its next message until we acknowledge this answer.
        if hasattr(socket, "TCP_QUICKACK"):
            self._underside.set_option(socket.TCP_QUICKACK)

    def _take(self, message: Message) -> None:
        self._quiet_turns = 0
        self._receive(message)

    def _start(self, call: Coroutine[Any, Any, Result]) -> asyncio.Task[Result]:
        task = asyncio.create_task(call)
        self._calls.add(task)
        task.add_done_callback(self._calls.discard)
        task.add_done_callback(lambda _: task.cancelled() or task.exception())
        return task

    async def _call(self, call: Coroutine[Any, Any, Result]) -> Result:
        task, ended = self._start(call), self._underside.ended
        either: list[asyncio.Future[Any]] = [task, ended]
        try:
            await asyncio.wait(either, return_when=asyncio.FIRST_COMPLETED)
        finally:
            task.cancel()
        if ended.done() and not (task.done() and not task.cancelled() and task.exception() is None):
            raise self._why_ended()
        try:
            return task.result()
        except aiomqtt.MqttError as error:
            raise BrokerTrouble(*explain(str(error), self._settings)) from None

    def _why_ended(self) -> Rejected:
        if self._is_open:
            return Rejected("the broker closed the connection", "see its log for the cause")
        return Rejected(*explain(self._underside.ended.result() or "hung up", self._settings))


def _passing_on(receive: Callable[[Message], None]) -> type[asyncio.Queue[aiomqtt.Message]]:
    class NoQueue(asyncio.Queue[aiomqtt.Message]):
        def put_nowait(self, item: aiomqtt.Message) -> None:
            receive(Message(item.topic.value, bytes(item.payload), bool(item.retain)))

    return NoQueue
