"""Finds the table in a CSV file or a workbook."""

import csv
import zipfile
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import zip_longest
from pathlib import Path

from humpgate.config.errors import InputError
from humpgate.config.files.sheets.account import Account, quote
from humpgate.config.files.sheets.delimited import DELIMITERS, split_text
from humpgate.config.files.sheets.grid import MAX_COLUMNS, MAX_ROWS, Grid
from humpgate.config.files.sheets.header import MOST_ROWS, WITHIN_ROWS, Column, Header, possible_headers
from humpgate.config.files.sheets.words import UNKNOWN, meanings
from humpgate.config.files.text import read_text


@dataclass(frozen=True, slots=True)
class Row:
    number: int
    """As a spreadsheet shows it."""
    cells: list[str]

    def __getitem__(self, column: Column | None) -> str:
        return self.cells[column.index] if column and column.index < len(self.cells) else ""

    @property
    def text(self) -> str:
        return " ".join(filter(None, self.cells))


@dataclass(frozen=True, slots=True)
class Form:
    """A kind of table."""

    name: str
    lacking: Callable[[Sequence[Column]], list[str]]
    """What a header with these columns does not have, but needs."""
    advice: str


class Table:
    def __init__(self, account: Account, form: Form, grid: Grid, header: Header) -> None:
        self.account, self._form, self._grid = account, form, grid
        self.header_row = header.rows.start + 1
        self._header = header
        self._headings = [grid.rows[index] for index in header.rows]
        self.titles = [Row(at + 1, row) for at, row in enumerate(grid.rows[: header.rows.start]) if any(row)]
        for title in self.titles:
            account.leave_out(title.number, "above the header")
        for index in grid.unclosed_quotes:
            account.refuse(index + 1, "a quotation mark opens a cell that takes in the next rows; remove it")
        self.rows = list(self._filled_rows())
        """Without repeats of the header."""
        if not self.rows:
            raise InputError(f"{account.path}: the {form.name} has no rows below its header")
        unheaded = range(len(header.columns), max(len(row.cells) for row in self.rows))
        self.columns = [
            column
            for column in (*header.columns, *(Column(index, "") for index in unheaded))
            if column.heading or any(row[column] for row in self.rows)
        ]

    def is_hidden(self, column: Column) -> bool:
        return column.index in self._grid.hidden_columns

    def merged_with(self, row: Row, column: Column | None) -> int | None:
        """The row above whose cell this one is part of."""
        top = self._grid.merged.get((row.number - 1, column.index)) if column else None
        return None if top is None else top + 1

    def is_sound(self, row: Row, used: Collection[Column]) -> bool:
        """Whether the row is what it seems to be. If not, the account has the problem."""
        grid, index = self._grid, row.number - 1
        problems = [f"{each}: {grid.flaws[at]}" for each in used if (at := (index, each.index)) in grid.flaws]
        for state, undo, is_so in (
            ("hidden", "unhide it", index in grid.hidden_rows),
            ("struck out", "remove the line", any((index, each.index) in grid.struck for each in used)),
        ):
            if is_so:
                problems.append(
                    f"it is {state}, so it may belong to the {self._form.name} or not; {undo} to keep it, "
                    "or delete the row"
                )
        if grid.sheet is None and any(row.cells[len(self._header.columns) :]):
            problems.append("it has more cells than the header; quote values that hold a comma")
        for problem in problems:
            self.account.problem(row.number, problem)
        return not problems

    def describe(self, uses: dict[Column, str]) -> list[str]:
        """The whole account, given what each column was used for."""
        sheet = "" if self._grid.sheet is None else f"sheet {quote(self._grid.sheet)} of "
        lines = [f"Read {sheet}{quote(self.account.path.name)}, with the header in row {self.header_row}."]
        for column in self.columns:
            if column in uses:
                lines.append(f"C{str(column)[1:]}{' (hidden)' * self.is_hidden(column)}: {uses[column]}.")
        unused = [str(column) for column in self.columns if column not in uses]
        unused += [f"the columns after the first {MAX_COLUMNS}"] * self._grid.too_wide
        if unused:
            lines.append(f"Left out: {', '.join(unused)}.")
        return [*lines, *self.account.rows_left_out(), *self.account.told]

    def _filled_rows(self) -> Iterator[Row]:
        empty: list[int] = []
        for index in range(self._header.rows.stop, len(self._grid.rows)):
            row = Row(index + 1, self._grid.rows[index])
            filled = list(filter(None, row.cells))
            if not filled:
                empty.append(row.number)
                continue
            while empty:
                self.account.leave_out(empty.pop(), "empty")
            if any(_same_words(row.cells, headings) for headings in self._headings):
                self.account.leave_out(row.number, "the header again")
            elif self._numbers_the_columns(filled, index):
                self.account.leave_out(row.number, "the numbers of the columns")
            elif row.cells[0].startswith("# "):
                self.account.leave_out(row.number, "a comment")
            elif self._is_header(row):
                self.account.refuse(
                    row.number,
                    f"this header is not that of row {self.header_row}, so the {self._form.name} may go on "
                    "or another may begin; give both parts the same columns, or each its own file",
                )
            else:
                yield row

    def _numbers_the_columns(self, filled: list[str], index: int) -> bool:
        """Printed forms have 1, 2, 3 … under their headings."""
        headed = sum(bool(column.heading) for column in self._header.columns)
        return _same_words(self._grid.rows[index - 1], self._headings[-1]) and filled == [
            str(number) for number in range(1, headed + 1)
        ]

    def _is_header(self, row: Row) -> bool:
        if any(cell[:1].isdigit() for cell in row.cells):
            return False
        return not self._form.lacking([Column(*each) for each in enumerate(row.cells)])


def _same_words(cells: list[str], headings: list[str]) -> bool:
    return all(a.casefold() == b.casefold() for a, b in zip_longest(cells, headings, fillvalue=""))


def read_table(path: Path, form: Form) -> Table:
    """From the first sheet that has the header, beginning with the active one."""
    account = Account(path)
    ways, sheets = _ways_to_read(path, form.name)
    found, nearest = [], (form.lacking(()), list[Column]())
    for read in ways:
        head = read(WITHIN_ROWS + MOST_ROWS)
        for header in possible_headers(head.rows):
            if not (lacking := form.lacking(header.columns)):
                found.append((read, head.sheet, header))
                break
            if len(lacking) < len(nearest[0]):
                nearest = lacking, list(header.columns)
        if found and not sheets:
            break
    if not found:
        lacking, columns = nearest
        unknown = ", ".join(quote(each.heading) for each in columns if UNKNOWN in meanings(each.heading))
        aside = f" (not understood: {unknown})" if unknown else ""
        raise InputError(f"{path}: no header row has the column {', '.join(lacking)}{aside}; {form.advice}")
    (read, sheet, header), *others = found
    for _, other, _ in others:
        account.warn(
            f"sheet {quote(other or '')} also has a {form.name}, and is left out; to read it instead, "
            "save the workbook with that sheet open"
        )
    if unread := [quote(name) for name in sheets if name != sheet]:
        account.told.append(f"Sheets left out: {', '.join(unread)}.")
    grid = read(MAX_ROWS)
    if grid.too_long:
        raise InputError(f"{path}: a {form.name} may have at most {MAX_ROWS} rows; split it")
    return Table(account, form, grid, header)


def _ways_to_read(path: Path, what: str) -> tuple[list[Callable[[int], Grid]], list[str]]:
    """A workbook's visible sheets, or the text split at each usual delimiter. And the names of all sheets."""
    if path.is_file() and zipfile.is_zipfile(path):
        from humpgate.config.files.sheets.workbook import Workbook  # slow to import, and most lists are CSV

        book = Workbook(path, what)
        return [partial(book.grid, name) for name in book.shown], book.sheets
    try:
        text = read_text(path, what)
    except InputError:
        if path.suffix.lower() not in (".xls", ".xlsx") or not path.is_file():
            raise
        raise InputError(
            f"{path}: this workbook is damaged, locked or in the old format; save it as xlsx"
        ) from None

    def split(delimiter: str, most_rows: int) -> Grid:
        try:
            return split_text(text, delimiter, most_rows)
        except csv.Error as error:
            raise InputError(f"{path}: the {what} is not valid CSV: {error}") from None

    return [partial(split, delimiter) for delimiter in DELIMITERS], []
