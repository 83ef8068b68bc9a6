"""One connection to the broker. All that reaches under aiomqtt's public surface is in this file.

Plain aiomqtt spends a task on each message in either direction, queues what comes in, and leaves its
socket open when the broker freezes or a connection attempt is cancelled.
"""

import asyncio
import socket
import ssl
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import aiomqtt
from paho.mqtt.client import MQTTMessage
from paho.mqtt.enums import MQTTErrorCode

from humpgate.config.equipment.mqtt import Mqtt
from humpgate.drivers.mqtt.inbox import Inbox, Message
from humpgate.drivers.reconnect import LinkError

KEEPALIVE_S = 3
PING_S = 0.5
MAX_UNSENT_BYTES = 2_000_000
MAX_UNCONFIRMED = 1000
# So little that timers and other sockets never wait long for one turn's messages.
READ_BYTES = 2048
_NO_TOPIC = "humpgate/ping"
_CLOSED = "the broker closed the connection"


class Session(aiomqtt.Client):
    def __init__(
        self,
        settings: Mqtt,
        password: str | None,
        tls: ssl.SSLContext | None,
        identifier: str,
        will: aiomqtt.Will | None,
        receive: Callable[[Message], None],
    ) -> None:
        super().__init__(
            *settings.address,
            username=settings.username,
            password=password,
            tls_context=tls,
            identifier=identifier,
            will=will,
            timeout=settings.timeout_ms / 1000,
            keepalive=KEEPALIVE_S,
            max_inflight_messages=0,
            max_queued_outgoing_messages=MAX_UNCONFIRMED,
            socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
        )
        self._client.connect_timeout = self.timeout
        self._client.disable_logger()
        # While this is set, paho builds costly arguments for it after every message, also at QoS 0.
        self._client.on_publish = None
        self._receive = receive
        self._inbox, self._for_paho = Inbox(), bytearray()
        self._from_socket, self._paho_read = self._client._sock_recv, self._client.loop_read
        self._client._sock_recv = self._hand_over  # type: ignore[method-assign]
        self._client.loop_read = self._read  # type: ignore[method-assign, assignment]
        self._loop_thread = threading.get_ident()
        self._answers: dict[int, asyncio.Future[bool]] = {}
        self._unsent_bytes = 0
        self._unanswered_pings = 0
        self._dialling = True
        self._closed = False

    async def open(self) -> None:
        lost = self._disconnected
        await self.__aenter__()
        # aiomqtt forgets a disconnection that comes right after the login.
        self._disconnected = lost
        if lost.done():
            raise LinkError(_CLOSED)

    def send(self, topic: str, payload: bytes | str, qos: int, retain: bool) -> int | None:
        """Queue a message and give its id, or None when there is no room."""
        if not self._client.want_write():
            self._unsent_bytes = 0
        if self._unsent_bytes > MAX_UNSENT_BYTES:
            return None
        self._unsent_bytes += len(topic) + len(payload)
        info = self._client.publish(topic, payload, qos, retain)
        return None if info.rc else info.mid

    def leave(self, topic: str) -> int | None:
        return self._client.unsubscribe(topic)[1]

    def ping(self) -> int | None:
        # Unlike a keep-alive ping, this has an id and an answer that we are told of.
        return self.leave(_NO_TOPIC)

    async def answered(self, message_id: int | None) -> bool:
        if message_id is None:
            return False
        answer: asyncio.Future[bool] = self._loop.create_future()
        self._answers[message_id] = answer
        self._client.on_publish = self._on_publish
        try:
            async with asyncio.timeout(2 * self.timeout):
                return await answer
        except TimeoutError:
            return False
        finally:
            self._answers.pop(message_id, None)
            if not self._answers:
                self._client.on_publish = None

    async def watch(self) -> None:
        """Raise when the broker goes or freezes. Counting pings keeps a stall of ours from being blamed."""
        while not self._disconnected.done():
            if self._unanswered_pings * PING_S >= self.timeout:
                raise LinkError("the broker has stopped answering")
            self._unanswered_pings += 1
            self.ping()
            await asyncio.wait([self._disconnected], timeout=PING_S)
        raise LinkError(_CLOSED)

    def close(self, *, politely: bool = False) -> None:
        """Never waits. Unless we leave politely, the broker publishes the will."""
        self._closed = True
        if not self._dialling:
            if politely and self._client.is_connected():
                self._client.disconnect()
                self._client.loop_write()
            self._client._sock_close()
        for answer in self._answers.values():
            if not answer.done():
                answer.set_result(False)
        for outcome in (self._connected, self._disconnected):
            if outcome.done() and not outcome.cancelled():
                outcome.exception()

    def _client_connect(self) -> None:
        """Runs in a thread, which outlives a cancelled attempt."""
        try:
            super()._client_connect()
        finally:
            with suppress(RuntimeError):
                self._loop.call_soon_threadsafe(self._finish_dialling)

    def _finish_dialling(self) -> None:
        self._dialling = False
        if self._closed:
            self.close()

    def _read(self) -> None:
        try:
            data = self._from_socket(READ_BYTES)
        except BlockingIOError:
            return
        except OSError:
            data = b""
        if not data:
            self._client._loop_rc_handle(MQTTErrorCode.MQTT_ERR_CONN_LOST)
        for packet in self._inbox.take(data):
            if self._client.socket() is None:
                return
            if isinstance(packet, Message):
                self._unanswered_pings = 0
                self._receive(packet)
            else:
                self._for_paho += packet
                self._paho_read()

    def _hand_over(self, bufsize: int) -> bytes:
        """Stands in for the socket when paho reads."""
        if not (data := bytes(self._for_paho[:bufsize])):
            raise BlockingIOError
        del self._for_paho[:bufsize]
        return data

    def _on_socket_register_write(self, client: Any, userdata: Any, sock: Any) -> None:
        if threading.get_ident() != self._loop_thread:
            self._loop.call_soon_threadsafe(self._on_socket_register_write, client, userdata, sock)
        elif sock.fileno() >= 0:
            self._loop.add_writer(sock.fileno(), client.loop_write)

    def _on_disconnect(self, *details: Any, **named: Any) -> None:
        if not self._connected.done():
            self._connected.set_exception(aiomqtt.MqttError("the broker hung up before the login"))
        elif not self._connected.cancelled():
            super()._on_disconnect(*details, **named)

    def _on_message(self, client: Any, userdata: Any, message: MQTTMessage) -> None:
        self._unanswered_pings = 0
        topic = message._topic.decode(errors="replace")
        self._receive(Message(topic, bytes(message.payload), bool(message.retain)))

    def _on_publish(self, client: Any, userdata: Any, mid: int, *_: Any, **__: Any) -> None:
        if (answer := self._answers.get(mid)) and not answer.done():
            answer.set_result(True)

    def _on_unsubscribe(self, client: Any, userdata: Any, mid: int, *_: Any, **__: Any) -> None:
        self._unanswered_pings = 0
        self._on_publish(client, userdata, mid)
        # A broker without no-delay holds its next message until we acknowledge this answer.
        if hasattr(socket, "TCP_QUICKACK"):
            client.socket().setsockopt(socket.IPPROTO_TCP, socket.TCP_QUICKACK, 1)
