"""Takes a unit's fields, still unscaled, out of an MQTT payload, however that is shaped and typed."""

import codecs
import re
from collections.abc import Iterator
from contextlib import suppress
from datetime import UTC, datetime

from pydantic_core import from_json

from humpgate.config.equipment.fields import CLOCK_FIELDS, Quantity
from humpgate.config.equipment.sensors import SensorUnit
from humpgate.drivers.sensing.values import BadData, Values

MAX_PAYLOAD_BYTES = 2048
MAX_BRACKETS = 32
# A vendor's gateway puts many other values beside ours.
FOREIGN_ROOM = 8

_SEPARATOR = re.compile(r"\s*,\s*|\s+")
# With three digits after it, a comma may as well mark thousands.
_NUMBER = re.compile(r"([-+]?(?:\d+,(?!\d{3}\b)\d+|\d+(?:\.\d*)?|\.\d+)(?:e[-+]?\d+)?)\s*([a-z/]*)", re.ASCII)
_FLAGS = dict.fromkeys(("true", "on", "yes"), True) | dict.fromkeys(("false", "off", "no"), False)
_LONGEST_VALUE = 64


class MessageReader:
    def __init__(self, settings: SensorUnit) -> None:
        self._room = 1 if settings.fields is None else FOREIGN_ROOM
        self._fields = [(name, quantity.path, quantity) for name, quantity in settings.layout().items()]
        self._reads_lists = any(path and _is_index(path[0]) for _, path, _ in self._fields)

    def read(self, payload: bytes) -> list[Values]:
        """One for each reading: a list holds several. A field that is missing or null is left out."""
        if self._room == 1 and len(payload) <= MAX_PAYLOAD_BYTES and b"{" not in payload:
            raise BadData("malformed", "the message is no JSON object")
        document = parse(payload, self._room)
        if type(document) is list and document and not self._reads_lists:
            return [self._values(each) for each in document[: MAX_BRACKETS * self._room]]
        return [self._values(document)]

    def _values(self, document: object) -> Values:
        values: Values = {}
        for name, path, quantity in self._fields:
            value = _follow(document, path)
            if type(value) is list and len(value) == 1 and name != "faults":
                value = value[0]
            if type(value) is str:
                value = _typed(value, name, quantity)
            elif type(value) is list:
                value = [_typed(each, name, quantity) if type(each) is str else each for each in value]
            if value is not None:
                values[name] = value
        return values


def parse(payload: bytes, room: int = FOREIGN_ROOM) -> object:
    if len(payload) > (most := MAX_PAYLOAD_BYTES * room):
        raise BadData("oversized", f"the message is longer than {most} bytes")
    if payload.count(b"{") + payload.count(b"[") > (most := MAX_BRACKETS * room):
        raise BadData("malformed", f"the message has more than {most} objects and lists")
    # Firmware in C often sends a string's final zero.
    payload = payload.removeprefix(codecs.BOM_UTF8).rstrip(b"\0")
    try:
        return from_json(payload)
    except ValueError:
        text = payload.decode(errors="replace").strip()
        if "{" in text or "\ufffd" in text or not " ".join(text.split()).isprintable():
            raise BadData("malformed", "the message is neither JSON nor plain text") from None
        return text


def leaves(node: object, key: str = "") -> Iterator[tuple[str, object]]:
    """Each plain value of a message, with the key that leads to it."""
    if isinstance(node, dict | list):
        for step, child in node.items() if isinstance(node, dict) else enumerate(node):
            yield from leaves(child, f"{key}.{step}" if key else str(step))
    else:
        yield key, node


def _is_index(step: str) -> bool:
    return step.startswith("[") or step.removeprefix("-").isdecimal()


def _follow(node: object, path: list[str]) -> object:
    while path and node is not None:
        taken = 1
        if type(node) is str:
            node = _unpack(node)
        if type(node) is dict:
            # A key may itself hold dots and brackets, as the names of tags do.
            key = path[0]
            while key not in node and taken < len(path):
                key += path[taken] if path[taken].startswith("[") else "." + path[taken]
                taken += 1
            node = node.get(key)
        else:
            node = _pick(node, path[0]) if type(node) is list else None
        path = path[taken:]
    return node


def _unpack(text: str) -> object:
    """A string in which a key goes on holds JSON, or a row of values."""
    try:
        return from_json(text)
    except ValueError:
        return text.split(";") if ";" in text else _SEPARATOR.split(text)


def _pick(items: list[object], step: str) -> object:
    key, is_named, name = step.strip("[]").partition("=")
    if is_named:
        # Where a tag comes several times, the last is the newest.
        return next((i for i in reversed(items) if type(i) is dict and str(i.get(key)) == name), None)
    with suppress(ValueError, IndexError):
        return items[int(key)]
    return None


def _typed(text: str, name: str, quantity: Quantity) -> object:
    """What a string stands for. One that stands for nothing stays, and is refused later."""
    word = text.strip().lower()
    if word in _FLAGS or len(word) > _LONGEST_VALUE:
        return _FLAGS.get(word, text)
    with suppress(ValueError):
        if (number := _NUMBER.fullmatch(word)) and number[2] in ("", (quantity.unit or "").lower()):
            return int(number[1]) if number[1].isdecimal() else float(number[1].replace(",", "."))
        if word.startswith("0x"):
            return int(word, 16)
        if name in CLOCK_FIELDS:
            # Only the differences count, so a time with no zone may be in any.
            time = datetime.fromisoformat(text.strip())
            return time.replace(tzinfo=time.tzinfo or UTC).timestamp() / quantity.factor
    return text
