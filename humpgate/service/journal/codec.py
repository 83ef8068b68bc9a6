"""Events, decisions and notes to JSON and back, by their class names. Floats come back bit for bit."""

import importlib
import pkgutil
import sys
from collections.abc import Iterator
from functools import cache
from typing import Any

from pydantic import ConfigDict, TypeAdapter

import humpgate.control
from humpgate.control.decisions import Decision
from humpgate.control.events import Event
from humpgate.service.journal.notes import Note

Item = Event | Decision | Note


def encode(item: Item) -> str:
    kind: type = type(item)
    return _adapter(kind).dump_json(item, warnings=False, fallback=_plain_number).decode()


def decode(kind: str, data: str) -> Item:
    """Raises KeyError for an unknown kind, and ValueError for data that does not fit."""
    item: Item = _adapter(kinds()[kind]).validate_json(data)
    return item


def prepare_codec() -> None:
    """Build the encoders now, since building one holds the GIL for milliseconds."""
    for base in (Event, Decision, Note):
        for kind in family(base):
            _adapter(kind)


@cache
def kinds() -> dict[str, type]:
    """Every class that a journal can hold."""
    for module in pkgutil.walk_packages(humpgate.control.__path__, "humpgate.control."):
        importlib.import_module(module.name)
    return {kind.__name__: kind for base in (Event, Decision, Note) for kind in family(base)}


def family(base: type[object]) -> Iterator[type]:
    """A class and those of its descendants that have been imported."""
    # A dataclass with slots replaces the class that was declared, which lingers among the subclasses.
    if getattr(sys.modules[base.__module__], base.__name__, None) is base:
        yield base
    for child in base.__subclasses__():
        yield from family(child)


@cache
def _adapter(kind: Any) -> TypeAdapter[Any]:
    # pydantic takes no settings for a bare dataclass.
    return TypeAdapter(kind | None, config=ConfigDict(ser_json_inf_nan="constants"))


def _plain_number(value: Any) -> Any:
    """For a numpy scalar in a decision."""
    return value.item()
