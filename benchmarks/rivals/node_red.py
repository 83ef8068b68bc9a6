"""Node-RED doing what the floor does."""

import json
import os
import shutil
import subprocess
from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager
from pathlib import Path
from typing import Any

from benchmarks.rivals.floor import DS2_REGISTERS, THRESHOLD_MPS
from benchmarks.stand.processes import running
from humpgate.config.equipment.sensors import COIL_SPACING_M
from humpgate.config.site import Site

HOME = Path(__file__).with_name("node-red")
_INSTALLED = HOME / "node_modules" / ".installed"

_RADAR = f"""
const stage = Number(msg.payload.valid && msg.payload.speed_mps > {THRESHOLD_MPS});
if (stage === (context.get(msg.topic) ?? 0)) return null;
context.set(msg.topic, stage);
const name = msg.topic.slice("field/".length);
"""
_DS2 = f"""
const block = msg.payload, name = msg.topic;
if (block[3] === (context.get(name) ?? 0)) return null;
context.set(name, block[3]);
const at = 8 + 6 * (block[3] % 16);
const interval = ((block[at + 4] << 16 | block[at + 5]) - (block[at + 2] << 16 | block[at + 3])) >>> 0;
const stage = Number({COIL_SPACING_M} * 1e6 / interval > {THRESHOLD_MPS});
"""
_WRITE = 'return {topic: `ns=%d;s=${name}.r1.StageCommand`, datatype: "Int16", payload: stage};'

Node = dict[str, Any]


def install() -> str:
    """Returns why Node-RED cannot be had, or nothing."""
    if not (shutil.which("node") and shutil.which("npm")):
        return "node and npm are not on the PATH"
    if _INSTALLED.exists() and _INSTALLED.stat().st_mtime > (HOME / "package.json").stat().st_mtime:
        return ""
    flags = ["--no-package-lock", "--no-audit", "--no-fund", "--ignore-scripts", "--loglevel=error"]
    if subprocess.run(["npm", "install", *flags], cwd=HOME, stdout=subprocess.DEVNULL).returncode:
        return "npm could not install it"
    _INSTALLED.touch()
    return ""


@asynccontextmanager
async def running_node_red(site: Site, namespace: int, log: Path) -> AsyncIterator[int]:
    """Gives its process id. All that it writes goes beside the log."""
    scratch = log.with_suffix("")
    scratch.mkdir()
    flow = scratch / "flow.json"
    place = {"z": "tab", "x": 0, "y": 0}
    nodes = [node | place if "wires" in node else node for node in _flow(site, namespace)]
    flow.write_text(json.dumps([{"id": "tab", "type": "tab"}, *nodes]), encoding="utf-8")
    environment = os.environ | {
        "NODE_ENV": "production",
        "HOME": str(scratch),
        "XDG_CONFIG_HOME": str(scratch),
    }
    program = HOME / "node_modules" / "node-red" / "red.js"
    options = ("--settings", HOME / "settings.js", "--userDir", scratch, flow)
    async with running(log, "node", program, *options, environment=environment) as process:
        yield process.pid


def _flow(site: Site, namespace: int) -> Iterator[Node]:
    polled = {name: position.ds2.unit for name, position in site.positions.items() if position.ds2}
    if polled:
        for name, unit in polled.items():
            yield from _modbus_nodes(site, name, unit)
    else:
        yield from _mqtt_nodes(site)
    code = (_DS2 if polled else _RADAR) + _WRITE % namespace
    yield {"id": "threshold", "type": "function", "func": code, "outputs": 1, "wires": [["stage"]]}
    security = {"secpol": "None", "secmode": "None", "none": True}
    yield {"id": "plc", "type": "OpcUa-Endpoint", "endpoint": site.plcs["main"].endpoint} | security
    yield {"id": "stage", "type": "OpcUa-Client", "endpoint": "plc", "action": "write", "wires": [[], [], []]}


def _mqtt_nodes(site: Site) -> Iterator[Node]:
    host, port = site.mqtt.address
    yield {"id": "broker", "type": "mqtt-broker", "broker": host, "port": port}
    subscription = {"broker": "broker", "topic": "field/+", "qos": "0", "datatype": "json"}
    yield {"id": "radars", "type": "mqtt in", "wires": [["threshold"]]} | subscription


def _modbus_nodes(site: Site, name: str, unit: int) -> Iterator[Node]:
    """A connection for each unit and no queue, since the queue holds each request for a millisecond."""
    line = site.modbus["trackside"]
    host, port = line.address
    address = {"clienttype": "tcp", "tcpType": "DEFAULT", "tcpHost": host, "tcpPort": port, "unit_id": unit}
    no_queue = {"bufferCommands": False, "parallelUnitIdsAllowed": True}
    yield {"id": f"line-{name}", "type": "modbus-client"} | address | no_queue
    block = {"server": f"line-{name}", "unitid": unit, "adr": 0, "quantity": DS2_REGISTERS}
    poll = {"topic": name, "dataType": "InputRegister", "rate": line.poll_ms, "rateUnit": "ms"}
    yield {"id": f"poll-{name}", "type": "modbus-read", "wires": [["threshold"], []]} | block | poll
