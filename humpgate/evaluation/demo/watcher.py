"""Follows the gateway over MQTT, and pairs each of its results with what really happened."""

import asyncio
import time
from collections import deque
from contextlib import suppress

from pydantic import ValidationError

from humpgate.config.site import Site
from humpgate.drivers.mqtt.link import Message, MqttLink
from humpgate.service.broker.topics import find_topic, site_root
from humpgate.service.payloads import Alarm, PositionState, Result, Status, Trace
from humpgate.simulators.wire.rows import Truth

TRUTH_WITHIN_S = 5.0


class Watcher:
    def __init__(self, site: Site) -> None:
        self.state = "starting"
        self.positions: dict[str, PositionState] = {}
        self.traces: dict[str, Trace] = {}
        self.alarms: dict[str, Alarm] = {}
        self.truths: deque[Truth] = deque(maxlen=1000)
        """From the simulators, until paired."""
        self._results: asyncio.Queue[tuple[float, Result]] = asyncio.Queue(1000)
        self._root = site_root(site.site)
        self.link = MqttLink(site.mqtt, "demo")
        self.link.subscribe(self._root + "#", self._hear, qos=1)

    async def next_result(self) -> tuple[Result, Truth | None]:
        came_at, result = await self._results.get()
        while (truth := self._truth_of(result)) is None and time.monotonic() < came_at + TRUTH_WITHIN_S:
            await asyncio.sleep(0.05)
        if truth is not None:
            self.truths.remove(truth)
        return result, truth

    def _truth_of(self, result: Result) -> Truth | None:
        return next((t for t in self.truths if (t.position, t.cut) == (result.position, result.cut)), None)

    def _hear(self, message: Message) -> None:
        path = message.topic.removeprefix(self._root)
        topic = find_topic(path)
        if topic is not None and topic.model is Alarm and not message.payload:
            self.alarms.pop(path, None)
        if topic is None or topic.model not in (Status, PositionState, Trace, Result, Alarm):
            return
        with suppress(ValidationError, asyncio.QueueFull):
            match said := topic.model.model_validate_json(message.payload):
                case Status():
                    self.state = said.state
                case PositionState():
                    self.positions[said.position] = said
                case Trace():
                    self.traces[said.position] = said
                case Result():
                    self._results.put_nowait((time.monotonic(), said))
                case Alarm():
                    self.alarms[path] = said
