"""Finds out which of MQTT's optional features a broker lacks.

MQTT 3.1.1 has no way to ask, and such a broker just hangs up. So each is tried on a connection of its own.
"""

import secrets
from collections.abc import Collection
from typing import Literal

import aiomqtt

from humpgate.drivers.mqtt.refusals import Rejected
from humpgate.drivers.mqtt.session import NO_TOPIC, Access, Session
from humpgate.drivers.reconnect import LinkError

Feature = Literal["retain", "qos", "will", "wildcards", "long ids"]

LOSSES: dict[Feature, str] = {
    "retain": "the broker does not retain messages. The gateway repeats its status, states and alarms each "
    "second instead, and who subscribes after it has stopped hears nothing",
    "qos": "the broker has no QoS 1. A command or a result may be lost on its way from the broker",
    "will": "the broker takes no last will. When the gateway crashes, its status does not turn offline",
    "wildcards": "the broker or its access list allows no wildcards. The dashboard does not work, a misspelt "
    "command gets no reply, and an earlier run's alarms are not cleared",
    "long ids": "the broker takes only short client ids. Its log shows ours without their names",
}


def plain_identifier() -> str:
    """One that every broker must take: at most 23 letters and digits."""
    return f"humpgate{secrets.token_hex(6)}"


async def find_lacks(
    access: Access, identifier: str, will_topic: str | None, wildcard: str | None, used: Collection[Feature]
) -> set[Feature] | None:
    """None if not even a plain connection works. Only features in `used` are tried by publishing."""

    async def works(
        name: str | None = None,
        will: tuple[int, bool] | None = None,
        message: tuple[int, bool] | None = None,
        topic_filter: str | None = None,
    ) -> bool:
        # An empty message is never kept, and leaving politely withdraws the will.
        last_words = aiomqtt.Will(f"{will_topic}/trial", b"", *will) if will else None
        session = Session(access, name or plain_identifier(), last_words, lambda _: None)
        try:
            await session.open()
            if message:
                session.send(NO_TOPIC, b"", *message)
            await session.flush()
            return not topic_filter or await session.subscribe([(topic_filter, 0)]) != [None]
        except Rejected:
            return False
        finally:
            session.close(politely=True)

    try:
        if not await works():
            return None
        has: dict[Feature, bool] = {"long ids": await works(identifier)}
        has["wildcards"] = not wildcard or await works(topic_filter=wildcard)
        has["will"] = not will_topic or await works(will=(0, False))
        may_publish = bool(used) and await works(message=(0, False))
        uses: dict[Feature, tuple[int, bool]] = {"retain": (0, True), "qos": (1, False)}
        for feature, use in uses.items():
            has[feature] = not (will_topic and has["will"]) or await works(will=use)
            if has[feature] and may_publish and feature in used:
                has[feature] = await works(message=use)
        # A broker that went down meanwhile would seem to lack everything.
        return {feature for feature in has if not has[feature]} if await works() else None
    except LinkError:
        return None
