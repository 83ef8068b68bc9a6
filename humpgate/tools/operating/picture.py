"""The latest that a site's topics say. Anyone may have published it, so all is checked and bounded."""

import asyncio
import math
import time
from collections.abc import Callable
from typing import Any, TypeVar

from pydantic import BaseModel

from humpgate.config.site import Site
from humpgate.control.alarms import ALARMS
from humpgate.drivers.mqtt.link import Message, MqttLink
from humpgate.service import payloads
from humpgate.service.broker.topics import METRICS, STATUS, TOPICS, Topic, find_topic, site_root

SHOWN = tuple(
    topic
    for topic in TOPICS
    if issubclass(topic.model, payloads.Payload) and topic.model not in (payloads.Reply, payloads.Handover)
)
SILENT_AFTER_S = 1.5
"""The gateway sends metrics twice a second."""
PATIENCE_S = 5.0
MAX_ALARMS = 500
MAX_PAYLOAD_BYTES = 1024 * 1024  # the plan of the longest train fits
MAX_TEXT_LENGTH = 300
LARGEST_NUMBER = 1e9

_Model = TypeVar("_Model", bound=BaseModel)


async def wait_for(condition: Callable[[], object]) -> None:
    """Gives up quietly, since the caller can better say what is wrong."""
    deadline = time.monotonic() + PATIENCE_S
    while not condition() and time.monotonic() < deadline:
        await asyncio.sleep(0.02)


class Picture:
    def __init__(self, site: Site) -> None:
        self.site = site
        self.ignored = 0
        """Messages that made no sense."""
        self.heard_at: float | None = None
        """When the gateway last gave a sign of life."""
        self.alarms: dict[str, payloads.Alarm] = {}
        """The active ones, by their topics."""
        self.listeners: list[Callable[[str, BaseModel | None], None]] = []
        """Each hears a topic's path and payload. None is an alarm that has ended."""
        self._root = site_root(site.site)
        self._latest: dict[str, BaseModel] = {}
        self._link: MqttLink | None = None
        self._alarms_outdated = False

    def follow(self, link: MqttLink, *, traces: bool = False) -> None:
        """Call before the link runs."""
        self._link = link
        link.on_change(self.on_link)
        for topic in SHOWN:
            if traces or topic.model is not payloads.Trace:
                link.subscribe(self._root + topic.filter, self.on_message, topic.qos, self._spelled(topic))

    def _spelled(self, topic: Topic) -> list[str]:
        """For a broker that allows no wildcard."""
        site = self.site
        levels = list(site.positions)
        if topic.model is payloads.Alarm:
            subjects = (*site.positions, *site.plcs, *site.modbus)
            levels = [*ALARMS, *(f"{subject}.{kind}" for subject in subjects for kind in ALARMS)]
        return list(dict.fromkeys(self._root + topic.filter.replace("+", level) for level in levels))

    def get(self, path: str, model: type[_Model]) -> _Model | None:
        found = self._latest.get(path)
        return found if isinstance(found, model) else None

    def position(self, name: str) -> payloads.PositionState | None:
        return self.get(f"positions/{name}/state", payloads.PositionState)

    @property
    def status(self) -> payloads.Status | None:
        return self.get(STATUS.path, payloads.Status)

    @property
    def metrics(self) -> payloads.Metrics | None:
        return self.get(METRICS.path, payloads.Metrics)

    @property
    def hump(self) -> payloads.HumpState | None:
        return self.get("hump/state", payloads.HumpState)

    @property
    def plan(self) -> payloads.HumpPlan | None:
        return self.get("hump/plan", payloads.HumpPlan)

    def staleness(self) -> str | None:
        """Why the picture is not live, or None if it is."""
        if self._link is not None and not self._link.up:
            return f"No link to the broker: {self._link.detail}."
        status, metrics = self.status, self.metrics
        # A will that an earlier run left behind says nothing about the gateway that we hear now.
        if status and status.state == "offline" and status.gateway == (metrics or status).gateway:
            return "The gateway is offline."
        if self.heard_at is None:
            return "Nothing has been heard from the gateway."
        return "The gateway is silent." if time.monotonic() - self.heard_at > SILENT_AFTER_S else None

    async def settled(self) -> None:
        """Wait for a first whole look. Retained topics outlive a gateway, so it takes fresh metrics."""
        names = self.site.positions
        await wait_for(lambda: not self.staleness() and self.status and all(map(self.position, names)))
        await asyncio.sleep(0.1)  # the last of the retained topics

    def on_link(self, up: bool) -> None:
        if up:
            self._forget_outdated_alarms()
        else:
            self._alarms_outdated = True

    def on_message(self, message: Message) -> None:
        self._forget_outdated_alarms()
        path = message.topic.removeprefix(self._root)
        topic = find_topic(path)
        if topic is None or topic not in SHOWN:
            return
        try:
            ended = topic.model is payloads.Alarm and not message.payload
            self._keep(path, None if ended else self._read(topic, path, message))
        except ValueError:
            self.ignored += 1

    def _read(self, topic: Topic, path: str, message: Message) -> BaseModel | None:
        if len(message.payload) > MAX_PAYLOAD_BYTES:
            raise ValueError("too large")
        if message.retained and not topic.retained:
            raise ValueError("a stored message is no news")
        values = _bounded(topic.model.model_validate_json(message.payload).model_dump())
        if topic.path.format_map(values) != path:
            raise ValueError("it belongs on another topic")
        if "position" in values:
            position = self.site.positions.get(values["position"])
            if position is None or len(values.get("stages", position.retarders)) != len(position.retarders):
                raise ValueError("the site file has no such position")
        return topic.model.model_validate(values) if values.get("active", True) else None

    def _keep(self, path: str, payload: BaseModel | None) -> None:
        if payload is None:
            if self.alarms.pop(path, None) is None:
                return
        elif not isinstance(payload, payloads.Alarm):
            self._latest[path] = payload
        elif path in self.alarms or len(self.alarms) < MAX_ALARMS:
            self.alarms[path] = payload
        else:
            raise ValueError("too many alarms")
        if isinstance(payload, payloads.Metrics):
            self.heard_at = time.monotonic()
        for listener in self.listeners:
            listener(path, payload)

    def _forget_outdated_alarms(self) -> None:
        """One may have ended while the broker was away. Those that hold are retained, and come again."""
        if self._alarms_outdated:
            self._alarms_outdated = False
            for path in list(self.alarms):
                self._keep(path, None)


def _bounded(value: Any) -> Any:
    """Shortens texts. Raises ValueError for a number that no page could draw."""
    if isinstance(value, str):
        return value[:MAX_TEXT_LENGTH]
    if isinstance(value, dict):
        return {_bounded(key): _bounded(inner) for key, inner in value.items()}
    if isinstance(value, list | tuple):
        return [_bounded(inner) for inner in value]
    if isinstance(value, float) and (math.isnan(value) or abs(value) > LARGEST_NUMBER):
        raise ValueError("not a usable number")
    return value
