"""Finds the reply to a read among whatever else a line carries, or says why there is none. No I/O."""

import struct
from collections.abc import Container, Iterator
from typing import NamedTuple

from humpgate.drivers.modbus.library import checksum

_ERROR = 0x80
# Number, protocol, length, unit, function, and then the byte count or an exception's code.
_HEADER = struct.Struct(">HHHBBB")
TCP_HEADER_BYTES = _HEADER.size
_SHOWN_BYTES = 24


class Ask(NamedTuple):
    unit: int
    function: int
    size: int
    """The bytes of data that are wanted."""
    frame: bytes


class Reply(NamedTuple):
    start: int
    end: int
    data: bytes
    """Over TCP it may be less than was wanted."""
    exception: int | None
    flaws: tuple[str, ...] = ()


def is_exact(heard: bytes, ask: Ask) -> bool:
    """Whether this is a faultless TCP reply and no more. Nearly all are, and they are spared the search."""
    header = _HEADER.pack(int.from_bytes(ask.frame[:2]), 0, ask.size + 3, ask.unit, ask.function, ask.size)
    return len(heard) == _HEADER.size + ask.size and heard.startswith(header)


def find_rtu(heard: bytes, ask: Ask) -> Reply | None:
    """The checksum vouches for a frame, wherever it begins. The unit's id must be right."""
    for start in _starts(heard, bytes([ask.unit, ask.function]), ask):
        end = start + 5 + ask.size
        if end > len(heard):
            break
        stated = heard[start + 2]
        # A shorter frame that is followed by zeros has a right checksum at any length.
        if stated < ask.size and _is_frame(heard[start : start + 5 + stated]):
            continue
        right, got = checksum(heard[start : end - 2]), heard[end - 2 : end]
        if got in (right, right[::-1]):
            flaws = ("byte count",) * (stated != ask.size) + ("order of the checksum",) * (got != right)
            return Reply(start, end, heard[start + 3 : end - 2], None, flaws)
    for start in _starts(heard, bytes([ask.unit, ask.function | _ERROR]), ask):
        if start + 5 <= len(heard) and _is_frame(heard[start : start + 5]):
            return Reply(start, start + 5, b"", heard[start + 2])
    return None


def find_tcp(heard: bytes, ask: Ask, units: Container[int]) -> Reply | None:
    """The request's number vouches for a reply, so two other fields may be wrong.

    It may not bear the id of another of the line's `units`.
    """
    for start in _starts(heard, ask.frame[:2], ask):
        if (reply := _tcp_reply(heard, start, ask, units)) and len(reply.flaws) <= 2:
            return reply
    return None


def find_unnumbered(heard: bytes, ask: Ask, units: Container[int]) -> Reply | None:
    """For a unit that does not give the request's number back. All else but its id must be right."""
    for start in _starts(heard, b"", ask):
        if (reply := _tcp_reply(heard, start, ask, units)) and reply.flaws in ((), ("unit id",)):
            if not heard.startswith(ask.frame[:2], start):
                reply = reply._replace(flaws=(*reply.flaws, "transaction id"))
            if reply.exception is not None or len(reply.data) == ask.size:
                return reply
    return None


def _tcp_reply(heard: bytes, start: int, ask: Ask, units: Container[int]) -> Reply | None:
    body = start + _HEADER.size
    if body > len(heard):
        return None
    _, protocol, length, unit, function, stated = _HEADER.unpack_from(heard, start)
    if unit != ask.unit and unit in units:
        return None
    if function == ask.function | _ERROR:
        size = 0
    elif function == ask.function and ask.size in (stated, length - 3):
        size = ask.size
    elif function == ask.function and stated == length - 3 < ask.size:
        size = stated
    else:
        return None
    if body + size > len(heard):
        return None
    flaws = (
        ("protocol id",) * (protocol != 0)
        + ("length",) * (length != size + 3)
        + ("unit id",) * (unit != ask.unit)
        + ("byte count",) * (function == ask.function and stated != size)
    )
    return Reply(start, body + size, heard[body : body + size], stated if function & _ERROR else None, flaws)


def _starts(heard: bytes, first: bytes, ask: Ask) -> Iterator[int]:
    """Where a reply may begin. An echo of the request begins as a reply does."""
    start = heard.find(first)
    while start >= 0:
        if not heard.startswith(ask.frame, start):
            yield start
        start = heard.find(first, start + 1)


def _is_frame(frame: bytes) -> bool:
    return len(frame) >= 5 and checksum(frame[:-2]) == frame[-2:]


def shown(data: bytes) -> str:
    return data[:_SHOWN_BYTES].hex(" ").upper() + (" ..." if len(data) > _SHOWN_BYTES else "")


def explain(heard: bytes, ask: Ask, *, rtu: bool) -> tuple[str, str]:
    """Why bytes that came are not the reply, and what to do about it."""
    cause, fix = _misfit(heard, ask, rtu)
    return f"{cause}: {shown(heard)}", fix


def _misfit(heard: bytes, ask: Ask, rtu: bool) -> tuple[str, str]:
    for is_rtu, unit, function, stated in _frames(heard):
        if is_rtu != rtu:
            if is_rtu:
                return "the answer is an RTU frame", "start the url with rtu+tcp://"
            return "the answer is a Modbus TCP frame", "start the url with tcp://"
        if unit != ask.unit:
            return (
                f"the answer bears the id of unit {unit}",
                f"set unit = {unit}, or raise timeout_ms if it is late",
            )
        if function & ~_ERROR != ask.function:
            table = "holding" if function & ~_ERROR == 3 else "input"
            return f"the answer is for {table} registers", f'set table = "{table}"'
        if function == ask.function and stated != ask.size:
            fix = "make fields and ring cover just what the unit sends"
            return f"the answer has {stated // 2} registers, not {ask.size // 2}", fix
        return "the answer is to an earlier request", "raise timeout_ms"
    if (start := heard.find(bytes([ask.unit, ask.function, ask.size]))) >= 0:
        if len(heard) - start < ask.size + (5 if rtu else 3):
            return "the answer is cut short", "raise timeout_ms, and check a converter's packet size"
        if rtu:
            return "the answer has a wrong checksum", "check parity, stop_bits, and the line's termination"
    return "bytes come that are no Modbus reply", (
        "check baud, parity and stop_bits, and that A and B are not swapped"
        if rtu
        else "check the port in the url, and whether the line needs rtu+tcp://"
    )


def _frames(heard: bytes) -> Iterator[tuple[bool, int, int, int]]:
    """Whole replies to any read: whether it is RTU, its unit, its function and its byte count."""
    for at in range(len(heard) - 2):
        unit, function, stated = heard[at : at + 3]
        end = at + 3 + (0 if function & _ERROR else stated)
        if function & ~_ERROR in (3, 4) and end <= len(heard):
            if at >= 6 and int.from_bytes(heard[at - 4 : at]) == end - at:
                yield False, unit, function, stated
            elif end + 2 <= len(heard) and _is_frame(heard[at : end + 2]):
                yield True, unit, function, stated
