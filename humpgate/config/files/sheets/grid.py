"""The cells of one sheet, with all that the eye sees of them besides their text."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

MAX_ROWS = 10_000
MAX_COLUMNS = 100
_MAX_CELL_LENGTH = 1000
# Spreadsheets keep a number as text by writing ="7" or '7.
_KEPT_AS_TEXT = re.compile(r'^="(.*)"$|^\'(?=[^\'])')

Place = tuple[int, int]
"""Row and column, from 0."""


class Typed(str):
    """A workbook's number, in which a point can only be the decimal one."""

    __slots__ = ()


@dataclass(slots=True)
class Grid:
    rows: list[list[str]]
    sheet: str | None = None
    """None for a text file."""
    too_long: bool = False
    too_wide: bool = False
    hidden_rows: set[int] = field(default_factory=set)
    hidden_columns: set[int] = field(default_factory=set)
    struck: set[Place] = field(default_factory=set)
    merged: dict[Place, int] = field(default_factory=dict)
    """Cells that repeat a merged one above them, with its row."""
    flaws: dict[Place, str] = field(default_factory=dict)
    """Why a cell cannot be believed."""
    unclosed_quotes: list[int] = field(default_factory=list)
    """Rows that have taken in those below them."""


def grid_of(rows: Iterable[Sequence[object]], most_rows: int) -> Grid:
    grid = Grid([])
    texts: dict[str, str] = {}
    for index, row in enumerate(rows):
        if index < most_rows:
            grid.rows.append([_text(cell, texts) for cell in row[:MAX_COLUMNS]])
            grid.too_wide |= any(row[MAX_COLUMNS:])
        elif any(row):
            grid.too_long = True
            break
    return grid


def column_letter(index: int) -> str:
    return (column_letter(index // 26 - 1) if index >= 26 else "") + chr(ord("A") + index % 26)


def _text(cell: object, known: dict[str, str]) -> str:
    if cell is None:
        return ""
    if isinstance(cell, int | float) and not isinstance(cell, bool):
        return Typed(f"{cell:.12g}" if isinstance(cell, float) else cell)
    raw = str(cell)[:_MAX_CELL_LENGTH]
    if raw not in known:
        text = "№".join(unicodedata.normalize("NFKC", part) for part in raw.split("№"))
        if not text.isascii():
            text = "".join(char for char in text if unicodedata.category(char) != "Cf")
        known[raw] = " ".join(_KEPT_AS_TEXT.sub(r"\1", text.strip()).split())
    return known[raw]
