"""Reads xlsx.

openpyxl gives the values. It shows merged and hidden cells only after building every cell of the workbook,
which a small file can make take hours, so those are taken from the sheet's XML.
"""

import datetime
import io
import posixpath
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from openpyxl import load_workbook
from openpyxl.utils.cell import coordinate_to_tuple, range_boundaries
from openpyxl.utils.escape import unescape

from humpgate.config.errors import InputError
from humpgate.config.files.sheets.grid import MAX_COLUMNS, MAX_ROWS, Grid, grid_of
from humpgate.config.files.sheets.strikes import has_struck_text, mark_conditional_strikes
from humpgate.config.files.text import MAX_TEXT_BYTES

_MAX_UNPACKED_BYTES = 20 * 2**20
_MAX_SHEETS = 100
# Reading takes time by the tag: most for styles, least for cells.
_MAX_TAGS, _MAX_TEXT_TAGS, _MAX_OTHER_TAGS = 1_000_000, 200_000, 50_000
_MAX_MERGED_CELLS = 20 * MAX_ROWS
# A "Strict Open XML" workbook differs from an ordinary one in these names, as far as a table goes.
_ORDINARY_NAMES = {
    b"http://purl.oclc.org/ooxml/spreadsheetml/main": b"http://schemas.openxmlformats.org/spreadsheetml/2006/main",
    b"http://purl.oclc.org/ooxml/officeDocument/relationships": (
        b"http://schemas.openxmlformats.org/officeDocument/2006/relationships"
    ),
}
_TRUE = ("1", "true")
_NO_VALUE = "its formula has no saved value; open the file in a spreadsheet and save it again"
_DATE = "the spreadsheet has made it a date or a time; format the cell as a number and type it again"


class Workbook:
    def __init__(self, path: Path, what: str) -> None:
        self._path, self._what = path, what
        with self._reading():
            if path.stat().st_size > MAX_TEXT_BYTES:
                raise self._too_large()
            data = path.read_bytes()
            self._archive = zipfile.ZipFile(io.BytesIO(data))
            self._check_size()
            if b"purl.oclc.org/ooxml" in b"".join(map(self._archive.read, self._indexes())):
                data = self._made_ordinary()
                self._archive = zipfile.ZipFile(io.BytesIO(data))
            self._read_index()
            self._book = book = load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            self.sheets = [sheet.title for sheet in book.worksheets]
            shown = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
            self.shown = [sheet.title for sheet in sorted(shown, key=lambda sheet: sheet is not book.active)]
            """The active one first."""

    def grid(self, name: str, most_rows: int) -> Grid:
        struck, flaws = set(), {}
        sheet: Any = self._book[name]
        sheet.reset_dimensions()  # some programs state them wrongly

        def values() -> Iterator[list[object]]:
            for index, cells in enumerate(sheet.iter_rows(max_row=most_rows, max_col=MAX_COLUMNS)):
                filled = {at: cell for at, cell in enumerate(cells) if cell.value is not None}
                for at, cell in filled.items():
                    if cell.has_style and cell.font.strike:
                        struck.add((index, at))
                    if isinstance(cell.value, datetime.date | datetime.time | datetime.timedelta):
                        flaws[index, at] = _DATE
                yield [_value(cell) for cell in cells[: max(filled, default=-1) + 1]]

        with self._reading():
            grid = grid_of(values(), most_rows)
            grid.sheet, grid.struck, grid.flaws = name, struck, flaws
            self._mark(grid, self._archive.read(self._parts[name]), most_rows)
        return grid

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            with warnings.catch_warnings(action="ignore"):
                yield
        except InputError:
            raise
        except OverflowError:
            raise self._too_large() from None
        except Exception:  # openpyxl passes on whatever its zip and XML readers raise
            problem = f"cannot read this as a workbook; save the {self._what} as xlsx or CSV"
            raise InputError(f"{self._path}: {problem}") from None

    def _too_large(self) -> InputError:
        problem = f"the workbook is too large for a {self._what}; save that sheet by itself"
        return InputError(f"{self._path}: {problem}")

    def _check_size(self) -> None:
        members = self._archive.infolist()
        if sum(member.file_size for member in members) > _MAX_UNPACKED_BYTES:
            raise self._too_large()
        total = 0
        for member in members:
            with self._archive.open(member) as part:
                xml = part.read(member.file_size).replace(b"\0", b"")  # as it would be in UTF-16
            if not xml.lstrip(b"\xef\xbb\xbf\xfe\xff \t\r\n").startswith(b"<"):
                continue
            tags = xml.count(b"<")
            total += tags
            root = re.search(rb"<(?:\w+:)?(\w+)[\s>]", xml[:1000])
            limits = {b"worksheet": _MAX_TAGS, b"sst": _MAX_TEXT_TAGS, b"calcChain": _MAX_TEXT_TAGS}
            most = limits.get(root[1] if root else b"", _MAX_OTHER_TAGS)
            if tags > most or total > _MAX_TAGS or b"<!ENTITY" in xml:
                raise self._too_large()

    def _indexes(self) -> list[str]:
        return [name for name in set(self._archive.namelist()) if name.endswith(("workbook.xml", ".rels"))]

    def _made_ordinary(self) -> bytes:
        with zipfile.ZipFile(copy := io.BytesIO(), "w") as archive:
            for name in set(self._archive.namelist()):
                part = self._archive.read(name)
                for strict, ordinary in _ORDINARY_NAMES.items():
                    part = part.replace(strict, ordinary)
                archive.writestr(name, part)
        return copy.getvalue()

    def _read_index(self) -> None:
        def links(part: str) -> list[tuple[dict[str, str], str]]:
            folder, name = posixpath.split(part)
            found = ElementTree.fromstring(
                self._archive.read(posixpath.join(folder, "_rels", f"{name}.rels"))
            )
            return [
                (each.attrib, posixpath.join(folder, each.attrib["Target"]).lstrip("/")) for each in found
            ]

        main = next(part for link, part in links("") if link["Type"].endswith("/officeDocument"))
        parts = {link["Id"]: posixpath.normpath(part) for link, part in links(main)}
        book = ElementTree.fromstring(self._archive.read(main))
        sheets = {
            sheet.attrib["name"]: parts.get(value, "")
            for sheet in book.iterfind("{*}sheets/{*}sheet")
            for key, value in sheet.attrib.items()
            if key.endswith("}id")
        }
        if len(sheets) > _MAX_SHEETS or len(set(sheets.values())) < len(sheets):
            raise self._too_large()

        def entries(kind: str, path: str) -> list[ElementTree.Element]:
            found = [parts[link["Id"]] for link, _ in links(main) if link["Type"].endswith(f"/{kind}")]
            present = [part for part in found[:1] if part in self._archive.namelist()]
            return [
                each
                for part in present
                for each in ElementTree.fromstring(self._archive.read(part)).iterfind(path)
            ]

        self._parts = sheets
        # So says a program that calculates nothing.
        self._uncalculated = any(each.get("fullCalcOnLoad") in _TRUE for each in book.iterfind("{*}calcPr"))
        self._struck_texts = {
            str(n) for n, each in enumerate(entries("sharedStrings", "{*}si")) if has_struck_text(each)
        }
        self._rule_styles = entries("styles", "{*}dxfs/{*}dxf")

    def _mark(self, grid: Grid, xml: bytes, most_rows: int) -> None:
        sheet, number = ElementTree.fromstring(xml), 0
        for span in sheet.iterfind("{*}cols/{*}col"):
            if span.get("hidden") in _TRUE:
                last = min(int(span.attrib["max"]), MAX_COLUMNS)
                grid.hidden_columns.update(range(max(0, int(span.attrib["min"]) - 1), last))
        for row in sheet.iterfind("{*}sheetData/{*}row"):
            before, number = number, int(row.get("r", number + 1))
            if number <= before:  # openpyxl would pass over it
                raise ValueError("the rows are out of order")
            if row.get("hidden") in _TRUE or float(row.get("ht", 1)) == 0:
                grid.hidden_rows.add(number - 1)
            if number > most_rows:
                grid.too_long = grid.too_long or any(text.strip() for text in row.itertext())
            else:
                self._mark_cells(grid, row, number - 1)
        self._merge(grid, sheet, most_rows)
        mark_conditional_strikes(grid, sheet, self._rule_styles)

    def _mark_cells(self, grid: Grid, row: ElementTree.Element, index: int) -> None:
        # Such programs give every formula the value 0.
        unsaved = ("", "0") if self._uncalculated else ("",)
        space = row.tag.removesuffix("row")
        for place, cell in enumerate(row):
            is_formula, is_struck = cell.find(f"{space}f") is not None, self._is_struck(cell, space)
            is_far_right = len(cell.get("r", "").rstrip("0123456789")) > 1
            if not len(cell) or not (is_formula or is_struck or is_far_right):
                continue
            column = coordinate_to_tuple(cell.attrib["r"])[1] - 1 if "r" in cell.attrib else place
            if column >= MAX_COLUMNS:
                grid.too_wide = True
            elif is_struck:
                grid.struck.add((index, column))
            elif is_formula and cell.get("t") != "str" and cell.findtext(f"{space}v", "") in unsaved:
                grid.flaws[index, column] = _NO_VALUE
                _put(grid, index, column, "=")

    def _is_struck(self, cell: ElementTree.Element, space: str) -> bool:
        if cell.get("t") == "s":
            return cell.findtext(f"{space}v") in self._struck_texts
        return has_struck_text(cell.find(f"{space}is"))

    def _merge(self, grid: Grid, sheet: ElementTree.Element, most_rows: int) -> None:
        budget = _MAX_MERGED_CELLS
        for merged in sheet.iterfind("{*}mergeCells/{*}mergeCell"):
            left, top, _, bottom = (each or 1 for each in range_boundaries(merged.attrib["ref"]))
            cells = grid.rows[top - 1] if top <= len(grid.rows) else []
            if left > len(cells) or not cells[left - 1]:
                continue
            grid.too_long |= bottom > most_rows
            below = range(top, min(bottom, most_rows))
            if (budget := budget - len(below)) < 0:
                raise self._too_large()
            for index in below:
                _put(grid, index, left - 1, cells[left - 1])
                grid.merged[index, left - 1] = top - 1


def _value(cell: Any) -> object:
    """A wagon's number keeps the leading zeros that its format shows."""
    value = cell.value
    if isinstance(value, str):
        return unescape(value)  # a control character, such as a return, is stored as _x000D_
    if type(value) is int and cell.has_style and re.fullmatch("0{5,20}", cell.number_format):
        return str(value).zfill(len(cell.number_format))
    return value


def _put(grid: Grid, index: int, column: int, text: str) -> None:
    grid.rows += [[] for _ in range(index + 1 - len(grid.rows))]
    grid.rows[index] += [""] * (column + 1 - len(grid.rows[index]))
    grid.rows[index][column] = text
