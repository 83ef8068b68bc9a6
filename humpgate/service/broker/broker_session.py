"""Listens for commands and for other gateways, and keeps the publisher on the topics that are ours."""

import asyncio
import math
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import structlog
from pydantic import ValidationError

from humpgate.config.site import Site
from humpgate.drivers.mqtt.link import Message, MqttLink
from humpgate.service.broker.publisher import Publisher
from humpgate.service.broker.topic_ownership import TopicOwnership
from humpgate.service.broker.topics import COMMANDS, METRICS, STATUS, Topic, site_root
from humpgate.service.payloads import Metrics, Role, Status

MAX_HEARD_BYTES = 64 * 1024
_LOOK_EVERY_S = 0.05

log = structlog.get_logger()


class BrokerSession:
    def __init__(
        self, site: Site, gateway: str, publisher: Publisher, obey: Callable[[Message], None]
    ) -> None:
        self._root, self._publisher = site_root(site.site), publisher
        self._gateway, self._ownership = gateway, TopicOwnership(gateway)
        self.listening_since = math.inf
        self.on_metrics: Callable[[Metrics], None] = lambda said: None
        """Hears another gateway that has the site's topics."""
        # A will is lodged on connecting, so listening needs a connection apart from speaking.
        self.link = MqttLink(site.mqtt, "commands")
        self.link.subscribe(
            self._root + "cmd/#", obey, qos=1, instead=[self._root + name for name in COMMANDS]
        )
        self.link.subscribe(self._root + STATUS.path, lambda message: self._hear(Status, message))
        self.link.subscribe(self._root + METRICS.path, lambda message: self._hear(Metrics, message))
        self.link.on_change(self._link_changed)

    def is_guest(self) -> bool:
        return bool(self._ownership.guest)

    def overhear(
        self,
        topic: Topic,
        hear: Callable[[Any], None],
        wanted: Callable[[], bool],
        *,
        under: str = "",
        most_bytes: int = MAX_HEARD_BYTES,
    ) -> None:
        """Pass on what other gateways publish there, while it is wanted. Call it before `run`."""

        def take(message: Message) -> None:
            if wanted() and len(message.payload) <= most_bytes and (topic.retained or not message.retained):
                try:
                    said: Any = topic.model.model_validate_json(message.payload)
                except ValidationError:
                    return
                if said.gateway != self._gateway:
                    hear(said)

        self.link.subscribe(self._root + under + topic.filter, take, qos=topic.qos)

    async def run(
        self, role: Callable[[], Role], last_words: Callable[[], bytes], in_command: Callable[[], bool]
    ) -> None:
        """`in_command` says that every PLC is ours at this moment."""
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(self.link.run())
            await self._change(role, in_command)
            while True:
                if self._ownership.guest:
                    root, will = self._root + ("shadow/" if role() == "shadow" else "standby/"), None
                    log.warning("another gateway has this site's topics", publishing_under=root)
                else:
                    root, will = self._root, last_words()
                    log.info("publishing", under=root)
                speaking = tasks.create_task(self._publisher.run(root, will))
                await self._change(role, in_command)
                speaking.cancel()
                await asyncio.wait([speaking])

    async def _change(self, role: Callable[[], Role], in_command: Callable[[], bool]) -> None:
        before = self._ownership.guest
        while self._ownership.guest == before:
            await asyncio.sleep(0.25 if before is False and in_command() else _LOOK_EVERY_S)
            self._ownership.decide(role(), time.monotonic(), self.listening_since, in_command=in_command())

    def _link_changed(self, up: bool) -> None:
        self.listening_since = time.monotonic() if up else math.inf

    def _hear(self, model: type[Status | Metrics], message: Message) -> None:
        if len(message.payload) <= MAX_HEARD_BYTES:
            with suppress(ValidationError):
                said = model.model_validate_json(message.payload)
                self._ownership.hear(said, time.monotonic(), retained=message.retained)
                if isinstance(said, Metrics) and said.gateway != self._gateway and not message.retained:
                    self.on_metrics(said)
