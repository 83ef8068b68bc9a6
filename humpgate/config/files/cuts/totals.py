"""Checks a list's totals against its rows."""

import re
from bisect import bisect
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import accumulate

from humpgate.config.files.cuts.columns import Columns
from humpgate.config.files.cuts.headings import UNIT_WORDS, WAGON_WORDS
from humpgate.config.files.cuts.rows import Line
from humpgate.config.files.cuts.units import TONNES, Amount, MassColumn, unit_in
from humpgate.config.files.sheets.account import quote
from humpgate.config.files.sheets.header import Column
from humpgate.config.files.sheets.numbers import is_number, parse_number
from humpgate.config.files.sheets.table import Row, Table
from humpgate.config.files.sheets.words import meanings

_FIGURE = re.compile(r"(?<![\w.,])(\d+(?: \d{3}\b)*(?:[.,']\d+)*)")
# Before a colon, a word belongs to the next figure.
_WORD_AFTER = re.compile(r" ?(short |long |metric )?[^\W\d]+\b(?! ?:)", re.IGNORECASE)
# A total of only some wagons, or of something else.
_PARTIAL = {"other", "empty", "loaded", "tare", "net", "load", "track", "type"}
_MOST_FIGURES = 20


@dataclass(frozen=True, slots=True)
class Figure:
    text: str
    kinds: frozenset[str | Column]
    """What it may total: `wagons`, `cuts`, `tonnes` or a mass column."""
    unit: str | None

    def values(self, scale: float) -> list[float]:
        number = parse_number(self.text)
        return [value * scale for value in (number.value, number.grouped) if value is not None]


def figures_in(row: Row, columns: Columns) -> list[Figure]:
    """The figures whose meaning shows in the words beside them, or in their column."""
    if meanings(re.split(r"\d", row.text)[0]) & _PARTIAL:
        return []
    homes: dict[int, set[str | Column]] = {each.index: {each} for each in columns.masses}
    for role in ("wagon_count", "wagon_number", "wagon_type"):
        if column := columns[role]:
            homes[column.index] = {"wagons"} if role == "wagon_count" else {"wagons", "cuts", "tonnes"}
    found, label = [], ""
    for index, cell in enumerate(row.cells):
        words = _FIGURE.split(cell, _MOST_FIGURES)
        for before, text, after in zip(words[::2], words[1::2], words[2::2], strict=False):
            leading = meanings(f"{label} {re.split('[,;]', before)[-1]}"[-100:])
            word = _WORD_AFTER.match(after)
            trailing = meanings(word[0]) if word else frozenset()
            unit, label = unit_in(trailing), ""
            kinds: set[str | Column] = {*_kinds(trailing), *(() if unit else _kinds(leading))}
            if is_number(cell) and (index in {each.index for each in columns.masses} or not kinds):
                kinds |= homes.get(index, set())
            if kinds and is_number(text) and not (leading | trailing) & _PARTIAL:
                found.append(Figure(text, frozenset(kinds), unit))
        label += "" if words[1:] else f" {cell}"
    return found[:_MOST_FIGURES]


def _has_words(row: Row) -> bool:
    return re.search(r"[^\W\d]{3}|[σΣ∑]", row.text) is not None


def _kinds(words: frozenset[str]) -> Iterator[str]:
    if words & {"mass", "gross", *UNIT_WORDS}:
        yield "tonnes"
    elif words & WAGON_WORDS:
        yield "wagons"
    if "cuts" in words:
        yield "cuts"


def totals_t(rows: list[Row], columns: Columns, cells: dict[Column, MassColumn]) -> list[float]:
    """Every mass that the last totals may give for the whole train."""
    units = {each.unit or "kg" for each in cells.values()}
    figures = (
        each for row in rows[-3:] for each in figures_in(row, columns) if each.kinds - {"wagons", "cuts"}
    )
    return [
        t
        for each in figures
        for unit in {*units, "t"}
        for t in each.values(TONNES.get(each.unit or "", TONNES[unit]))
    ]


class Totals:
    def __init__(
        self,
        table: Table,
        lines: list[Line],
        masses_t: list[float],
        cells: dict[Column, MassColumn],
        whole: Column,
    ) -> None:
        """`whole` is the column that the gross masses come from, or else that of the loads."""
        self._table, self._lines = table, lines
        self._units = {column: each.unit or "kg" for column, each in cells.items()}
        self._whole = whole
        starts = [index == 0 or line.cut != lines[index - 1].cut for index, line in enumerate(lines)]
        self._cut_starts = [index for index, starts_cut in enumerate(starts) if starts_cut]
        gross = [line.count * mass_t for line, mass_t in zip(lines, masses_t, strict=True)]
        series: dict[str | Column, list[list[float]]] = {
            "wagons": [[line.count for line in lines]],
            "cuts": [list(map(float, starts))],
            "tonnes": [gross],
        }
        for column, each in cells.items():
            raw = [
                cell.tonnes(self._units[column]) if isinstance(cell, Amount) else 0.0 for cell in each.cells
            ]
            once = [
                0.0 if table.merged_with(line.row, column) else t for line, t in zip(lines, raw, strict=True)
            ]
            weighted = [line.count * t for line, t in zip(lines, raw, strict=True)]
            # A spreadsheet's sum of the column does not know that a row may stand for several wagons.
            series[column] = [weighted, once, gross] if column != whole else [gross, weighted, once]
        self._sums = {kind: [[0.0, *accumulate(each)] for each in ways] for kind, ways in series.items()}

    def check(self, rows: list[Row], columns: Columns) -> None:
        account, lines = self._table.account, self._lines
        numbers, since = [line.row.number for line in lines], 0
        for row in rows:
            end = bisect(numbers, row.number)
            last_cut = self._cut_starts[max(0, bisect(self._cut_starts, end - 1) - 1)]
            spans = [(0, end or len(lines)), *((start, end) for start in (since, last_cut) if start < end)]
            if not _has_words(row):  # then it may be a wagon that lacks its type
                spans = spans[:1] if end > 1 else [(0, 0)]
            figures = figures_in(row, columns)
            for figure in figures:
                if not any(self._agrees(figure, kind, *span) for kind in figure.kinds for span in spans):
                    account.problem(row.number, self._disagreement(row, figure, spans[0]))
            verdict = (
                "which agrees with the rows" if figures else f"with no figure to check: {quote(row.text)}"
            )
            account.leave_out(row.number, f"a total, {verdict}")
            since = end
            if 0 < end < len(lines) and not any(lines[end].row[columns[role]] for role in ("cut", "track")):
                self._ask_about(lines[end], row)
        if (
            rows
            and 0 < since < len(lines)
            and not meanings(re.sub(r"\d", " ", rows[-1].text)) & {"cut", "subtotal", "page", "track"}
        ):
            self._ask_about(lines[since], rows[-1])

    def _ask_about(self, line: Line, total: Row) -> None:
        self._table.account.problem(
            line.row.number,
            f"it stands below the total in row {total.number}, so it may belong to the train or not; move it "
            "above the total, or delete it",
        )

    def _agrees(self, figure: Figure, kind: str | Column, start: int, end: int) -> bool:
        sums = [each[end] - each[start] for each in self._sums[kind]]
        if kind in ("wagons", "cuts"):
            return sums[0] in figure.values(1)
        units = {self._units[kind]} if isinstance(kind, Column) else {"t", self._units[self._whole]}
        decimals = len(re.sub(r"^.*[.,]|^[^.,]*$", "", figure.text))
        for unit in [figure.unit] if figure.unit in TONNES else units:
            # The total is rounded, and so may each row have been.
            within_t = 0.5 * 10**-decimals * TONNES[unit or "t"] + min(0.4, 0.05 * (end - start))
            if any(abs(t - sum_t) <= within_t for t in figure.values(TONNES[unit or "t"]) for sum_t in sums):
                return True
        return False

    def _disagreement(self, row: Row, figure: Figure, span: tuple[int, int]) -> str:
        def amount(kind: str | Column) -> str:
            total = self._sums[kind][0][span[1]] - self._sums[kind][0][span[0]]
            if kind in ("wagons", "cuts"):
                return f"{total:.0f} {kind}"
            unit = self._units[kind] if isinstance(kind, Column) else "t"
            return f"{round(total / TONNES[unit], 2):.10g} {unit}"

        sums = " and ".join(sorted({amount(kind) for kind in figure.kinds}))
        if not _has_words(row):
            return (
                f"{figure.text} is neither the total, which is {sums}, nor a wagon, which needs a type; "
                "correct it"
            )
        return (
            f"the total says {figure.text}, but the rows give {sums}; a row is missing or wrong, or the "
            "total is "
            "out of date; correct one"
        )
