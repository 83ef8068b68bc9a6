"""Gives the gateway commands over MQTT, and waits for its replies."""

import asyncio
import json
import secrets
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from typing import Any

from pydantic import ValidationError

from humpgate.config.errors import InputError, JobError
from humpgate.config.site import Site
from humpgate.drivers.mqtt.link import Message, MqttLink
from humpgate.service.broker.command_intake import explain_refusal, size_problem
from humpgate.service.broker.topics import COMMANDS, site_root
from humpgate.service.payloads import Reply
from humpgate.service.runner import cancel_all
from humpgate.tools.operating.picture import wait_for

REPLY_WITHIN_S = 5.0


def build_command(path: str, fields: dict[str, Any]) -> dict[str, Any]:
    """Checks only the form. What the site has or lacks is for the running gateway to say."""
    try:
        command = COMMANDS[path].model_validate({"id": secrets.token_hex(6)} | fields)
    except ValidationError as error:
        raise InputError(explain_refusal(error)) from None
    if too_large := size_problem(path, len(command.model_dump_json(exclude_none=True).encode())):
        raise InputError(f"{too_large}; shorten its names, or split it")
    return command.model_dump(mode="json", exclude_none=True)


def operator_link(site: Site, name: str) -> MqttLink:
    return MqttLink(site.mqtt.with_login(site.mqtt.operator_login), name)


@asynccontextmanager
async def connected(site: Site, link: MqttLink) -> AsyncIterator[None]:
    task = asyncio.create_task(link.run())
    try:
        await wait_for(lambda: link.up)
        if not link.up:
            raise JobError(f"no link to the broker at {site.mqtt.url}: {link.detail}")
        yield
    finally:
        await cancel_all([task])


class Client:
    def __init__(self, site: Site, link: MqttLink, root: str | None = None) -> None:
        """Call before the link runs. `root` is for a listener other than the gateway."""
        self._link, self._root = link, root or site_root(site.site)
        self._waiting: dict[str | None, asyncio.Future[Reply]] = {}
        link.subscribe(self._root + "replies", self._hear, qos=1)

    async def send(self, path: str, command: dict[str, Any]) -> Reply:
        """Raises JobError when no reply comes. It is never sent twice, since a late one may do harm."""
        key: str = command["id"]
        if key in self._waiting:
            raise JobError(f"a command for {key!r} is still on its way; try again")
        text = json.dumps(command, ensure_ascii=False, separators=(",", ":"))
        if not self._link.publish(self._root + path, text, qos=1):
            raise JobError(f"not sent; no link to the broker: {self._link.detail}")
        reply: asyncio.Future[Reply] = asyncio.get_running_loop().create_future()
        self._waiting[key] = reply
        try:
            return await asyncio.wait_for(reply, REPLY_WITHIN_S)
        except TimeoutError:
            raise JobError(
                f"no reply in {REPLY_WITHIN_S:g} s. Nothing runs that takes it, or the broker's access "
                f"list keeps this login from {self._root}{path}. Look at the status before you try again."
            ) from None
        finally:
            del self._waiting[key]

    def _hear(self, message: Message) -> None:
        if not message.retained:
            with suppress(ValidationError, KeyError, asyncio.InvalidStateError):
                reply = Reply.model_validate_json(message.payload)
                self._waiting[reply.id].set_result(reply)
