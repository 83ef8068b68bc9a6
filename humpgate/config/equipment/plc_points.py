"""The nodes of one PLC, worked out from the site file's patterns."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Literal

from humpgate.config.equipment.node_ids import NodeAddress
from humpgate.config.equipment.plcs import PLACEHOLDER, NodePart
from humpgate.config.errors import InputError
from humpgate.config.site import Site

Role = Literal[
    "heartbeat",
    "echo",
    "air_pressure",
    "permit",
    "auto",
    "occupied",
    "stage_command",
    "stage_actual",
    "fault",
    "signal",
]
_POSITION_ROLES: tuple[Role, ...] = ("permit", "auto", "occupied")
_RETARDER_ROLES: tuple[Role, ...] = ("stage_command", "stage_actual", "fault")
_NUMBERS: dict[Role, type] = {
    "heartbeat": int,
    "echo": int,
    "air_pressure": float,
    "stage_command": int,
    "stage_actual": int,
}
DEFAULT_ECHO = "Gateway.Echo"
_WRITTEN = ("heartbeat", "permit", "stage_command")


@dataclass(frozen=True, slots=True, eq=False)
class Point:
    """One use of one node."""

    role: Role
    node: str
    """The id as the user would write it."""
    address: NodeAddress
    key: str
    """The place in the site file that gives the id."""
    kind: type
    """bool, int or float."""
    written: bool
    """By the gateway."""
    position: str = ""
    retarder: int = 0
    """Index within the position."""
    stage: int | None = None
    """The stage that a Boolean stands for."""
    signal: str = ""
    """The name in `Site.signals()`."""
    optional: bool = False
    """Used where it exists."""
    index: int | None = None
    """The element, where the node is an array."""
    bit: int | None = None

    @property
    def name(self) -> str:
        """The node, and the part of it that is meant."""
        element = "" if self.index is None else f"[{self.index}]"
        return self.node + element + ("" if self.bit is None else f" bit {self.bit}")


def plc_points(site: Site, plc_name: str) -> list[Point]:
    """Every signal of this PLC, the heartbeat first. Raises InputError when the mapping cannot work."""
    mapping = _Mapping(site, plc_name)
    points = list(mapping.points())
    if problems := [*mapping.problems, *_clashes(points)]:
        raise InputError(*dict.fromkeys(problems))
    plc = site.plcs[plc_name]
    echo = NodeAddress(plc.namespace, DEFAULT_ECHO)
    if plc.nodes.echo is None and all(point.address != echo for point in points):
        key = f"plcs.{plc_name}.nodes.echo"
        points.insert(1, Point("echo", DEFAULT_ECHO, echo, key, int, written=False, optional=True))
    return points


def stage_of(values: Mapping[Point, float]) -> int:
    """The stage that a retarder's nodes show: their number, or the highest Boolean that is set."""
    return max(int(value) if p.stage is None else p.stage * bool(value) for p, value in values.items())


def value_for(point: Point, stage: int) -> int:
    """What one of a retarder's nodes holds at this stage."""
    return stage if point.stage is None else point.stage == stage


class _Mapping:
    def __init__(self, site: Site, plc_name: str) -> None:
        self.problems: list[str] = []
        self._site = site
        self._name = plc_name
        self._plc = site.plcs[plc_name]

    def points(self) -> Iterator[Point]:
        yield from self._expand("heartbeat")
        yield from self._expand("echo")
        yield from self._expand("air_pressure")
        for name, position in self._site.positions.items():
            if position.plc == self._name:
                for role in _POSITION_ROLES:
                    yield from self._expand(role, name)
                for index in range(len(position.retarders)):
                    for role in _RETARDER_ROLES:
                        yield from self._expand(role, name, index)
        for each in self._site.signals():
            part = _as_part(each.node)
            if each.plc == self._name and (address := self._address(each.name, part.id)):
                point = Point("signal", part.id, address, each.name, each.kind, each.written_by_gateway)
                yield replace(point, signal=each.name, index=part.index)

    def _expand(self, role: Role, position: str = "", index: int | None = None) -> Iterator[Point]:
        key, pattern = f"plcs.{self._name}.nodes.{role}", getattr(self._plc.nodes, role)
        names, top_stage = {"position": position}, 0
        if position:
            owner, own = f"positions.{position}", getattr(self._site.positions[position].nodes, role, None)
            if index is not None:
                retarder = self._site.positions[position].retarders[index]
                owner, own = f"{owner}.retarders[{index + 1}]", getattr(retarder.nodes, role)
                names["retarder"] = retarder.name
                top_stage = self._site.retarder_types[retarder.type].top_stage
            if own is not None:
                key, pattern = f"{owner}.nodes.{role}", own
        for stage, part in self._by_stage(key, pattern, top_stage).items():
            node = _fill(part.id, names | {"stage": str(stage)})
            if address := self._address(key, node):
                kind = _NUMBERS.get(role, bool) if stage is None else bool
                point = Point(role, node, address, key, kind, role in _WRITTEN, position, index or 0, stage)
                yield replace(point, index=part.index, bit=part.bit)

    def _by_stage(self, key: str, pattern: object, top: int) -> dict[int | None, NodePart]:
        if isinstance(pattern, str | NodePart):
            part = _as_part(pattern)
            return dict.fromkeys(range(1, top + 1) if "{stage}" in part.id else [None], part)
        if not isinstance(pattern, tuple):
            return {}
        if len(pattern) not in (top, top + 1):
            self.problems.append(
                f"{key}: {len(pattern)} nodes for a retarder with {top} stages; "
                "list one for each stage from 1, or from 0 if releasing has its own"
            )
        return dict(enumerate(map(_as_part, pattern), start=top + 1 - len(pattern)))

    def _address(self, key: str, node: str) -> NodeAddress | None:
        try:
            return NodeAddress.parse(node, self._plc.namespace)
        except ValueError as error:
            self.problems.append(f"{key}: {error}")
            return None


def _as_part(node: str | NodePart) -> NodePart:
    return NodePart(id=node) if isinstance(node, str) else node


def _fill(pattern: str, names: Mapping[str, str]) -> str:
    return PLACEHOLDER.sub(lambda found: names[found[1]], pattern)


def _overlap(one: Point, other: Point) -> bool:
    return all(a is None or b is None or a == b for a, b in ((one.index, other.index), (one.bit, other.bit)))


def _clashes(points: list[Point]) -> Iterator[str]:
    uses: dict[NodeAddress, list[Point]] = {}
    for point in points:
        uses.setdefault(point.address, []).append(point)
        other = next(each for each in uses[point.address] if _overlap(each, point))
        # One mode switch or fault flag may well serve several positions.
        shared = not point.written and not other.written and point.role == other.role != "stage_actual"
        if other is point or (shared and point.kind is other.kind):
            continue
        if other.key == point.key:
            yield (
                f"{point.key}: gives the node {point.name} to several signals; "
                "put {position} or {retarder} in the pattern, or give each its own id"
            )
        else:
            yield f"{point.key}: the node {point.name} is also {other.key}; give each signal its own node"
