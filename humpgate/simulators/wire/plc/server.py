"""The software PLC: a real OPC UA server round the PLC program."""

import time
from collections import defaultdict, deque
from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime
from ipaddress import ip_address
from random import Random
from typing import Self
from urllib.parse import urlsplit

from asyncua import Server, ua

from humpgate.config.equipment.node_ids import NodeAddress
from humpgate.config.equipment.plc_points import Point, plc_points, stage_of, value_for
from humpgate.config.equipment.plcs import MPA_PER_UNIT
from humpgate.config.errors import JobError
from humpgate.config.site import Site
from humpgate.simulators.plant.plc import PlcProgram
from humpgate.simulators.wire.plc.outputs import variant_of
from humpgate.simulators.wire.plc.security import Doorkeeper
from humpgate.simulators.wire.plc.slowness import SlowServer
from humpgate.simulators.wire.plc.stack import Limits, StrictServer
from humpgate.simulators.wire.ports import LOOPBACK
from humpgate.simulators.wire.quirks import Quirks

_STOP_S = 5.0
_TYPES = {bool: ua.VariantType.Boolean, int: ua.VariantType.Int16, float: ua.VariantType.Float}


@dataclass(frozen=True, slots=True)
class Write:
    """A value that the PLC accepted."""

    t: float
    """On the monotonic clock."""
    point: Point
    value: float


class PlcServer:
    """Each start is a cold one: the command nodes are zero, and the namespace has another index."""

    def __init__(
        self,
        site: Site,
        name: str,
        program: PlcProgram,
        now: Callable[[], float],
        host: str | None = None,
        quirks: Quirks | None = None,
    ) -> None:
        """`now` gives plant time."""
        self.quirks: Quirks = {} if quirks is None else quirks
        self.program = program
        self.on_write: Callable[[Write], None] | None = None
        self.limits = Limits()
        self.types = dict.fromkeys(("heartbeat", "echo"), ua.VariantType.UInt32)
        """By role, where it is not the usual one. Like `limits`, it counts from the next start."""
        self.server: Server | None = None
        self._name, self._plc, self._now = name, site.plcs[name], now
        self._points = plc_points(site, name)
        self._doorkeeper = Doorkeeper(name, self._plc)
        endpoint = urlsplit(self._plc.endpoint)
        self._address = (host or _loopback(endpoint.hostname or ""), endpoint.port)
        self._starts = 0
        self._inputs: dict[ua.NodeId, Point] = {}
        self._outputs: dict[ua.NodeId, tuple[list[Point], ua.VariantType]] = {}
        self._shown: dict[ua.NodeId, list[float]] = {}
        self._unscanned: deque[tuple[float, list[Write]]] = deque()
        """Writes that the program has yet to see, each with the plant time at which it will."""
        self._rng = Random(name)
        self._stage_nodes: dict[tuple[str, int], dict[Point, float]] = defaultdict(dict)

    async def __aenter__(self) -> Self:
        await self.start()
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.stop()

    @property
    def sessions(self) -> int:
        return 0 if self.server is None else len(self.server.iserver.sessions)

    async def start(self) -> None:
        if self.server is not None:
            return
        server = SlowServer(StrictServer(self._doorkeeper, self.limits, self._receive, self.quirks))
        server.iserver.publishing_ms = 1000 * self.program.plant.conditions.scatter.plc_publishing_s
        await server.init()
        await server.set_application_uri(self._doorkeeper.application_uri)
        server.set_server_name("humpgate software PLC")
        server.set_endpoint(self._plc.endpoint)
        server.socket_address = self._address
        self._doorkeeper.guard(server)
        await self._add_nodes(server)
        try:
            await server.start()
        except OSError as error:
            host, port = self._address
            raise JobError(
                f"plcs.{self._name}: the software PLC cannot listen on {host}:{port} ({error.strerror}); "
                "stop what uses that port, or change the endpoint"
            ) from None
        self.server = server
        self._starts += 1

    async def stop(self) -> None:
        """The program runs on, so its watchdog trips."""
        server, self.server = self.server, None
        if server is not None:
            await server.stop()

    async def scan(self) -> None:
        """Run the program and show its outputs. Call it after each step of the plant."""
        if run_s := self.quirks.get("plc-stop"):
            self.program.stopped = self._now() % (run_s + _STOP_S) > run_s
        self._run_program()
        if (server := self.server) is None or self.program.stopped:
            return
        for node, (points, kind) in list(self._outputs.items()):
            values = [self._output(point) for point in points]
            if values != self._shown[node]:
                self._shown[node] = values
                shown = variant_of(dict(zip(points, values, strict=True)), kind)
                await server.write_attribute_value(
                    node, ua.DataValue(shown, SourceTimestamp=datetime.now(UTC))
                )

    async def _add_nodes(self, server: Server) -> None:
        if self._starts % 2:
            await server.register_namespace("urn:humpgate:spare")
        indexes = {self._plc.namespace: await server.register_namespace(self._plc.namespace)}
        self._inputs, self._outputs = {}, {}
        folders = {"": server.nodes.objects}
        self._unscanned.clear()
        sharing: dict[NodeAddress, list[Point]] = defaultdict(list)
        for point in self._points:
            if point.role != "echo" or "plc-no-echo" not in self.quirks:
                sharing[point.address].append(point)
        for points in sharing.values():
            point = points[0]
            namespace = point.address.namespace
            if isinstance(namespace, str) and namespace not in indexes:
                indexes[namespace] = await server.register_namespace(namespace)
            index = namespace if isinstance(namespace, int) else indexes[namespace]
            node_id = ua.NodeId(point.address.identifier, index)
            if node_id in self._outputs:
                continue
            if point.position not in folders:
                folder = ua.NodeId(f"folder {point.position}", 1), ua.QualifiedName(point.position, 1)
                folders[point.position] = await server.nodes.objects.add_folder(*folder)
            kind = (
                _TYPES[point.kind] if point.kind is bool else self.types.get(point.role, _TYPES[point.kind])
            )
            self._shown[node_id] = [0 if point.written else self._output(each) for each in points]
            first = variant_of(dict(zip(points, self._shown[node_id], strict=True)), kind)
            node = await folders[point.position].add_variable(
                node_id, ua.QualifiedName(point.node, index), first
            )
            if point.written:
                await node.set_writable()
                self._inputs[node_id] = point
                if point.role != "heartbeat":
                    self._apply(point, 0, self._now())
            else:
                self._outputs[node_id] = points, kind

    async def _receive(self, items: list[ua.WriteValue]) -> None:
        t = time.monotonic()
        points = [(self._inputs.get(item.NodeId), item.Value.Value.Value) for item in items]
        writes = [Write(t, point, value) for point, value in points if point is not None]
        longest_s = self.program.plant.conditions.scatter.plc_write_s
        self._unscanned.append((self._now() + self._rng.uniform(longest_s / 4, longest_s), writes))
        self._run_program()
        if self.on_write is not None:
            for write in writes:
                self.on_write(write)

    def _run_program(self) -> None:
        """Writes take effect in their order, each at its own time. The valves' dead time hides the step."""
        now, at = self._now(), 0.0
        while self._unscanned and self._unscanned[0][0] <= now:
            due, writes = self._unscanned.popleft()
            at = max(at, due)
            for write in writes:
                self._apply(write.point, write.value, at)
            self.program.scan(at)
        self.program.scan(now)

    def _apply(self, point: Point, value: float, at: float) -> None:
        if point.role == "heartbeat":
            self.program.write_heartbeat(int(value), at)
        elif point.role == "permit":
            self.program.permits[point.position] = bool(value)
        elif point.role == "stage_command":
            nodes = self._stage_nodes[point.position, point.retarder]
            nodes[point] = value
            self.program.commands[point.position][point.retarder] = stage_of(nodes)
        else:
            self.program.plant.signals[point.signal] = float(value)

    def _output(self, point: Point) -> float:
        program = self.program
        match point.role:
            case "echo":
                return program.echo
            case "auto":
                return program.auto[point.position]
            case "occupied":
                return program.positions[point.position].shown_occupied
            case "stage_actual":
                return value_for(point, program.positions[point.position].retarders[point.retarder].stage)
            case "fault":
                return program.positions[point.position].retarders[point.retarder].fault
            case "air_pressure":
                return program.plant.air_mpa / MPA_PER_UNIT[self._plc.air_pressure_unit]
        return program.plant.signals.get(point.signal, 0.0)


def _loopback(host: str) -> str:
    try:
        return host if ip_address(host).is_loopback else LOOPBACK
    except ValueError:
        return LOOPBACK
