"""Finds the site file's nodes on a server, and converts values to and from their types."""

from collections.abc import Sequence
from dataclasses import dataclass

from asyncua import ua

from humpgate.config.equipment.plc_points import Point
from humpgate.drivers.opcua import codec
from humpgate.drivers.opcua.codec import Reading
from humpgate.drivers.opcua.refusals import Refusal
from humpgate.drivers.opcua.session import Session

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
_WRITABLE = 1 << ua.AccessLevel.CurrentWrite


class MissingNode(Refusal):
    pass


@dataclass(frozen=True, slots=True)
class Node:
    id: ua.NodeId
    target: bytes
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
    (listing,) = await session.inspect([codec.target(ua.NodeId(ua.ObjectIds.Server_NamespaceArray))])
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
    wanted = [codec.target(node, attribute) for node in ids.values() for attribute in _ATTRIBUTES]
    answers = iter(await session.inspect(wanted))
    for point, node in ids.items():
        found[point] = _judge(point, node, next(answers), next(answers), next(answers))
    return found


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
    needed, fitting = _FITTING[point.kind]
    if kind not in fitting or isinstance(variant.Value, list):
        held = f"{kind.name}{' array' if isinstance(variant.Value, list) else ''}"
        fix = f"change its type in the PLC, or correct {point.key}"
        if kind == _TYPE.Boolean and point.role.startswith("stage"):
            fix = f"for one Boolean per stage, put {{stage}} in {point.key} or give it a list"
        return Refusal(f"{point.node} has the type {held}, where {needed} is needed", fix)
    rights = Reading.in_data(access).number
    return Node(node, codec.target(node), kind, rights is None or bool(int(rights) & _WRITABLE), reading)
