"""Finds out whether the node's births get through. MQTT 3.1.1 does not tell a sender that it is denied."""

import asyncio
from contextlib import suppress

import structlog

from humpgate.config.equipment.mqtt import Mqtt
from humpgate.drivers.mqtt.link import MqttLink
from humpgate.service.runner import until_first

_GRACE_S = 2.0

log = structlog.get_logger()


class BirthWitness:
    """It has a link of its own, since some brokers hang up on a client that asks for a forbidden topic."""

    def __init__(self, settings: Mqtt, topic: str) -> None:
        self._topic, self._within_s = topic, _GRACE_S + settings.timeout_ms / 1000
        self._sent, self._heard = asyncio.Event(), asyncio.Event()
        self._bd_seq = 0
        self.done = False
        self.link = MqttLink(settings, "sparkplug-witness")
        self.link.subscribe(topic, lambda _: self._heard.set())

    def note_birth(self, bd_seq: int) -> None:
        self._bd_seq = bd_seq
        self._sent.set()
        if self.done:
            self._report()

    async def run(self) -> None:
        """Listens for the first birth only."""
        await until_first(self.link.run(), self._listen())
        self.done = True
        self._report()

    async def _listen(self) -> None:
        await self._sent.wait()
        with suppress(TimeoutError):
            await asyncio.wait_for(self._heard.wait(), self._within_s)

    def _report(self) -> None:
        if self._heard.is_set():
            log.info("born", topic=self._topic, bdSeq=self._bd_seq)
        else:
            log.error(
                "the broker did not pass our birth on, so the host may hear nothing",
                topic=self._topic,
                fix="set mqtt.sparkplug_login to a user that may write and read this topic",
            )
