"""Finds the site file's nodes on a server, and converts values to and from their types."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from asyncua import ua

from humpgate.config.equipment.plc_points import Point
from humpgate.drivers.opcua.connection import codec
from humpgate.drivers.opcua.connection.codec import Reading
from humpgate.drivers.opcua.connection.refusals import Refusal
from humpgate.drivers.opcua.connection.session import Session

_TYPE = ua.VariantType
INTEGER_RANGES = {
    _TYPE.SByte: (-(2**7), 2**7 - 1),
    _TYPE.Byte: (0, 2**8 - 1),
    _TYPE.Int16: (-(2**15), 2**15 - 1),
    _TYPE.UInt16: (0, 2**16 - 1),
    _TYPE.Int32: (-(2**31), 2**31 - 1),
    _TYPE.UInt32: (0, 2**32 - 1),
    _TYPE.Int64: (-(2**63), 2**63 - 1),
    _TYPE.UInt64: (0, 2**64 - 1),
}
_FITTING = {
    bool: ("a Boolean", {_TYPE.Boolean, *INTEGER_RANGES}),
    int: ("an integer", {*INTEGER_RANGES}),
    float: ("a number", {_TYPE.Float, _TYPE.Double, *INTEGER_RANGES}),
}
_BUILT_IN = {ua.NodeId(each.value): each for each in _TYPE}
_ATTRIBUTES = (ua.AttributeIds.Value, ua.AttributeIds.DataType, ua.AttributeIds.UserAccessLevel)
BITS = {kind: (high - low).bit_length() for kind, (low, high) in INTEGER_RANGES.items()}
_WRITABLE = 1 << ua.AccessLevel.CurrentWrite


class MissingNode(Refusal):
    pass


@dataclass(frozen=True, slots=True)
class Node:
    id: ua.NodeId
    target: bytes
    """For reads and writes: by its registered id, once it has one."""
    type: ua.VariantType
    writable: bool
    first_reading: Reading

    def fit(self, value: float) -> float:
        """The value as this node will hold it."""
        if self.type in INTEGER_RANGES:
            lowest, highest = INTEGER_RANGES[self.type]
            return min(max(round(value), lowest), highest)
        return codec.as_stored(self.type, value)

    def write_item(self, value: float) -> bytes:
        return codec.write_item(self.target, self.type, self.fit(value))


async def namespaces(session: Session) -> list[str]:
    (listing,) = await session.inspect(
        [(ua.NodeId(ua.ObjectIds.Server_NamespaceArray), ua.AttributeIds.Value)]
    )
    return list(listing.Value.Value or ()) if listing.Value is not None else []


async def find_nodes(session: Session, points: Sequence[Point]) -> dict[Point, Node | Refusal]:
    """Look the namespaces up anew, since their indexes move when a PLC restarts."""
    uris = await namespaces(session)
    found: dict[Point, Node | Refusal] = {}
    ids = {}
    for point in points:
        namespace = point.address.namespace
        if isinstance(namespace, int) or namespace in uris:
            index = namespace if isinstance(namespace, int) else uris.index(namespace)
            ids[point] = ua.NodeId(point.address.identifier, index)
        else:
            fix = f"set namespace to one of {uris[1:]}"
            found[point] = Refusal(f"the PLC has no namespace {namespace!r}", fix)
    distinct = list(dict.fromkeys(ids.values()))
    answers = iter(await session.inspect([(node, each) for node in distinct for each in _ATTRIBUTES]))
    attributes = {node: [next(answers) for _ in _ATTRIBUTES] for node in distinct}
    return found | {point: _judge(point, node, *attributes[node]) for point, node in ids.items()}


async def registered(session: Session, nodes: Mapping[Point, Node]) -> dict[Point, Node]:
    ids = list(dict.fromkeys(node.id for node in nodes.values()))
    handles = dict(zip(ids, await session.register(ids), strict=True))
    return {point: replace(node, target=codec.target(handles[node.id])) for point, node in nodes.items()}


def part_of(whole: Reading, point: Point) -> Reading:
    """Arrays are read whole, since many servers ignore a range of indexes."""
    reading = whole
    if point.index is not None and whole.items is not None:
        within = point.index < len(whole.items)
        reading = Reading.of(whole.items[point.index]) if within else Reading(None, "the array is too short")
    elif point.index is not None and whole.number is not None:
        return Reading(None, "no array")
    if point.bit is None or reading.number is None:
        return reading
    return Reading(bool(int(reading.number) >> point.bit & 1))


def line_for(point: Point, **part: int) -> str:
    """The line of the site file that maps a part of this point's node."""
    keys = ({} if point.index is None else {"index": point.index}) | part
    quoted = f"'{point.node}'" if '"' in point.node else f'"{point.node}"'
    table = f"{{ id = {quoted}, {', '.join(f'{key} = {value}' for key, value in keys.items())} }}"
    if point.role == "signal":
        return f"{table} for {point.key}"
    if not point.position:
        return f"nodes.{point.role} = {table} under [{point.key.rpartition('.nodes.')[0]}]"
    if point.role in ("auto", "occupied"):
        return f"nodes.{point.role} = {table} under [positions.{point.position}]"
    entry = f"retarder {point.retarder + 1} of [positions.{point.position}]"
    return f"nodes.{point.role} = {table if point.stage is None else f'[{table}, ...]'} in {entry}"


def read_only(point: Point) -> Refusal:
    return Refusal(f"{point.node} is read-only for this user", "make it writable over OPC UA in the PLC")


def _judge(
    point: Point, node: ua.NodeId, value: ua.DataValue, declared: ua.DataValue, access: ua.DataValue
) -> Node | Refusal:
    reading = Reading.in_data(value)
    if reading.flaw.startswith("BadNodeId"):
        return MissingNode(
            f"the PLC has no node {point.node}", f"create it in the PLC, or correct {point.key}"
        )
    # The value's type comes first, because the declared one may be a vendor's subtype, such as WORD.
    variant = value.Value or ua.Variant()
    kind = variant.VariantType
    if kind == _TYPE.Null and declared.Value is not None:
        kind = _BUILT_IN.get(declared.Value.Value, kind)
    if kind == _TYPE.Null:
        return Refusal(f"{point.node} cannot be read ({reading.flaw})", "check its access rights in the PLC")
    if kind == _TYPE.ByteString and point.index is not None:  # as some PLCs show an ARRAY OF BYTE
        kind = _TYPE.Byte
    if refusal := _wrong_shape(point, kind, reading) or _wrong_type(point, kind):
        return refusal
    rights = Reading.in_data(access).number
    writable = rights is None or bool(int(rights) & _WRITABLE)
    return Node(node, codec.target(node), kind, writable, part_of(reading, point))


def _wrong_shape(point: Point, kind: ua.VariantType, whole: Reading) -> Refusal | None:
    if whole.items is None:
        if point.index is None or whole.number is None:
            return None
        fix = "write bit in place of index" if kind in BITS and point.kind is bool else "remove index"
        return Refusal(f"{point.node} is one {kind.name}, and no array", f"{fix} in {point.key}")
    cause = f"{point.node} is an array of {len(whole.items)} {kind.name}"
    if point.written or (point.role == "signal" and "free_length" not in point.key):
        return Refusal(cause, f"give {point.key} a node of its own in the PLC")
    if point.index is None:
        keys = (
            {"index": point.bit or 0}
            if kind == _TYPE.Boolean or point.bit is None
            else {"index": 0, "bit": point.bit}
        )
        return Refusal(cause, f"name the element, counted from 0: {line_for(point, **keys)}")
    if point.index >= len(whole.items):
        return Refusal(f"{cause}, with no element {point.index}", f"count the index in {point.key} from 0")
    return None


def _wrong_type(point: Point, kind: ua.VariantType) -> Refusal | None:
    needed, fitting = _FITTING[point.kind]
    if kind not in fitting:
        fix = f"change its type in the PLC, or correct {point.key}"
        if kind == _TYPE.Boolean and point.role.startswith("stage"):
            fix = f"for one Boolean per stage, put {{stage}} in {point.key} or give it a list"
        return Refusal(f"{point.name} has the type {kind.name}, where {needed} is needed", fix)
    if point.bit is not None and point.bit >= BITS.get(kind, 1):
        fix = f"count the bit in {point.key} from 0" if kind in BITS else f"remove bit from {point.key}"
        return Refusal(f"{point.node} has the type {kind.name}, with no bit {point.bit}", fix)
    return None
