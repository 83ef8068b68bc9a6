"""Faults that a newcomer can ask of the simulated yard over MQTT, to see what the gateway makes of them."""

import asyncio
import secrets
from collections.abc import AsyncIterator, Callable
from contextlib import AbstractAsyncContextManager, asynccontextmanager, suppress
from datetime import UTC, datetime
from typing import Any, NamedTuple

import structlog
from pydantic import Field, ValidationError

from humpgate.config.base import Section, suggest
from humpgate.config.checks.wiring import wired_units
from humpgate.config.errors import InputError
from humpgate.config.site import Site
from humpgate.drivers.mqtt.link import Message, MqttLink
from humpgate.service.payloads import Reply
from humpgate.simulators.wire.rig import Rig

LONGEST_S = 600
_OILY_GRIP = 0.4
_AIR_BELOW_MINIMUM_MPA = 0.1

log = structlog.get_logger()


@asynccontextmanager
async def _setting(parts: list[Any], name: str, value: object) -> AsyncIterator[None]:
    before = [getattr(part, name) for part in parts]
    for part in parts:
        setattr(part, name, value)
    yield
    for part, old in zip(parts, before, strict=True):
        setattr(part, name, old)


def _silent_sensors(rig: Rig, position: str) -> AbstractAsyncContextManager[None]:
    kinds = [unit.kind for unit in wired_units(rig.site) if unit.position == position]
    return _setting([rig.field.unit(position, kind) for kind in kinds], "silent", True)


def _low_air(rig: Rig, position: str) -> AbstractAsyncContextManager[None]:
    return _setting([rig.plant], "air_mpa", max(0.0, rig.site.safety.min_air_mpa - _AIR_BELOW_MINIMUM_MPA))


def _retarder_fault(rig: Rig, position: str) -> AbstractAsyncContextManager[None]:
    return _setting(rig.plant.positions[position].retarders[:1], "fault", True)


def _oily_shoes(rig: Rig, position: str) -> AbstractAsyncContextManager[None]:
    return _setting(rig.plant.positions[position].retarders, "grip", _OILY_GRIP)


@asynccontextmanager
async def _manual(rig: Rig, position: str) -> AsyncIterator[None]:
    program = rig.programs[rig.site.positions[position].plc]
    program.auto[position] = False
    yield
    program.auto[position] = True


@asynccontextmanager
async def _plc_lost(rig: Rig, position: str) -> AsyncIterator[None]:
    server = rig.servers[rig.site.positions[position].plc]
    await server.stop()
    yield
    await server.start()


class Fault(NamedTuple):
    title: str
    lasting: Callable[[Rig, str], AbstractAsyncContextManager[None]]


FAULTS = {
    "sensors-silent": Fault("The position's sensors fall silent", _silent_sensors),
    "air-low": Fault("The air supply sinks", _low_air),
    "retarder-fault": Fault("The position's first retarder fails", _retarder_fault),
    "oily-shoes": Fault("Oil gets on the position's brake shoes", _oily_shoes),
    "manual": Fault("The position is switched to manual", _manual),
    "plc-lost": Fault("The position's PLC drops off the network", _plc_lost),
}


class _Order(Section):
    id: str = Field(max_length=64)
    fault: str = Field(max_length=64)
    position: str = Field(max_length=64)
    seconds: float


def drills_root(site: Site) -> str:
    """Apart from the gateway's topics. Orders go to `inject`, and are answered on `replies`."""
    return f"humpgate-drills/{site.site}/"


def drill_command(site: Site, fault: str, position: str, seconds: float) -> dict[str, Any]:
    if fault not in FAULTS:
        raise InputError(f"there is no fault {fault!r}; {suggest(fault, FAULTS)}")
    if position not in site.positions:
        raise InputError(f"there is no position {position!r}; {suggest(position, site.positions)}")
    if not 1 <= seconds <= LONGEST_S:
        raise InputError(f"a fault lasts from 1 to {LONGEST_S} s")
    return {"id": secrets.token_hex(6), "fault": fault, "position": position, "seconds": seconds}


class Drills:
    def __init__(self, rig: Rig) -> None:
        self._rig, self._root = rig, drills_root(rig.site)
        self._tasks = asyncio.TaskGroup()
        self._lasting: set[str] = set()
        self.link = MqttLink(rig.site.mqtt, "drills")
        self.link.subscribe(self._root + "inject", self._hear, qos=1)

    async def run(self) -> None:
        async with self._tasks:
            await self.link.run()

    def _hear(self, message: Message) -> None:
        with suppress(ValidationError):
            order = _Order.model_validate_json(message.payload)
            error = "a retained order is not obeyed" if message.retained else self._begin(order)
            reply = Reply(time=datetime.now(UTC), gateway="simulator", id=order.id, ok=not error, error=error)
            self.link.publish(self._root + "replies", reply.model_dump_json(), qos=1)

    def _begin(self, order: _Order) -> str | None:
        try:
            drill_command(self._rig.site, order.fault, order.position, order.seconds)
        except InputError as error:
            return str(error)
        if order.fault in self._lasting:
            return "that fault lasts already; wait until it ends"
        self._lasting.add(order.fault)
        self._tasks.create_task(self._last(order))
        return None

    async def _last(self, order: _Order) -> None:
        log.info("fault injected", fault=order.fault, position=order.position, seconds=order.seconds)
        async with FAULTS[order.fault].lasting(self._rig, order.position):
            await asyncio.sleep(order.seconds)
        self._lasting.remove(order.fault)
