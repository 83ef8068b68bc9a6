"""Tries every link of a site at once, read-only."""

import asyncio

from humpgate.config.site import Site
from humpgate.drivers.findings import Finding
from humpgate.drivers.modbus.probe import probe_line
from humpgate.drivers.mqtt.probe import probe_broker
from humpgate.drivers.opcua.probe import probe_plc


async def probe_site(site: Site) -> list[Finding]:
    reports = await asyncio.gather(
        probe_broker(site),
        *(probe_line(site, name) for name in site.modbus),
        *(probe_plc(site, name) for name in site.plcs),
    )
    return [finding for report in reports for finding in report]
