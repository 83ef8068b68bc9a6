"""OPC UA node ids as the site file spells them."""

import base64
import re
from dataclasses import dataclass
from typing import Self
from uuid import UUID

_MAX_LENGTH = 512
_SPELLING = re.compile(r"(?:ns=(?P<index>\d{1,5});|nsu=(?P<uri>[^;]+);)?(?P<kind>[isgb])=(?P<rest>.*)", re.S)


@dataclass(frozen=True, slots=True)
class NodeAddress:
    namespace: str | int
    """A URI, or an index that the site file fixes."""
    identifier: str | int | UUID | bytes

    @classmethod
    def parse(cls, text: str, namespace: str) -> Self:
        """Text without a prefix such as `i=` is a string identifier."""
        if not 0 < len(text) <= _MAX_LENGTH:
            raise ValueError(
                f"a node id has 1 to {_MAX_LENGTH} characters; write false to leave a signal out"
            )
        found = _SPELLING.fullmatch(text)
        if found is None and not text.startswith(("ns=", "nsu=")):
            return cls(namespace, text)
        try:
            if found is None or not found["rest"] or int(found["index"] or 0) > 0xFFFF:
                raise ValueError
            identifier = _identifier(found["kind"], found["rest"])
        except ValueError:
            raise ValueError(
                f"{text!r} is no node id; write a name, 'i=1001', or 'nsu=URI;s=name' for another namespace"
            ) from None
        return cls(int(found["index"]) if found["index"] else found["uri"] or namespace, identifier)


def _identifier(kind: str, text: str) -> str | int | UUID | bytes:
    if kind == "s":
        return text
    if kind == "g":
        return UUID(text)
    if kind == "b":
        return base64.b64decode(text, validate=True)
    if not 0 < int(text) < 2**32:
        raise ValueError
    return int(text)
