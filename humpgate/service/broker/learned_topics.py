"""Publishes what each position has learned, in words, away from the moment at which a cut leaves."""

import asyncio
import time
from collections.abc import Callable, Mapping
from typing import NoReturn

import structlog

from humpgate.config.site import Site
from humpgate.control.learning.account import describe
from humpgate.service.broker.telemetry import Telemetry
from humpgate.service.broker.topics import LEARNED

PAUSE_S = 0.25
"""Between positions, so that a whole yard's never come at once."""

log = structlog.get_logger()


async def publish_learned(
    site: Callable[[], Site], states: Callable[[], Mapping[str, str]], telemetry: Telemetry
) -> NoReturn:
    told: dict[str, str] = {}
    while True:
        await asyncio.sleep(PAUSE_S)
        news = (each for each in states().items() if each[0] in site().positions and each not in told.items())
        if (found := next(news, None)) is not None:
            position, told[position] = found
            try:
                values = {"position": position, "findings": describe(site(), position, told[position])}
                telemetry.send(LEARNED, time.monotonic(), values)
            except Exception:
                # A flaw in what we say must not stop the braking.
                log.exception("cannot publish", topic=LEARNED.path)
