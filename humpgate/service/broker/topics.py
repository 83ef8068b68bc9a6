"""Every MQTT topic under `humpgate/<site>/`, with its payload and the way it is sent."""

import re
from collections.abc import Callable
from dataclasses import asdict, dataclass
from typing import Any

from pydantic import BaseModel

from humpgate.control import decisions
from humpgate.control.alarms import ALARMS
from humpgate.control.hump.messages import HumpPlan, HumpState
from humpgate.control.locomotive.state import LocomotiveState
from humpgate.service import payloads
from humpgate.service.broker import commands

_VARIABLE = re.compile(r"\{(\w+)\}")
_RESERVED = re.compile(r"[/+#\x00-\x1f]")


@dataclass(frozen=True, slots=True)
class Topic:
    path: str
    """Below the site's root. A level in braces is filled in from the payload."""
    model: type[BaseModel]
    qos: int = 0
    retained: bool = False
    durable: bool = False
    """Kept on disk until the broker has it."""
    extra: Callable[[Any], dict[str, Any]] = lambda decision: {}
    """Payload fields that the decision lacks."""
    ended: Callable[[Any], bool] = lambda decision: False
    """Whether the decision clears the retained topic."""

    @property
    def filter(self) -> str:
        return _VARIABLE.sub("+", self.path)

    def path_for(self, values: dict[str, Any]) -> str:
        return _VARIABLE.sub(lambda level: _RESERVED.sub("_", values[level[1]]), self.path)

    @property
    def name(self) -> str:
        """The path without its variable levels, as in `positions-state`."""
        return "-".join(level for level in self.filter.split("/") if level != "+")


STATUS = Topic("status", payloads.Status, qos=1, retained=True)
METRICS = Topic("metrics", payloads.Metrics)
LEARNED = Topic("positions/{position}/learned", payloads.Learned, retained=True)
HANDOVER = Topic("handover", payloads.Handover)

# The payload takes the decision's fields by name.
PUBLICATIONS: dict[type[decisions.Decision], Topic] = {
    decisions.PositionState: Topic("positions/{position}/state", payloads.PositionState, retained=True),
    decisions.Trace: Topic("positions/{position}/trace", payloads.Trace),
    decisions.CutResult: Topic("positions/{position}/result", payloads.Result, qos=1, durable=True),
    HumpState: Topic("hump/state", payloads.HumpState, retained=True),
    HumpPlan: Topic("hump/plan", payloads.HumpPlan, retained=True),
    decisions.AlarmChanged: Topic(
        "alarms/{id}",
        payloads.Alarm,
        qos=1,
        retained=True,
        durable=True,
        extra=lambda alarm: asdict(ALARMS[alarm.kind]),
        ended=lambda alarm: not alarm.active,
    ),
    LocomotiveState: Topic("locomotive", payloads.Locomotive, retained=True),
    decisions.Reply: Topic("replies", payloads.Reply, qos=1),
}

COMMANDS: dict[str, type[commands.Command]] = {
    "cmd/cut": commands.AnnounceCut,
    "cmd/withdraw": commands.WithdrawCut,
    "cmd/ack": commands.AcknowledgeAlarm,
    "cmd/shelve": commands.ShelveAlarm,
    "cmd/out-of-service": commands.TakeOutOfService,
    "cmd/hold": commands.HoldHump,
    "cmd/resume": commands.ResumeHump,
    "cmd/train": commands.ListTrain,
    "cmd/weather": commands.ReportWeather,
    "cmd/track": commands.ReportFreeLength,
    "cmd/block": commands.BlockTrack,
}

TOPICS = (
    STATUS,
    METRICS,
    LEARNED,
    HANDOVER,
    *PUBLICATIONS.values(),
    *(Topic(*row, qos=1) for row in COMMANDS.items()),
)


def site_root(site: str) -> str:
    return f"humpgate/{site}/"


def find_topic(path: str) -> Topic | None:
    """The row for a topic, given without the site's root."""
    levels = path.split("/")
    for topic in TOPICS:
        pattern = topic.filter.split("/")
        if len(pattern) == len(levels) and all(a in ("+", b) for a, b in zip(pattern, levels, strict=True)):
            return topic
    return None
