"""The yard's dispatcher: sends the gateway commands over MQTT and waits for its replies."""

import asyncio
from collections.abc import Callable
from contextlib import suppress

from pydantic import ValidationError

from humpgate.config.site import Site
from humpgate.control import decisions
from humpgate.drivers.mqtt.link import Message, MqttLink
from humpgate.service.broker.commands import Command, ListTrain
from humpgate.service.broker.topics import COMMANDS, PUBLICATIONS, site_root
from humpgate.service.payloads import Reply

REPLY_WITHIN_S = 2.0


class Dispatcher:
    def __init__(self, site: Site) -> None:
        self._root = site_root(site.site)
        self._waiting: dict[str | None, asyncio.Future[Reply]] = {}
        self._overheard: tuple[ListTrain, Callable[[ListTrain], None]] | None = None
        self.link = MqttLink(site.mqtt, "dispatcher")
        self.link.subscribe(self._root + PUBLICATIONS[decisions.Reply].path, self._hear, qos=1)

    def overhear_trains(self, accepted: Callable[[ListTrain], None]) -> None:
        """Hear of each list that the gateway takes from someone else. Call before `run`."""

        def hear(message: Message) -> None:
            with suppress(ValidationError):
                train = ListTrain.model_validate_json(message.payload)
                self._overheard = None if train.id in self._waiting else (train, accepted)

        self.link.subscribe(self._root + "cmd/train", hear, qos=1)

    async def run(self) -> None:
        await self.link.run()

    async def send(self, command: Command) -> Reply | None:
        """None when no reply came in time."""
        path = next(path for path, model in COMMANDS.items() if type(command) is model)
        reply = self._waiting[command.id] = asyncio.get_running_loop().create_future()
        try:
            self.link.publish(self._root + path, command.model_dump_json(exclude_none=True), qos=1)
            await asyncio.wait([reply], timeout=REPLY_WITHIN_S)
        finally:
            self._waiting.pop(command.id, None)
        return reply.result() if reply.done() else None

    def _hear(self, message: Message) -> None:
        with suppress(ValidationError, KeyError):
            reply = Reply.model_validate_json(message.payload)
            if self._overheard and self._overheard[0].id == reply.id:
                (train, accepted), self._overheard = self._overheard, None
                if reply.ok:
                    accepted(train)
            self._waiting.pop(reply.id).set_result(reply)
