"""Listens for commands and for other gateways, and keeps the publisher on the topics that are ours."""

import asyncio
import math
import time
from collections.abc import Callable
from contextlib import suppress

import structlog
from pydantic import ValidationError

from humpgate.config.site import Site
from humpgate.drivers.mqtt.link import Message, MqttLink
from humpgate.service.broker.publisher import Publisher
from humpgate.service.broker.topic_ownership import SETTLE_S, TopicOwnership
from humpgate.service.broker.topics import COMMANDS, METRICS, STATUS, site_root
from humpgate.service.payloads import Metrics, Role, Status

MAX_HEARD_BYTES = 64 * 1024

log = structlog.get_logger()


class BrokerSession:
    def __init__(
        self, site: Site, gateway: str, publisher: Publisher, obey: Callable[[Message], None]
    ) -> None:
        self._root, self._publisher = site_root(site.site), publisher
        self._ownership = TopicOwnership(gateway)
        self._listening_since = math.inf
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

    async def run(self, role: Callable[[], Role], last_words: Callable[[], bytes]) -> None:
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(self.link.run())
            await self._change(role)
            while True:
                if self._ownership.guest:
                    root, will = self._root + ("shadow/" if role() == "shadow" else "standby/"), None
                    log.warning("another gateway has this site's topics", publishing_under=root)
                else:
                    root, will = self._root, last_words()
                    log.info("publishing", under=root)
                speaking = tasks.create_task(self._publisher.run(root, will))
                await self._change(role)
                speaking.cancel()
                await asyncio.wait([speaking])

    async def _change(self, role: Callable[[], Role]) -> None:
        before = self._ownership.guest
        while self._ownership.guest == before:
            await asyncio.sleep(SETTLE_S / 3 if before is None else 0.25)
            self._ownership.decide(role(), time.monotonic(), self._listening_since)

    def _link_changed(self, up: bool) -> None:
        self._listening_since = time.monotonic() if up else math.inf

    def _hear(self, model: type[Status | Metrics], message: Message) -> None:
        if len(message.payload) <= MAX_HEARD_BYTES:
            with suppress(ValidationError):
                said = model.model_validate_json(message.payload)
                self._ownership.hear(said, time.monotonic(), retained=message.retained)
