"""Takes a unit's fields, still unscaled, out of a block of registers or a JSON message."""

import codecs
import struct
from collections.abc import Mapping

from pydantic_core import from_json

from humpgate.config.equipment.fields import Quantity

MAX_PAYLOAD_BYTES = 2048
MAX_BRACKETS = 32
STRUCT_CODES = {"uint16": "H", "int16": "h", "uint32": "I", "int32": "i", "float32": "f"}

Values = dict[str, object]


class BadData(Exception):
    """Data to be counted and dropped."""

    def __init__(self, counter: str, detail: str) -> None:
        super().__init__(detail)
        self.counter = counter


class RegisterReader:
    def __init__(self, layout: Mapping[str, Quantity]) -> None:
        self._fields = []
        for name, quantity in layout.items():
            # DCBA is little-endian. BADC and CDAB are little- and big-endian with their words swapped.
            endian = "<" if quantity.byte_order in ("BADC", "DCBA") else ">"
            swapped = quantity.registers == 2 and quantity.byte_order in ("CDAB", "BADC")
            number = struct.Struct(endian + STRUCT_CODES[quantity.type or "uint16"])
            self._fields.append((name, 2 * (quantity.offset or 0), number, swapped))

    def read(self, block: bytes, base: int) -> Values:
        """`base` is the register that offsets count from, relative to the start of the block."""
        values: Values = {}
        for name, offset, number, swapped in self._fields:
            start = 2 * base + offset
            data = block[start : start + number.size]
            if len(data) < number.size:
                raise BadData("malformed", "the block is too short")
            values[name] = number.unpack(data[2:] + data[:2] if swapped else data)[0]
        return values


class MessageReader:
    def __init__(self, layout: Mapping[str, Quantity]) -> None:
        self._paths = [(name, (quantity.key or "").split(".")) for name, quantity in layout.items()]

    def read(self, payload: bytes) -> Values:
        """A field that the message lacks, or that is null, is left out."""
        if len(payload) > MAX_PAYLOAD_BYTES:
            raise BadData("oversized", f"the message is longer than {MAX_PAYLOAD_BYTES} bytes")
        if not 0 < payload.count(b"{") <= MAX_BRACKETS - payload.count(b"["):
            raise BadData(
                "malformed", f"the message is no JSON object with up to {MAX_BRACKETS} objects and lists"
            )
        try:
            # Firmware in C often sends a string's final zero.
            document = from_json(payload.removeprefix(codecs.BOM_UTF8).rstrip(b"\0"))
        except ValueError:
            raise BadData("malformed", "the message is not JSON") from None
        values: Values = {}
        for name, path in self._paths:
            value = document
            for key in path:
                value = value.get(key) if type(value) is dict else None
            if value is not None:
                values[name] = value
        return values
