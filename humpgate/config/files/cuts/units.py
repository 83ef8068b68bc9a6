"""The cells of a mass column, in tonnes."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from statistics import median

from humpgate.config.cut_lists import MassUnit
from humpgate.config.files.cuts.columns import Columns
from humpgate.config.files.cuts.headings import UNIT_WORDS
from humpgate.config.files.cuts.rows import Line
from humpgate.config.files.sheets.account import quote
from humpgate.config.files.sheets.header import Column
from humpgate.config.files.sheets.numbers import Number, parse_number, split_unit
from humpgate.config.files.sheets.table import Row, Table
from humpgate.config.files.sheets.words import meanings

TONNES = {"t": 1.0, "kg": 0.001, "lb": 0.00045359237, "short ton": 0.90718474, "long ton": 1.0160469088}
UNIT_NAMES = {
    "t": "tonnes",
    "kg": "kilograms",
    "lb": "pounds",
    "short ton": "short tons",
    "long ton": "long tons",
}
SMALL_UNITS = ("kg", "lb")
SET_UNIT = "or set cut_lists.mass_unit in the site file"
_TONS = "tons"
_MOST_TONNES = 1000
"""A wagon's mass that is a larger number is in a small unit."""
_NAMED_BY = {
    "kg": "kg",
    "lb": "lb",
    "short": "short ton",
    "st": "short ton",
    "long": "long ton",
    "t": "t",
    "ton": _TONS,
}


def unit_in(words: Iterable[str]) -> str | None:
    return next((unit for word, unit in _NAMED_BY.items() if word in words), None)


@dataclass(frozen=True, slots=True)
class Amount:
    parts: tuple[Number, ...]
    unit: str | None = None

    def tonnes(self, unit: str) -> float:
        """Nobody weighs a wagon to the gram, or has one of 56,300 t, so the unit tells what 56,300 is."""
        unit = self.unit or unit
        small = unit in SMALL_UNITS
        return (
            sum(part.grouped if small and part.grouped else part.value for part in self.parts) * TONNES[unit]
        )


EMPTY_WAGON = Amount(())


@dataclass(frozen=True, slots=True)
class MassColumn:
    cells: list[Amount | str | None]
    """For each line: its amount, or what is wrong with the cell, or None if that is blank."""
    unit: str | None
    """None when it is kilograms or pounds, and nothing says which."""
    stated: bool


def read_masses(
    table: Table, columns: Columns, lines: list[Line], notes: list[Row], default: MassUnit | None
) -> dict[Column, MassColumn]:
    def settled(unit: str | None, row: int, where: object) -> str | None:
        if unit == _TONS and default in (None, *SMALL_UNITS):
            table.account.refuse(
                row,
                f"{where}: tons may be tonnes of 1,000 kg or short tons of 907 kg; write t or short tons, "
                + SET_UNIT,
            )
        return default if unit == _TONS else unit

    def amount(line: Line, column: Column) -> Amount | str | None:
        text = line.row[column]
        if not text.strip("-–— "):
            return None
        if meanings(text) == {"empty"}:
            return EMPTY_WAGON
        number, after = split_unit(text)
        if after and not frozenset() < meanings(after) <= UNIT_WORDS:
            return f"{quote(text)} is not a number"
        unit = unit_in(meanings(after or line.row[columns["unit"]]))
        if unit == _TONS and headed[column] in ("t", "short ton", "long ton"):
            unit = None
        try:
            parts = re.split(r"(?<=\d) ?\+ ?(?=\d)", number)
            numbers = tuple(map(parse_number, parts if parts[1:] else [number]))
        except ValueError as error:
            return str(error)
        return Amount(numbers, settled(unit, line.row.number, column))

    headed = {each: settled(unit_in(each.words), table.header_row, each) for each in columns.masses}
    read = {}
    for column, unit in headed.items():
        cells = [amount(line, column) for line in lines]
        amounts = [(cell, line) for cell, line in zip(cells, lines, strict=True) if isinstance(cell, Amount)]
        own = [cell.unit for cell, _ in amounts if cell.unit]
        sizes = [cell.tonnes("t") / line.count for cell, line in amounts if not cell.unit]
        small = median([size for size in sizes if size] or [0]) > _MOST_TONNES
        # A unit that is given once, for a neighbour or in the title, holds where it suits the numbers.
        hints = [*own[:1], *headed.values(), default]
        unit = unit or next(
            (hint for hint in hints if hint and (not sizes or (hint in SMALL_UNITS) == small)), None
        )
        for note in () if unit else (*table.titles, *notes):
            words = meanings(re.sub(r"\d", " ", note.text))
            named = unit_in(
                words - {"t", "st", "long", "short"}
                | (words & {"short", "long"} if "ton" in words else set())
            )
            if named and (named in SMALL_UNITS) == small and not unit:
                unit = settled(named, note.number, quote(note.text))
                table.account.warn(f"{column} has no unit, so the one that row {note.number} names is taken")
        read[column] = MassColumn(cells, unit or (None if small else "t"), stated=unit is not None)
    return read
