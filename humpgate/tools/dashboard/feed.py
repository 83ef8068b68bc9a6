"""Puts what the topics say on the board. Anyone may have published it, so all is checked and bounded."""

import math
import time
from collections import deque
from typing import Any

from humpgate.config.site import Site
from humpgate.drivers.mqtt.link import Message
from humpgate.service import payloads
from humpgate.service.broker.topics import TOPICS, Topic, find_topic, site_root
from humpgate.tools.dashboard.board import Board
from humpgate.tools.dashboard.curves import Curves

SHOWN = tuple(
    topic
    for topic in TOPICS
    if issubclass(topic.model, payloads.Payload) and topic.model is not payloads.Reply
)
MAX_RESULTS = 1000
MAX_ALARMS = 500
MAX_PAYLOAD_BYTES = 256 * 1024
MAX_TEXT_LENGTH = 300
LARGEST_NUMBER = 1e9
_RESULT_FIELDS = (
    "position",
    "cut",
    "outcome",
    "commanded",
    "exited_at",
    "target_mps",
    "entry_mps",
    "exit_mps",
    "error_mps",
    "mass_t",
)


class Feed:
    def __init__(self, site: Site, board: Board) -> None:
        self.ignored = 0
        """Messages that made no sense."""
        self.heard_at: float | None = None
        """When the gateway last gave a sign of life."""
        self._site, self._board, self._root = site, board, site_root(site.site)
        self._curves = {name: Curves() for name in site.positions}
        self._alarms: dict[str, dict[str, Any]] = {}
        self._alarms_outdated = False
        self._results: deque[int] = deque(maxlen=MAX_RESULTS)
        self._result_count = 0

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
            self._take(topic, path, message)
        except ValueError:
            self.ignored += 1

    def _take(self, topic: Topic, path: str, message: Message) -> None:
        if not message.payload and topic.model is payloads.Alarm:
            if self._alarms.pop(path, None):
                self._board.put("alarms", self._alarms)
            return
        if len(message.payload) > MAX_PAYLOAD_BYTES:
            raise ValueError("too large")
        if message.retained and not topic.retained:
            raise ValueError("a stored message is no news")
        payload = topic.model.model_validate_json(message.payload)
        values = _bounded(payload.model_dump(mode="json"))
        if topic.path.format_map(values) != path:
            raise ValueError("it belongs on another topic")
        if "position" in values:
            self._check_position(values)
        if isinstance(payload, payloads.Trace):
            self._add_trace(payload.model_copy(update={"cut": values["cut"]}))
        elif isinstance(payload, payloads.Result):
            self._add_result(values)
        elif isinstance(payload, payloads.Alarm):
            self._add_alarm(path, values)
        else:
            self._board.put(path, values)
        if isinstance(payload, payloads.Metrics):
            self.heard_at = time.monotonic()

    def _check_position(self, values: dict[str, Any]) -> None:
        position = self._site.positions.get(values["position"])
        if position is None or len(values.get("stages", position.retarders)) != len(position.retarders):
            raise ValueError("the site file has no such position")

    def _add_trace(self, trace: payloads.Trace) -> None:
        curves, now = self._curves[trace.position], time.monotonic()
        curves.add(trace, now)
        self._board.put(f"curves/{trace.position}", curves.curves)
        self._board.put(f"cuts/{trace.position}", curves.heads(now))

    def _add_result(self, values: dict[str, Any]) -> None:
        identity = hash(tuple(values[key] for key in ("gateway", "position", "cut", "exited_at")))
        if identity in self._results:
            return  # Delivery is at least once.
        self._results.append(identity)
        self._result_count += 1
        row = {key: values[key] for key in _RESULT_FIELDS} | {"number": self._result_count}
        self._board.put(f"results/{self._result_count % MAX_RESULTS}", row)

    def _add_alarm(self, path: str, values: dict[str, Any]) -> None:
        if not values["active"]:
            self._alarms.pop(path, None)
        elif path in self._alarms or len(self._alarms) < MAX_ALARMS:
            self._alarms[path] = values
        else:
            raise ValueError("too many alarms")
        self._board.put("alarms", self._alarms)

    def _forget_outdated_alarms(self) -> None:
        """One may have ended while the broker was away. Those that hold are retained, and come again."""
        if self._alarms_outdated:
            self._alarms_outdated = False
            self._alarms.clear()
            self._board.put("alarms", self._alarms)


def _bounded(value: Any) -> Any:
    """Shortens texts. Raises ValueError for a number that no page could draw."""
    if isinstance(value, str):
        return value[:MAX_TEXT_LENGTH]
    if isinstance(value, dict):
        return {_bounded(key): _bounded(inner) for key, inner in value.items()}
    if isinstance(value, list):
        return [_bounded(inner) for inner in value]
    if isinstance(value, float) and (math.isnan(value) or abs(value) > LARGEST_NUMBER):
        raise ValueError("not a usable number")
    return value
