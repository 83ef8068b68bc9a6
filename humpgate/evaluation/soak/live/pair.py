"""A second gateway beside the first, and what then befalls the commander."""

import asyncio
import signal
from collections.abc import Awaitable, Callable
from contextlib import suppress
from random import Random

from pydantic import ValidationError

from humpgate.drivers.mqtt.link import Message, MqttLink
from humpgate.evaluation.soak.bench import RELIEFS, Outage
from humpgate.evaluation.soak.live.process import GatewayProcess
from humpgate.service.broker.commands import AcknowledgeAlarm
from humpgate.service.broker.topics import STATUS, site_root
from humpgate.service.continuity.planned_changes import until
from humpgate.service.payloads import Status
from humpgate.simulators.wire.rig import Rig

_RUNS_S = 4.0
"""At the least, however long it took to start."""
_READY_WITHIN_S = 30.0
_FROZEN_S = (0.15, 3.0)
_LOSS_SHOWS_S = 3.0

Over = Callable[[], Awaitable[object]]
"""Waits until the outage is to end."""


class Pair:
    def __init__(
        self, rig: Rig, link: MqttLink, first: GatewayProcess, second: GatewayProcess, rng: Random
    ) -> None:
        self.killed_at: list[float] = []
        self._rig, self._link, self._first, self._second, self._rng = rig, link, first, second, rng
        self._root = site_root(rig.site.site)
        self._status: Status | None = None
        link.subscribe(self._root + STATUS.path, self._hear, qos=1)

    async def suffer(self, outage: Outage, over: Over) -> None:
        """Returns when the first gateway commands alone again."""
        await self._second.start()
        await asyncio.sleep(_RUNS_S * (outage.harm not in RELIEFS))
        await over()
        if outage.harm in RELIEFS and await until(self._is_ready, _READY_WITHIN_S):
            await self._relieve(outage)
            await asyncio.sleep(_RUNS_S * self._rng.random())
        if self._status is not None and self._status.gateway != self._first.id:
            await until(self._is_ready, _READY_WITHIN_S)
        await self._second.leave()
        await asyncio.sleep(_LOSS_SHOWS_S)
        acknowledgement = AcknowledgeAlarm(id="standby-lost").model_dump_json(exclude_none=True)
        self._link.publish(self._root + "cmd/ack", acknowledgement, qos=1)

    async def _relieve(self, outage: Outage) -> None:
        first = self._first
        if outage.harm == "thaw":
            low_s, high_s = _FROZEN_S
            first.signal(signal.SIGSTOP)
            await asyncio.sleep(low_s * (high_s / low_s) ** self._rng.random())
            first.signal(signal.SIGCONT)
            await asyncio.sleep(1)
            return
        if outage.harm == "takeover":
            self.killed_at.append(self._rig.now())
        await (first.kill() if outage.harm == "takeover" else first.leave())
        await first.start()

    def _is_ready(self) -> bool:
        return self._status is not None and self._status.standby == "ready"

    def _hear(self, message: Message) -> None:
        with suppress(ValidationError):
            self._status = Status.model_validate_json(message.payload)
