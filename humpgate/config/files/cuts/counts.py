"""How many wagons each row stands for, and their numbers."""

import re
from itertools import groupby

from humpgate.config.files.cuts.columns import MAP_IT, Columns
from humpgate.config.files.cuts.headings import WAGON_WORDS
from humpgate.config.files.cuts.rows import Line
from humpgate.config.files.sheets.account import name_rows, quote
from humpgate.config.files.sheets.header import Column
from humpgate.config.files.sheets.numbers import split_unit, whole_number
from humpgate.config.files.sheets.table import Table
from humpgate.config.files.sheets.words import bare, meanings
from humpgate.config.stock import MAX_NUMBER_LENGTH, MAX_WAGONS_PER_CUT

_SHORTEST_PAINTED = 5
"""Shorter numbers may be places in the train or the cut."""


def by_cut(lines: list[Line]) -> list[list[Line]]:
    return [list(group) for _, group in groupby(lines, lambda line: line.cut)]


def count_wagons(table: Table, columns: Columns, lines: list[Line]) -> dict[Column, str]:
    """Sets each line's count and numbers. Returns the use of a column that is not as its heading says."""
    _read_numbers(table, columns["wagon_number"], lines)
    uses = {}
    if column := columns["wagon_count"]:
        given = {line.row.number: _count(table, column, line) for line in lines}
        if use := _other_use(table, column, lines, given):
            uses[column] = use
        else:
            _apply(table, column, lines, given)
    for line in lines:
        if 0 < len(line.numbers) < line.count:
            table.account.warn(
                f"row {line.row.number} has fewer numbers than wagons, so they go to its leading wagons"
            )
        line.numbers += [None] * (line.count - len(line.numbers))
    return uses


def _count(table: Table, column: Column, line: Line) -> int | None:
    text = line.row[column]
    if not text or table.merged_with(line.row, column):
        return None
    number, word = split_unit(text)
    count = whole_number(number) if meanings(word) <= {*WAGON_WORDS, "count", "st"} else None
    if count is None or not 1 <= count <= MAX_WAGONS_PER_CUT:
        table.account.problem(
            line.row.number, f"{column}: {quote(text)} is no count of 1 to {MAX_WAGONS_PER_CUT} wagons"
        )
        return None
    return count


def _other_use(table: Table, column: Column, lines: list[Line], given: dict[int, int | None]) -> str | None:
    """Where each wagon has its own row, the column may give the size of its cut, or its place in it."""
    cuts = [(cut, [given[line.row.number] for line in cut]) for cut in by_cut(lines)]
    long = [cut for cut, _ in cuts if cut[1:]]
    places = all(counts == list(range(1, len(cut) + 1)) for cut, counts in cuts)
    if places and column.words <= {"wagon", "wagon(s)"} and ("wagon" in column.words or len(long) > 1):
        return "the wagon's place in its cut"
    if (
        not long
        or column.words & {"row"}
        or not all(set(counts) - {None} <= {len(cut)} and any(counts) for cut, counts in cuts)
    ):
        return None
    # 2 and 2 may well be two rows of two wagons. 3, 3 and 3, or such a cut twice, is no chance.
    cut = long[0]
    if not (
        sum(len(each) - 1 for each in long) > 1
        or table.merged_with(cut[1].row, column)
        or column.words & {"cut", "group"}
        or all(len(line.numbers) == 1 for line in lines)
    ):
        table.account.refuse(
            cut[0].row.number,
            f"{column} may count the wagons of cut {quote(cut[0].cut)}, which then has {len(cut)}, or those "
            f"of each row, which gives it {sum(given[line.row.number] or 1 for line in cut)}; head it "
            "'wagons in cut' or 'wagons in row'",
        )
    return "how many wagons the whole cut has, which agrees with its rows"


def _apply(table: Table, column: Column, lines: list[Line], given: dict[int, int | None]) -> None:
    account, blank = table.account, []
    for cut in by_cut(lines):
        for line in cut:
            number, count = line.row.number, given[line.row.number]
            if table.merged_with(line.row, column) or (cut[1:] and column.words & {"cut", "group"}):
                _check_whole_cut(table, column, cut, given)
                for each in cut:
                    each.count = max(1, len(each.numbers))
                break
            if count and len(line.numbers) > 1 and len(line.numbers) > count:
                account.problem(
                    number, f"it counts {count} wagons but has {len(line.numbers)} numbers; correct one"
                )
            blank += [number] * (not line.row[column] and not line.numbers)
            line.count = count or line.count
    if blank:
        account.warn(f"{column} is empty in {name_rows(blank)}, which is taken as one wagon")


def _check_whole_cut(table: Table, column: Column, cut: list[Line], given: dict[int, int | None]) -> None:
    rows = sum(max(1, len(line.numbers)) for line in cut)
    for line in cut:
        if (count := given[line.row.number]) and count != rows:
            table.account.problem(
                line.row.number,
                f"{column} gives cut {quote(line.cut)} {count} wagons, but its rows have {rows}; give each "
                "row "
                f"its own count under 'wagons in row', {MAP_IT}",
            )


def _read_numbers(table: Table, column: Column | None, lines: list[Line]) -> None:
    seen: dict[str, int] = {}
    for line in lines if column else ():
        row, text = line.row.number, line.row[column]
        if re.fullmatch(r"\d[.,]\d+e\+?\d+", text, re.I):
            table.account.warn(
                f"row {row}: a spreadsheet has rounded the wagon's number to {text}; it is left out"
            )
            continue
        if table.merged_with(line.row, column) or not re.search("[1-9]", text):
            continue
        numbers = _several(re.sub(r"^(\d+)[.,]0+$", r"\1", text))
        if len(numbers) > MAX_WAGONS_PER_CUT or not all(
            len(number) <= MAX_NUMBER_LENGTH and number.isprintable() for number in numbers
        ):
            table.account.problem(
                row, f"{column}: {quote(text)} is no wagon number; part several with commas"
            )
            continue
        for number in numbers:
            if len(key := bare(number)) >= _SHORTEST_PAINTED and key in seen:
                table.account.problem(
                    row,
                    f"wagon {number} is also in row {seen[key]}, so it is listed twice or misnumbered; "
                    "delete one row, or correct its number",
                )
            seen.setdefault(key, row)
        line.numbers, line.count = list(numbers), len(numbers)


def _several(text: str) -> list[str]:
    """A space or a comma may also stand within one number, as in 31 80 6650 123-4."""
    for separator in (r"\s*[,;/+]\s*", r"[\s,;]+"):
        parts = list(filter(None, re.split(separator, text)))
        if len(parts) > 1 and all(len(re.findall(r"\d", part)) >= _SHORTEST_PAINTED for part in parts):
            return parts
    return [text]
