"""Takes a unit's fields, still unscaled, out of a block of registers."""

import struct
from collections.abc import Mapping

from humpgate.config.equipment.fields import Quantity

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
