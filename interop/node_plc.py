"""Puts the node-opcua server in the place of the software PLC's own."""

import asyncio
import json
from pathlib import Path

from humpgate.service.runner import cancel_all

SCRIPT = Path(__file__).with_name("plc.js")


class NodePlc:
    def __init__(self, port, directory, program, now):
        self.logins = 0
        self._arguments = str(port), directory
        self._program, self._now = program, now
        self._valves = {}
        self._shown = {}

    async def __aenter__(self):
        pipe = asyncio.subprocess.PIPE
        self._node = await asyncio.create_subprocess_exec(
            "node", SCRIPT, *self._arguments, stdin=pipe, stdout=pipe
        )
        assert await self._node.stdout.readline(), "the node-opcua server did not start"
        self._listener = asyncio.create_task(self._listen())
        return self

    async def __aexit__(self, *_):
        await cancel_all([self._listener])
        self._node.stdin.close()
        await self._node.wait()

    async def scan(self):
        self._program.scan(self._now())
        for name, value in self._outputs():
            if self._shown.get(name) != value:
                self._shown[name] = value
                self._node.stdin.write(json.dumps({"name": name, "value": value}).encode() + b"\n")

    def _outputs(self):
        yield '"Hump"."AirBar"', self._program.plant.air_mpa * 10
        for name, position in self._program.positions.items():
            yield f'"{name}"."Auto"', self._program.auto[name]
            yield f'"{name}"."Occupied"', position.occupied
            for number, retarder in enumerate(position.retarders, start=1):
                yield f'"{name}"."r{number}"."Actual"', retarder.stage
                yield f'"{name}"."r{number}"."Fault"', retarder.fault

    async def _listen(self):
        async for line in self._node.stdout:
            message = json.loads(line)
            if "login" in message:
                self.logins += 1
            else:
                self._take(message["name"].replace('"', "").split("."), message["value"])
                self._program.scan(self._now())

    def _take(self, path, value):
        match path:
            case ["Hump", "Life"]:
                self._program.write_heartbeat(value, self._now())
            case [position, "Permit"]:
                self._program.permits[position] = value
            case [position, retarder, tag]:
                if tag.startswith("Valve"):
                    valves = self._valves.setdefault((position, retarder), {})
                    valves[int(tag[-2])] = value
                    value = max(stage * is_open for stage, is_open in valves.items())
                self._program.commands[position][int(retarder[1:]) - 1] = value
