"""All the simulated sensor units of a site, on the wire."""

import asyncio
import random
import time
from collections.abc import Iterable, Mapping
from contextlib import AsyncExitStack
from functools import partial
from typing import Self

from humpgate.config.equipment.fields import Quantity
from humpgate.config.equipment.modbus import ModbusLine
from humpgate.config.site import Site
from humpgate.drivers.mqtt.link import MqttLink
from humpgate.service.runner import cancel_all
from humpgate.simulators.plant.readings import AxleLoad, CoilsCrossed, RadarReading, Reading
from humpgate.simulators.wire.quirks import Quirks
from humpgate.simulators.wire.sensors.encoding import message
from humpgate.simulators.wire.sensors.modbus_server import serve_line
from humpgate.simulators.wire.sensors.units import Ds2Unit, RadarUnit, Record, Unit, WeigherUnit

ALIVE_S = 0.25


class FieldUnits:
    """Serves while entered with `async with`. Plant time 0 is `epoch` on the monotonic clock."""

    def __init__(
        self, site: Site, epoch: float, seed: int = 0, listen: str | None = None, quirks: Quirks | None = None
    ) -> None:
        """`listen` is the address for the Modbus servers, where the site file's is not loopback."""
        self.epoch = epoch
        self.quirks = {} if quirks is None else quirks
        self.ds2: dict[str, Ds2Unit] = {}
        self.radars: dict[str, RadarUnit] = {}
        self.weighers: dict[str, WeigherUnit] = {}
        self._site = site
        self._listen = listen
        self._stack = AsyncExitStack()
        self._link: MqttLink | None = None
        rng = random.Random(seed)
        for name, position in site.positions.items():
            if position.ds2:
                self.ds2[name] = Ds2Unit(position.ds2, self._plant_time, rng)
            if position.radar:
                self.radars[name] = RadarUnit(position.radar, self._plant_time, rng)
            if position.weigher:
                self.weighers[name] = WeigherUnit(position.weigher, self._plant_time, rng)
        self._units: list[Unit] = [*self.ds2.values(), *self.radars.values(), *self.weighers.values()]
        if publishers := [unit for unit in self._units if unit.settings.topic]:
            self._link = MqttLink(site.mqtt.with_login(site.mqtt.simulator_login), "simulated-sensors")
            for unit in publishers:
                unit.publish = partial(_publish, self._link, unit, unit.settings.layout(), self.quirks)

    @property
    def up(self) -> bool:
        """The units that publish have reached the broker."""
        return self._link is None or self._link.up

    def unit(self, position: str, kind: str) -> Unit:
        kinds: dict[str, Mapping[str, Unit]] = {
            "ds2": self.ds2,
            "radar": self.radars,
            "weigher": self.weighers,
        }
        return kinds[kind][position]

    def feed(self, readings: Iterable[Reading]) -> None:
        """Give the units what the plant measured. No reading may lie in the future."""
        for reading in readings:
            if isinstance(reading, CoilsCrossed):
                self.ds2[reading.position].take(reading)
            elif isinstance(reading, RadarReading):
                self.radars[reading.position].take(reading)
            elif isinstance(reading, AxleLoad):
                self.weighers[reading.position].take(reading)

    async def __aenter__(self) -> Self:
        async with AsyncExitStack() as stack:
            # Lines that share an address are one server.
            servers: dict[str, tuple[ModbusLine, list[Unit]]] = {}
            for unit in self._units:
                if unit.settings.modbus:
                    line = self._site.modbus[unit.settings.modbus]
                    servers.setdefault(line.url, (line, []))[1].append(unit)
            for line, units in servers.values():
                await stack.enter_async_context(serve_line(line, units, self._listen, self.quirks))
            if self._link is not None:
                tasks = [asyncio.create_task(job) for job in (self._link.run(), self._say_alive())]
                stack.push_async_callback(cancel_all, tasks)
            self._stack = stack.pop_all()
        return self

    async def __aexit__(self, *_: object) -> None:
        await self._stack.aclose()

    def _plant_time(self) -> float:
        return time.monotonic() - self.epoch

    async def _say_alive(self) -> None:
        while True:
            for unit in (*self.ds2.values(), *self.weighers.values()):
                unit.publish(unit.status())
            await asyncio.sleep(ALIVE_S)


def _publish(link: MqttLink, unit: Unit, layout: dict[str, Quantity], quirks: Quirks, record: Record) -> None:
    if not unit.silent:
        link.publish(unit.settings.topic or "", message(record, layout, as_text="mqtt-text" in quirks))
