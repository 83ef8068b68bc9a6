"""A link to the broker that keeps itself up and never makes its user wait."""

import asyncio
import secrets
from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

import aiomqtt
import structlog

from humpgate.config.equipment.mqtt import Mqtt
from humpgate.drivers.mqtt.inbox import Message as Message
from humpgate.drivers.mqtt.refusals import BrokerTrouble, explain
from humpgate.drivers.mqtt.session import Session
from humpgate.drivers.reconnect import Reconnector

log = structlog.get_logger()


class Will(NamedTuple):
    """Published by the broker, retained, when the link ends in any way but a cancelled `run`."""

    topic: str
    payload: bytes | str


Handler = Callable[[Message], None]


class MqttLink:
    """Handlers are called straight from the socket, for a few kilobytes per turn of the event loop.

    So nothing queues here, and a flood cannot starve other tasks. It does delay the other topics of the
    same link: give traffic that must not wait a link of its own.
    """

    def __init__(self, settings: Mqtt, name: str, will: Will | None = None) -> None:
        """Raises InputError when a secret or certificate is missing."""
        self.counters: Counter[str] = Counter()
        self._settings = settings
        self._password = settings.password.read() if settings.password else None
        self._tls = settings.tls_context()
        # Kept across reconnects, so that an old connection's will cannot come after a new one's words.
        self._identifier = f"humpgate-{name}-{secrets.token_hex(4)}"
        self._will = aiomqtt.Will(will.topic, will.payload, qos=1, retain=True) if will else None
        self._link = Reconnector(f"mqtt {name}")
        self._session: Session | None = None
        self._qos: dict[str, int] = {}
        self._exact: dict[str, Handler] = {}
        self._wildcards: list[tuple[list[str], Handler]] = []
        self._listeners: list[Callable[[bool], None]] = []

    @property
    def up(self) -> bool:
        return self._session is not None

    @property
    def detail(self) -> str:
        """Why the link is down."""
        return self._link.detail

    def subscribe(self, topic_filter: str, handler: Handler, qos: int = 0) -> None:
        """Call before `run`. A message goes to its exact topic's handler, else to the first that fits."""
        self._qos[topic_filter] = qos
        if "+" in topic_filter or "#" in topic_filter:
            self._wildcards.append((topic_filter.split("/"), handler))
        else:
            self._exact[topic_filter] = handler

    def unsubscribe(self, topic: str) -> None:
        """Stop taking a topic that has no wildcard."""
        if self._exact.pop(topic, None):
            del self._qos[topic]
            if self._session:
                self._session.leave(topic)

    def on_change(self, listener: Callable[[bool], None]) -> None:
        """Hear True once connected and subscribed, and False when that ends."""
        self._listeners.append(listener)

    def publish(self, topic: str, payload: bytes | str, qos: int = 0, retain: bool = False) -> bool:
        """False when the message was dropped, because the link is down or backed up."""
        return self._send(topic, payload, qos, retain) is not None

    async def deliver(self, topic: str, payload: bytes | str, retain: bool = False) -> bool:
        """Publish at QoS 1. True once the broker has confirmed it; after False it may or may not have it."""
        session = self._session
        message_id = self._send(topic, payload, 1, retain)
        return session is not None and await session.answered(message_id)

    async def flush(self) -> bool:
        """Wait, for a bounded time, until the broker has read all that was published."""
        return self._session is not None and await self._session.answered(self._session.ping())

    async def run(self) -> None:
        await self._link.run(self.connect_once)

    async def connect_once(self) -> None:
        """One connection, until it fails with a LinkError."""
        session = Session(
            self._settings, self._password, self._tls, self._identifier, self._will, self._dispatch
        )
        try:
            await session.open()
            await self._subscribe_all(session)
            self._link.mark_up()
            self._change(session)
            await session.watch()
        except aiomqtt.MqttError as error:
            raise BrokerTrouble(*explain(error, self._settings)) from None
        except asyncio.CancelledError:
            session.close(politely=True)
            raise
        finally:
            session.close()
            if self._session is not None:
                self.counters["disconnects"] += 1
                self._change(None)

    async def _subscribe_all(self, session: Session) -> None:
        wanted = list(self._qos.items())
        granted = await session.subscribe(wanted) if wanted else ()
        for (topic, _), code in zip(wanted, granted, strict=False):
            if getattr(code, "is_failure", False):
                raise BrokerTrouble(f"the broker refuses the topic {topic}", "allow it in the access list")
        # Python 3.11's wait_for, which aiomqtt uses, swallows a cancellation that comes with the answer.
        if (task := asyncio.current_task()) and task.cancelling():
            raise asyncio.CancelledError

    def _change(self, session: Session | None) -> None:
        self._session = session
        for listener in self._listeners:
            listener(session is not None)

    def _send(self, topic: str, payload: bytes | str, qos: int, retain: bool) -> int | None:
        message_id = self._session.send(topic, payload, qos, retain) if self._session else None
        self.counters["dropped" if message_id is None else "published"] += 1
        return message_id

    def _dispatch(self, message: Message) -> None:
        self.counters["received"] += 1
        try:
            if handler := self._exact.get(message.topic) or self._wildcard_handler(message.topic):
                handler(message)
        except Exception:
            # One bad message must not cost the connection, nor a stream of them the log.
            self.counters["handler_errors"] += 1
            if self.counters["handler_errors"].bit_count() == 1:
                log.exception("message handler failed", times=self.counters["handler_errors"])

    def _wildcard_handler(self, topic: str) -> Handler | None:
        levels = topic.split("/")
        for pattern, handler in self._wildcards:
            fits_length = (
                len(levels) >= len(pattern) - 1 if pattern[-1] == "#" else len(levels) == len(pattern)
            )
            if fits_length and all(
                want in (got, "+", "#") for want, got in zip(pattern, levels, strict=False)
            ):
                return handler
        return None
