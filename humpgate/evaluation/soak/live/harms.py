"""How each outage is brought about for real."""

import asyncio
import itertools
import signal
from collections.abc import Mapping
from dataclasses import dataclass
from random import Random

from humpgate.config.checks.wiring import wired_units
from humpgate.config.equipment.sensors import Radar
from humpgate.drivers.mqtt.link import MqttLink
from humpgate.evaluation.soak.bench import BROKER, DISK, GATEWAY, SITE_FILE, STANDBY, TOPICS, Outage
from humpgate.evaluation.soak.lies import OTHER_RADAR_MPS
from humpgate.evaluation.soak.live.junk import junk, litter
from humpgate.evaluation.soak.live.pair import Over, Pair
from humpgate.evaluation.soak.live.process import GatewayProcess
from humpgate.evaluation.soak.live.proxy import Proxy
from humpgate.service.continuity.planned_changes import until
from humpgate.service.runner import until_first
from humpgate.simulators.plant.readings import RadarReading
from humpgate.simulators.wire.broker import Broker
from humpgate.simulators.wire.rig import Rig
from humpgate.simulators.wire.sensors.units import RadarUnit

_JUNK_PER_S = 500
_LOOK_EVERY_S = 0.02
_BROKER_DRAINS_S = 0.3
_LITTER_STAYS_S = 3.0
_RELOAD_WITHIN_S = 90.0
"""On a hump it may wait for the train's end, and the soak does not."""


@dataclass(slots=True)
class Works:
    """Everything that runs."""

    rig: Rig
    broker: Broker
    link: MqttLink
    """The soak's own, straight to the broker."""
    proxies: Mapping[str, Proxy]
    gateway: GatewayProcess
    standby: GatewayProcess
    rng: Random
    pair: Pair

    async def suffer(self, outage: Outage, over: Over) -> None:
        """Returns when the part is back."""
        if outage.part == GATEWAY:
            await self._harm_gateway(outage, over)
        elif outage.part == STANDBY:
            await self.pair.suffer(outage, over)
        elif outage.part == SITE_FILE:
            loaded = self.gateway.reload()
            await over()
            await until(loaded, _RELOAD_WITHIN_S)
        elif outage.part == DISK:
            self.gateway.fill_disk(True)
            await over()
            self.gateway.fill_disk(False)
        elif outage.part == TOPICS:
            await until_first(self._flood(), _wait(over))
        elif outage.harm == "halted":
            await over()  # the bench has stopped the program, and its server goes on
        elif outage.part in self.proxies:
            await self._harm_link(outage, over)
        else:
            await self._harm_unit(outage, over)

    async def clients_connected(self) -> None:
        while not (self.link.up and self.rig.field.up):
            await asyncio.sleep(_LOOK_EVERY_S)

    async def _harm_gateway(self, outage: Outage, over: Over) -> None:
        if outage.harm == "frozen":
            self.gateway.signal(signal.SIGSTOP)
            await over()
            self.gateway.signal(signal.SIGCONT)
        else:
            await self.gateway.kill()
            await over()
            await self.gateway.start()

    async def _harm_link(self, outage: Outage, over: Over) -> None:
        proxy = self.proxies[outage.part]
        if outage.harm == "delayed":
            proxy.delay_s = outage.delay_s
        elif outage.harm == "frozen":
            proxy.freeze()
        else:
            proxy.cut()
        if outage.harm == "stopped":
            await (self._restart_broker(over) if outage.part == BROKER else self._restart_plc(outage, over))
        elif outage.harm == "littered":
            await self._leave_litter(over)
        else:
            await over()
        proxy.mend()

    async def _restart_plc(self, outage: Outage, over: Over) -> None:
        server = self.rig.servers[outage.part.removeprefix("plcs.")]
        await server.stop()
        await over()
        await server.start()

    async def _restart_broker(self, over: Over) -> None:
        """The soak hears all that the broker took, and listens again before the gateway can reach it."""
        await asyncio.sleep(_BROKER_DRAINS_S)
        await self.broker.stop()
        await over()
        await self.broker.start()
        await self.clients_connected()

    async def _leave_litter(self, over: Over) -> None:
        """A broker marks a message as retained only for those who subscribe later, so the gateway is away."""
        messages = [] if "broker-no-retain" in self.broker.quirks else list(litter(self.rig.site))
        for topic, payload in messages:
            await self.link.deliver(topic, payload, True)
        await over()

        def sweep() -> None:
            for topic, _ in messages:
                self.link.publish(topic, b"", retain=True)

        asyncio.get_running_loop().call_later(_LITTER_STAYS_S, sweep)

    async def _flood(self) -> None:
        messages = junk(self.rig.site, self.rng)
        while True:
            for topic, payload in itertools.islice(messages, round(_JUNK_PER_S * _LOOK_EVERY_S)):
                self.link.publish(topic, payload)
            await asyncio.sleep(_LOOK_EVERY_S)

    async def _double(self, radar: RadarUnit, position: str) -> None:
        """A second radar, set up from a copy of this one's settings."""
        assert isinstance(radar.settings, Radar)
        other = RadarUnit(radar.settings, self.rig.now, self.rng)
        other.publish = radar.publish
        while True:
            other.take(RadarReading(position, self.rig.now(), OTHER_RADAR_MPS))
            await asyncio.sleep(radar.settings.period_ms / 1000)

    async def _harm_unit(self, outage: Outage, over: Over) -> None:
        wired = next(unit for unit in wired_units(self.rig.site) if unit.key == outage.part)
        unit = self.rig.field.unit(wired.position, wired.kind)
        if outage.harm == "doubled" and isinstance(unit, RadarUnit):
            await until_first(self._double(unit, wired.position), _wait(over))
            return
        # A radar with no fault flag can only fall silent.
        if outage.harm == "faulty" and isinstance(unit, RadarUnit) and "fault" in wired.settings.layout():
            unit.fault = True
            await over()
            unit.fault = False
            return
        unit.frozen = outage.harm == "frozen"
        unit.silent = not unit.frozen
        await over()
        if outage.harm == "stopped":
            unit.reboot()
        unit.frozen = unit.silent = False


async def _wait(over: Over) -> None:
    await over()
