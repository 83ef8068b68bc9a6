"""A link to the broker that keeps itself up and never makes its user wait."""

import asyncio
import math
import secrets
import time
from collections import Counter
from collections.abc import Awaitable, Callable, Sequence
from typing import NamedTuple

import aiomqtt
import structlog

from humpgate.config.equipment.mqtt import Mqtt
from humpgate.drivers.mqtt.features import LOSSES, Feature, find_lacks, plain_identifier
from humpgate.drivers.mqtt.inbox import Message as Message
from humpgate.drivers.mqtt.refusals import Rejected
from humpgate.drivers.mqtt.session import Access, Session
from humpgate.drivers.reconnect import STEADY_S, LinkError, Reconnector

REPEAT_S = 1.0
TRIALS_EVERY_S = 10.0

log = structlog.get_logger()


class Will(NamedTuple):
    """Published by the broker when the link ends in any way but a cancelled `run`."""

    topic: str
    payload: bytes | str
    retain: bool = True


Handler = Callable[[Message], None]


class MqttLink:
    """Handlers are called straight from the socket, for a few messages per turn of the event loop.

    So nothing queues here, and a flood cannot starve other tasks. It does delay the other topics of the
    same link: give traffic that must not wait a link of its own.
    """

    def __init__(
        self,
        settings: Mqtt,
        name: str,
        will: Will | Callable[[], Will] | None = None,
        identifier: str | None = None,
    ) -> None:
        """A function gives each connection its own will. Raises InputError for a missing secret or file."""
        self.counters: Counter[str] = Counter()
        self.lacks: set[Feature] = set()
        """The optional features that the broker was found to lack. The link does without them."""
        password = settings.password.read() if settings.password else None
        self.access = Access(settings, password, settings.tls_context())
        # Kept across reconnects, so that an old connection's will cannot come after a new one's words.
        self._identifier = identifier or f"humpgate-{name}-{secrets.token_hex(4)}"
        self._plain_identifier = plain_identifier()
        self._will: Callable[[], Will | None] = will if callable(will) else lambda: will
        self._used: set[Feature] = set()
        self._logged: set[Feature] = set()
        self._tried_at = -math.inf
        self._unretained: dict[str, bytes | str] = {}
        self._instead: dict[str, Sequence[str]] = {}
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

    def subscribe(
        self, topic_filter: str, handler: Handler, qos: int = 0, instead: Sequence[str] | None = None
    ) -> None:
        """Call before `run`. A message goes to its exact topic's handler, else to the first that fits.

        `instead` has the topics that will do for a wildcard, where the broker allows none.
        """
        if instead is not None:
            self._instead[topic_filter] = instead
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
        self._note_use(topic, payload, qos, retain)
        qos, retain = qos * ("qos" not in self.lacks), retain and "retain" not in self.lacks
        sent = self._session is not None and self._session.send(topic, payload, qos, retain)
        self.counters["published" if sent else "dropped"] += 1
        return sent

    async def deliver(self, topic: str, payload: bytes | str, retain: bool = False) -> bool:
        """Publish at QoS 1. True once the broker has confirmed it; after False it may or may not have it."""
        if self._session is None or "qos" in self.lacks:
            return self.publish(topic, payload, 1, retain) and await self.flush()
        self._note_use(topic, payload, 1, retain)
        self.counters["published"] += 1
        return await _succeeds(self._session.deliver(topic, payload, retain and "retain" not in self.lacks))

    async def flush(self) -> bool:
        """Wait, for a bounded time, until the broker has read all that was published."""
        return self._session is not None and await _succeeds(self._session.flush())

    async def run(self) -> None:
        await self._link.run(self.connect_once)

    async def connect_once(self) -> None:
        """One connection, until it fails with a LinkError. It starts anew without what the broker lacks."""
        while True:
            began = time.monotonic()
            try:
                await self._connect()
            except Rejected:
                if time.monotonic() - began > STEADY_S:
                    # It may come back with other settings.
                    self.lacks.clear()
                    raise
                if not await self._finds_new_lack():
                    raise

    async def _connect(self) -> None:
        will = None
        if (words := self._will()) and "will" not in self.lacks:
            topic, payload, retain = words
            will = aiomqtt.Will(
                topic, payload, qos=int("qos" not in self.lacks), retain=retain and "retain" not in self.lacks
            )
        identifier = self._plain_identifier if "long ids" in self.lacks else self._identifier
        session = Session(self.access, identifier, will, self._dispatch)
        repeating = None
        try:
            await session.open()
            await self._subscribe_all(session)
            self._link.mark_up()
            for feature in self.lacks - self._logged:
                log.warning("broker lacks a feature", feature=feature, consequence=LOSSES[feature])
            self._logged |= self.lacks
            self._change(session)
            if "retain" in self.lacks:
                repeating = asyncio.create_task(self._repeat(session))
            await session.watch()
        except asyncio.CancelledError:
            session.close(politely=True)
            raise
        finally:
            session.close()
            if repeating:
                repeating.cancel()
            self._unretained.clear()
            if self._session is not None:
                self.counters["disconnects"] += 1
                self._change(None)

    async def _subscribe_all(self, session: Session) -> None:
        instead = self._instead if "wildcards" in self.lacks else {}
        wanted = [(each, qos) for topic, qos in self._qos.items() for each in instead.get(topic, [topic])]
        if "qos" in self.lacks:
            wanted = [(topic, 0) for topic, _ in wanted]
        for (topic, qos), granted in zip(wanted, await session.subscribe(wanted), strict=False):
            if granted is None:
                raise Rejected(f"the broker refuses the topic {topic}", "allow it in the access list")
            if qos and not granted:
                self.lacks.add("qos")

    async def _finds_new_lack(self) -> bool:
        if time.monotonic() - self._tried_at < TRIALS_EVERY_S:
            return False
        wildcard = next(("/".join(pattern) for pattern, _ in self._wildcards), None)
        will_topic = will.topic if (will := self._will()) else None
        found = await find_lacks(self.access, self._identifier, will_topic, wildcard, self._used)
        if found is None:
            return False
        if found <= self.lacks:
            self._tried_at = time.monotonic()
            return False
        self.lacks |= found
        return True

    def _note_use(self, topic: str, payload: bytes | str, qos: int, retain: bool) -> None:
        if qos:
            self._used.add("qos")
        if retain:
            self._used.add("retain")
            if payload and self._session and "retain" in self.lacks:
                self._unretained[topic] = payload
            else:
                self._unretained.pop(topic, None)

    async def _repeat(self, session: Session) -> None:
        """Stands in for the broker's memory, for those who subscribe later."""
        while True:
            await asyncio.sleep(REPEAT_S)
            for topic, payload in self._unretained.items():
                session.send(topic, payload, 0, False)

    def _change(self, session: Session | None) -> None:
        self._session = session
        for listener in self._listeners:
            listener(session is not None)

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


async def _succeeds(call: Awaitable[None]) -> bool:
    try:
        await call
    except LinkError:
        return False
    return True
