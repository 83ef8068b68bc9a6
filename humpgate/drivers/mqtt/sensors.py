"""The sensor units that publish over MQTT."""

import asyncio
import math
import time
from collections import Counter
from collections.abc import Callable

import structlog

from humpgate.config.checks.wiring import WiredUnit, units_on
from humpgate.config.site import Site
from humpgate.drivers.mqtt.link import Message, MqttLink
from humpgate.drivers.sensing.source import Emit
from humpgate.drivers.sensing.units import build_source

# So many messages on one topic within a second are a flood.
FLOOD_MESSAGES = 500

log = structlog.get_logger()


class _Subscriber:
    def __init__(
        self, unit: WiredUnit, emit: Emit, counters: Counter[str], on_flood: Callable[["_Subscriber"], None]
    ) -> None:
        self.unit = unit
        self.topic = unit.settings.topic or ""
        self._source = build_source(unit, emit, counters)
        self._on_flood: Callable[[_Subscriber], None] | None = on_flood
        self._count = 0
        self._counted_since = time.monotonic()
        self._timer: asyncio.TimerHandle | None = None

    def take(self, message: Message) -> None:
        self._source.take_message(message.payload, retained=message.retained)
        self._settle()
        self._count += 1
        if self._count == FLOOD_MESSAGES:
            now = time.monotonic()
            if self._on_flood and now - self._counted_since < 1:
                self._on_flood(self)
                self._on_flood = None
            self._count, self._counted_since = 0, now

    def stop(self) -> None:
        if self._timer:
            self._timer.cancel()
            self._timer = None

    def _settle(self) -> None:
        self.stop()
        if (due := self._source.settle()) < math.inf:
            self._timer = asyncio.get_running_loop().call_later(due - time.monotonic(), self._settle)


class MqttSensors:
    """All units share one connection. A flooded topic is moved to its own, where it can only delay itself."""

    def __init__(self, site: Site, emit: Emit) -> None:
        self._settings = site.mqtt
        self._link = MqttLink(site.mqtt, "sensors")
        self.counters = self._link.counters
        self._flooded: asyncio.Queue[_Subscriber] = asyncio.Queue()
        self._subscribers = [
            _Subscriber(unit, emit, self.counters, self._flooded.put_nowait) for unit in units_on(site, None)
        ]
        for subscriber in self._subscribers:
            self._link.subscribe(subscriber.topic, subscriber.take)

    @property
    def up(self) -> bool:
        return self._link.up or not self._subscribers

    @property
    def detail(self) -> str:
        return "" if self.up else self._link.detail

    async def run(self) -> None:
        try:
            async with asyncio.TaskGroup() as links:
                if self._subscribers:
                    links.create_task(self._link.run())
                while True:
                    links.create_task(self._isolate(await self._flooded.get()).run())
        finally:
            for subscriber in self._subscribers:
                subscriber.stop()

    def _isolate(self, subscriber: _Subscriber) -> MqttLink:
        log.warning("topic flooded; giving it a connection of its own", topic=subscriber.topic)
        self.counters["floods"] += 1
        link = MqttLink(self._settings, f"{subscriber.unit.position}-{subscriber.unit.kind}")
        link.counters = self.counters
        link.subscribe(subscriber.topic, subscriber.take)
        # The shared link lets go only now, so that nothing is missed in between.
        link.on_change(lambda _: self._link.unsubscribe(subscriber.topic))
        return link
