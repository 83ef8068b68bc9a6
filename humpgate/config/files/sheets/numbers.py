"""Numbers with a decimal point or comma, and with separators between their thousands."""

import re
from typing import NamedTuple

from humpgate.config.files.sheets.grid import Typed

_PLAIN = re.compile(r"(\d+[.,]?\d*|[.,]\d+)(e[+-]?\d{1,2})?", re.ASCII)
_GROUPED = re.compile(r"[1-9]\d{0,2}([.,' ])\d{3}(?:\1\d{3})*(?:(?!\1)([.,])\d*)?", re.ASCII)
_SIGNS = str.maketrans({"−": "-", "–": "-", "’": "'"})
_LONGEST = 40


class Number(NamedTuple):
    value: float
    mark: str = ""
    """The decimal mark that its spelling proves."""
    grouped: float | None = None
    """The other reading of a spelling such as 1,200, whose mark may separate the thousands."""


def parse_number(text: str) -> Number:
    """Raises ValueError."""
    plain = text.casefold().translate(_SIGNS).strip()
    sign = -1 if plain.startswith("-") else 1
    digits = re.sub(r"^[+-] ?", "", plain) if len(plain) <= _LONGEST else ""
    grouped = None if isinstance(text, Typed) else _GROUPED.fullmatch(digits)
    if _PLAIN.fullmatch(digits):
        value = sign * float(digits.replace(",", "."))
        if grouped:
            return Number(value, "", sign * float(digits.replace(grouped[1], "")))
        return Number(value, "" if isinstance(text, Typed) else re.sub("[^.,]", "", digits))
    if grouped:
        mark = grouped[2] or {",": ".", ".": ","}.get(grouped[1], "")
        return Number(sign * float(digits.replace(grouped[1], "").replace(",", ".")), mark)
    raise ValueError(f"{text[:_LONGEST]!r} is not a number" if text else "the cell is empty")


def split_unit(text: str) -> tuple[str, str]:
    """A cell such as "56,3 t" as its number and what follows."""
    number = re.match(r".*\d[.,]?", text)
    if number is None or number.end() == len(text):
        return text, ""
    return number[0], text[number.end() :].strip()


def is_number(text: str) -> bool:
    """With or without a short word after it."""
    number, unit = split_unit(text)
    try:
        parse_number(number)
    except ValueError:
        return False
    return len(unit) <= 12


def whole_number(text: str) -> int | None:
    value = float(text.replace(",", ".")) if _PLAIN.fullmatch(text.lower()) else 0.5
    return int(value) if value.is_integer() else None
