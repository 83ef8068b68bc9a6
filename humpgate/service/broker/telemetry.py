"""Turns decisions into payloads and log lines, in the gaps between control work."""

import asyncio
import time
from collections import Counter, deque
from dataclasses import fields
from typing import Any, TypeVar

import structlog
from pydantic import BaseModel

from humpgate.control.alarms import ALARMS
from humpgate.control.decisions import AlarmChanged, CutResult, Decision, Trace
from humpgate.service.broker.publisher import Publisher
from humpgate.service.broker.topics import PUBLICATIONS, Topic

# Long enough for a PLC write that the same event caused to have left.
HEAD_START_S = 0.004
MAX_WAITING = 20_000
MAX_WAITING_TRACES = 500

_Payload = TypeVar("_Payload", bound=BaseModel)

log = structlog.get_logger()


class Telemetry:
    def __init__(self, gateway: str, publisher: Publisher) -> None:
        self.counters: Counter[str] = Counter(dropped=0, malformed=0)
        self._gateway, self._publisher = gateway, publisher
        self._waiting: deque[tuple[float, Decision, bool]] = deque()
        self._arrived = asyncio.Event()

    def take(self, t: float, decision: Decision, *, aside: bool = False) -> None:
        """`aside` is for a standby's copy of what the commander says."""
        if type(decision) not in PUBLICATIONS:
            return
        if len(self._waiting) >= (MAX_WAITING_TRACES if isinstance(decision, Trace) else MAX_WAITING):
            self.counters["dropped"] += 1
            return
        self._waiting.append((t, decision, aside))
        self._arrived.set()

    def payload(self, model: type[_Payload], t: float, values: dict[str, Any]) -> _Payload:
        context = {"unix_offset_s": time.time() - time.monotonic()}
        return model.model_validate({"time": t, "gateway": self._gateway} | values, context=context)

    def send(self, topic: Topic, t: float, values: dict[str, Any], *, aside: bool = False) -> None:
        payload = self.payload(topic.model, t, values)
        send = self._publisher.send_aside if aside else self._publisher.send
        send(topic, topic.path_for(values), payload.model_dump_json().encode())

    async def run(self) -> None:
        while True:
            await self._arrived.wait()
            await asyncio.sleep(HEAD_START_S)
            while self._waiting:
                self._publish(*self._waiting.popleft())
                await asyncio.sleep(0)
            self._arrived.clear()

    def drain(self) -> None:
        while self._waiting:
            self._publish(*self._waiting.popleft())

    def _publish(self, t: float, decision: Decision, aside: bool) -> None:
        topic = PUBLICATIONS[type(decision)]
        values = {field.name: getattr(decision, field.name) for field in fields(decision)}
        try:
            if topic.ended(decision):
                self._publisher.send(topic, topic.path_for(values), b"")
            else:
                self.send(topic, t, values | topic.extra(decision), aside=aside)
            _log(decision)
        except Exception:
            # A flaw in what we say must not stop the braking.
            self.counters["malformed"] += 1
            if self.counters["malformed"] <= 10:
                log.exception("cannot publish", topic=topic.path)


def _log(decision: Decision) -> None:
    match decision:
        case CutResult(position=position, cut=cut, outcome=outcome):
            names = ("entry_mps", "target_mps", "exit_mps", "error_mps")
            speeds = {name: round(getattr(decision, name), 3) for name in names}
            log.info(f"cut {outcome}", position=position, cut=cut, **speeds, stages=decision.top_stages)
        case AlarmChanged(active=False):
            log.info("alarm ended", alarm=decision.id)
        case AlarmChanged(shelved_until=float()):
            log.info("alarm on the shelf", alarm=decision.id)
        case AlarmChanged(acknowledged=True):
            log.info("alarm acknowledged", alarm=decision.id)
        case AlarmChanged():
            known = ALARMS[decision.kind]
            log.warning(
                "alarm", alarm=decision.id, cause=known.cause, detail=decision.detail, remedy=known.remedy
            )
