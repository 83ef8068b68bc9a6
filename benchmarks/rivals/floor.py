"""The floor: the least that aiomqtt, pymodbus and asyncua can do. It only forwards a threshold.

Run `python -m benchmarks.rivals.floor SITE`.
"""

import asyncio
import gc
import json
import socket
import sys
import time
from pathlib import Path

import aiomqtt
from asyncua import Client, Node, ua
from pymodbus.client import AsyncModbusTcpClient

from humpgate.config.equipment.sensors import COIL_SPACING_M
from humpgate.config.loader import load_site
from humpgate.config.site import Site

THRESHOLD_MPS = 4.0
DS2_REGISTERS = 104


async def write(node: Node, stage: int) -> None:
    await node.write_value(ua.DataValue(ua.Variant(stage, ua.VariantType.Int16), StatusCode=None))


async def forward_radars(site: Site, nodes: dict[str, Node]) -> None:
    no_delay = [(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)]
    stages = dict.fromkeys(nodes, 0)
    async with aiomqtt.Client(*site.mqtt.address, socket_options=no_delay) as broker:
        await broker.subscribe("field/+")
        async for message in broker.messages:
            sample, name = json.loads(message.payload), message.topic.value.removeprefix("field/")
            stage = int(sample["valid"] and sample["speed_mps"] > THRESHOLD_MPS)
            if stage != stages[name]:
                stages[name] = stage
                await write(nodes[name], stage)


async def forward_ds2(site: Site, unit: int, node: Node) -> None:
    line = site.modbus["trackside"]
    host, port = line.address
    async with AsyncModbusTcpClient(host, port=port) as client:
        head, due = 0, time.monotonic()
        while True:
            block = (await client.read_input_registers(0, count=DS2_REGISTERS, device_id=unit)).registers
            if block[3] != head:
                head, slot = block[3], block[8 + 6 * (block[3] % 16) :]
                interval_us = ((slot[4] << 16 | slot[5]) - (slot[2] << 16 | slot[3])) % 2**32
                await write(node, int(COIL_SPACING_M * 1e6 / interval_us > THRESHOLD_MPS))
            due = max(due + line.poll_ms / 1000, time.monotonic())
            await asyncio.sleep(due - time.monotonic())


async def main(site: Site) -> None:
    # With its watchdog the library gives up after one slow answer.
    async with Client(site.plcs["main"].endpoint, timeout=30, watchdog_intervall=3600) as plc:
        index = await plc.get_namespace_index(site.plcs["main"].namespace)
        nodes = {name: plc.get_node(f"ns={index};s={name}.r1.StageCommand") for name in site.positions}
        polls = [forward_ds2(site, p.ds2.unit, nodes[name]) for name, p in site.positions.items() if p.ds2]
        gc.freeze()
        await asyncio.gather(*(polls or [forward_radars(site, nodes)]))


if __name__ == "__main__":
    asyncio.run(main(load_site(Path(sys.argv[1]))))
