"""The binary form of the reads and writes that are sent all day (OPC UA Part 6, section 5.2).

The library builds and walks a tree of objects for each, which doubles what a request costs the gateway.
Any answer that is not of the plainest form is still left to it.
"""

import math
import struct
import time
from collections.abc import Sequence
from functools import cache
from typing import Any, NamedTuple, Self

from asyncua import ua
from asyncua.common.utils import Buffer
from asyncua.ua.ua_binary import nodeid_from_binary, nodeid_to_binary, struct_from_binary
from asyncua.ua.uatypes import flatten

# By built-in type, from Boolean (1) to Double (11).
_SCALARS = {number: struct.Struct(f"<{code}") for number, code in enumerate("?bBhHiIqQfd", start=1)}
NO_STAMPS = ua.TimestampsToReturn.Neither
_UINT32 = struct.Struct("<I")
_NULL = b"\xff" * 4
_HAS_VALUE, _HAS_STATUS = 1, 2
_STAMP_SIZES = {4: 8, 8: 8, 16: 2, 32: 2}
_TICKS_BEFORE_1970 = 116_444_736_000_000_000
# The end of a response's header: status Good, no diagnostics, no strings, no extension.
_PLAIN = (bytes(12), bytes(5) + _NULL + bytes(3))
_PLAIN_AT, _RESULTS_AT = 16, 32


class Reading(NamedTuple):
    number: float | None
    """None unless the node holds one finite number of good quality."""
    flaw: str = ""
    items: tuple[object, ...] | None = None
    """Of an array of good quality. One of several dimensions is counted row by row."""

    @classmethod
    def of(cls, value: object, status: int = 0) -> Self:
        if flaw := status_flaw(status):
            return cls(None, flaw)
        if isinstance(value, int | float) and math.isfinite(value):
            return cls(value)
        if isinstance(value, list | bytes):
            return cls(None, "an array", tuple(flatten(list(value))))
        return cls(None, "no finite number")

    @classmethod
    def in_data(cls, data: ua.DataValue) -> Self:
        value = None if data.Value is None else data.Value.Value
        return cls.of(value, 0 if data.StatusCode is None else data.StatusCode.value)


def status_flaw(status: int) -> str:
    """The name of a bad or uncertain status; nothing for a good one."""
    return str(ua.StatusCode(status & 0xFFFF0000).name) if status >> 30 else ""


def as_stored(kind: ua.VariantType, value: float) -> float:
    stored: float = _SCALARS[kind].unpack(_SCALARS[kind].pack(value))[0]
    return stored


@cache
def _type_id(message: str) -> bytes:
    return bytes(
        nodeid_to_binary(ua.FourByteNodeId(getattr(ua.ObjectIds, f"{message}_Encoding_DefaultBinary")))
    )


def request(service: str, token: bytes, handle: int, timeout_s: float, parameters: bytes) -> bytes:
    now = time.time_ns() // 100 + _TICKS_BEFORE_1970
    header = struct.pack("<qIIiI3x", now, handle, 0, -1, int(timeout_s * 1000))
    return _type_id(f"{service}Request") + token + header + parameters


def target(node: ua.NodeId) -> bytes:
    """Names a node's value, whole, for a read or a write."""
    return bytes(nodeid_to_binary(node)) + _UINT32.pack(ua.AttributeIds.Value) + _NULL


def read_parameters(targets: Sequence[bytes]) -> bytes:
    default_encoding = bytes(2) + _NULL
    fresh_without_timestamps = struct.pack("<dII", 0, NO_STAMPS, len(targets))
    return fresh_without_timestamps + default_encoding.join(targets) + default_encoding


def write_item(node_target: bytes, kind: ua.VariantType, value: float) -> bytes:
    """The value alone: PLCs refuse a write that has a timestamp or a status."""
    return node_target + bytes((_HAS_VALUE, kind)) + _SCALARS[kind].pack(value)


def write_parameters(items: Sequence[bytes]) -> bytes:
    return _UINT32.pack(len(items)) + b"".join(items)


def _response(service: str, data: bytes) -> Any:
    """Decoded by the library. Raises the status of a request that failed as a whole."""
    buffer = Buffer(data)
    nodeid_from_binary(buffer)
    struct_from_binary(ua.ResponseHeader, buffer).ServiceResult.check()
    return struct_from_binary(getattr(ua, f"{service}Response"), Buffer(data))


def _plain_count(service: str, data: bytes) -> int:
    """How many results follow a header that has nothing to say; 0 after any other."""
    plain = data.startswith(_type_id(f"{service}Response")) and data.startswith(_PLAIN, _PLAIN_AT)
    return max(0, struct.unpack_from("<i", data, _RESULTS_AT - 4)[0]) if plain else 0


def statuses(data: bytes) -> list[int]:
    if count := _plain_count("Write", data):
        return list(struct.unpack_from(f"<{count}I", data, _RESULTS_AT))
    return [status.value for status in _response("Write", data).Results or ()]


def readings(data: bytes) -> list[Reading]:
    found, at, count = [], _RESULTS_AT, _plain_count("Read", data)
    for _ in range(count):
        fields, scalar = data[at], _SCALARS.get(data[at + 1])
        if scalar is None or not fields & _HAS_VALUE:
            break
        (value,) = scalar.unpack_from(data, at + 2)
        at += 2 + scalar.size
        status = 0
        if fields & _HAS_STATUS:
            (status,) = _UINT32.unpack_from(data, at)
            at += _UINT32.size
        at += sum(size for bit, size in _STAMP_SIZES.items() if fields & bit)
        found.append(Reading.of(value, status))
    if count and len(found) == count:
        return found
    return [Reading.in_data(each) for each in _response("Read", data).Results or ()]
