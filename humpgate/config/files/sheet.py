"""Reads a table from CSV or xlsx, however a spreadsheet saved it."""

import csv
import io
import re
import unicodedata
import warnings
import zipfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from humpgate.config.errors import InputError
from humpgate.config.files.text import MAX_TEXT_BYTES, read_text

MAX_ROWS = 10_000
_MAX_COLUMNS = 100
_MAX_UNPACKED_BYTES = 20 * 2**20
_HEADER_WITHIN_ROWS = 50
_MAX_PROBLEMS = 50
_UNIT = re.compile(r"[(\[]?(|-|m|t|м|т)[)\]]?", re.IGNORECASE)
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d{1,2})?", re.ASCII | re.IGNORECASE)

Headings = Mapping[str, Sequence[str]]
"""Each column's name, with the other headings that mean the same."""


@dataclass(frozen=True, slots=True)
class Row:
    number: int
    """As a spreadsheet shows it."""
    cells: dict[str, str]


def read_sheet(path: Path, what: str, headings: Headings) -> list[Row]:
    """The filled rows below the header. Titles, units, other columns and repeated headers are passed over."""
    missing = list(headings)
    for grid in _grids(path, what):
        for index, cells in enumerate(grid[:_HEADER_WITHIN_ROWS]):
            columns = _find_columns(cells, headings)
            absent = [name for name in headings if not columns[name]]
            if not absent:
                return _rows_below(path, what, grid, index, columns)
            missing = min(missing, absent, key=len)
    raise InputError(
        f"{path}: no header row has the column {', '.join(missing)}; a {what} needs {', '.join(headings)}"
    )


def parse_number(text: str, unit: str = "") -> float:
    """Takes a decimal point or comma, and the unit after the number. Raises ValueError for anything else."""
    plain = text.casefold().removesuffix(unit).replace(" ", "").replace("−", "-").replace(",", ".")
    if not _NUMBER.fullmatch(plain):
        raise ValueError(f"{text[:40]!r} is not a number" if text else "the cell is empty")
    return float(plain)


def refuse_rows(path: Path, problems: Sequence[tuple[int, str]]) -> None:
    """Raise the problems, each with its row, if there are any."""
    lines = [f"{path}: row {number}: {problem}" for number, problem in problems[:_MAX_PROBLEMS]]
    if len(problems) > _MAX_PROBLEMS:
        lines.append(f"{path}: and {len(problems) - _MAX_PROBLEMS} more; fix these and try again")
    if lines:
        raise InputError(*lines)


def _rows_below(
    path: Path, what: str, grid: list[list[str]], header: int, columns: dict[str, list[int]]
) -> list[Row]:
    if len(grid) > MAX_ROWS:
        raise InputError(f"{path}: a {what} may have at most {MAX_ROWS} rows; split it")
    problems = [
        (header + 1, f"two columns are headed {name}; keep one") for name, at in columns.items() if at[1:]
    ]
    rows = []
    for number, cells in enumerate(grid[header + 1 :], start=header + 2):
        found = {name: cells[at[0]] if at[0] < len(cells) else "" for name, at in columns.items()}
        if any(cells[len(grid[header]) :]):
            problems.append((number, "it has more cells than the header; quote values that hold a comma"))
        elif number == header + 2 and all(map(_UNIT.fullmatch, found.values())):
            continue
        elif any(found.values()) and cells != grid[header] and not cells[0].startswith("# "):
            rows.append(Row(number, found))
    refuse_rows(path, problems)
    if not rows:
        raise InputError(f"{path}: the {what} has no rows below its header")
    return rows


def _find_columns(cells: Sequence[str], headings: Headings) -> dict[str, list[int]]:
    def bare(heading: str) -> str:
        return re.sub(r"[\W_]+", "", heading.casefold())

    given = [bare(cell) for cell in cells[:_MAX_COLUMNS]]
    return {
        name: [at for at, cell in enumerate(given) if cell == bare(name)]
        or [at for at, cell in enumerate(given) if cell in map(bare, others)]
        for name, others in headings.items()
    }


def _grids(path: Path, what: str) -> Iterator[list[list[str]]]:
    """Each way to read the file: a workbook's sheets, or the text split at each usual delimiter."""
    if path.is_file() and zipfile.is_zipfile(path):
        yield from _sheets(path, what)
        return
    if path.suffix.lower() in (".xls", ".xlsx") and path.is_file() and not _holds_text(path):
        raise InputError(f"{path}: this workbook is damaged, locked or in the old format; save it as xlsx")
    text = read_text(path, what)
    for delimiter in ",;\t|":
        try:
            lines = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
            yield _tidy(lines)
        except csv.Error as error:
            raise InputError(f"{path}: the {what} is not valid CSV: {error}") from None


def _holds_text(path: Path) -> bool:
    try:
        read_text(path)
    except InputError:
        return False
    return True


def _sheets(path: Path, what: str) -> list[list[list[str]]]:
    from openpyxl import load_workbook  # slow to import, and most lists are CSV

    try:
        with zipfile.ZipFile(path) as archive:
            unpacked = sum(member.file_size for member in archive.infolist())
        if path.stat().st_size > MAX_TEXT_BYTES or unpacked > _MAX_UNPACKED_BYTES:
            raise InputError(f"{path}: the workbook is too large for a {what}; save that sheet by itself")
        with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
            book = load_workbook(file, read_only=True, data_only=True)
            shown = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
            shown.sort(key=lambda sheet: sheet is not book.active)
            for sheet in shown:
                sheet.reset_dimensions()  # some programs state them wrongly
            return [_tidy(sheet.iter_rows(max_col=_MAX_COLUMNS, values_only=True)) for sheet in shown]
    except InputError:
        raise
    except Exception:  # openpyxl passes on whatever its zip and XML readers raise
        raise InputError(f"{path}: cannot read this as a workbook; save the {what} as xlsx or CSV") from None


def _tidy(rows: Iterable[Sequence[object]]) -> list[list[str]]:
    grid = [[_cell_text(cell) for cell in row] for row in islice(rows, 2 * MAX_ROWS)]
    while grid and not any(grid[-1]):
        grid.pop()
    return grid


def _cell_text(cell: object) -> str:
    if cell is None:
        return ""
    text = unicodedata.normalize("NFKC", f"{cell:.12g}" if isinstance(cell, float) else str(cell))
    visible = "".join(char for char in text if unicodedata.category(char) != "Cf")
    # Spreadsheets keep a number as text by writing ="7" or '7.
    return " ".join(re.sub(r'^="(.*)"$|^\'', r"\1", visible.strip()).split())
