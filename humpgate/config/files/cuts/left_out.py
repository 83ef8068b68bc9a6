"""Looks in the columns that are left out for anything that could change the plan."""

from itertools import pairwise

from humpgate.config.files.cuts.columns import MAP_IT, Columns
from humpgate.config.files.cuts.counts import by_cut
from humpgate.config.files.cuts.rows import Line
from humpgate.config.files.sheets.account import quote
from humpgate.config.files.sheets.header import Column
from humpgate.config.files.sheets.numbers import whole_number
from humpgate.config.files.sheets.table import Table
from humpgate.config.stock import MAX_WAGONS_PER_CUT


def look_at_the_rest(table: Table, columns: Columns, lines: list[Line]) -> None:
    account = table.account
    for column, role in columns.others.items():
        cells = [line.row[column] for line in lines]
        numbers = [whole_number(cell) or 0 for cell in cells]
        if role == "train" and len(set(cells) - {""}) > 1:
            account.warn(f"{column} names several trains, but all rows are taken as one")
        if role == "serial" and all(0 < number <= 10_000 for number in numbers):
            _check_order(table, columns, column, lines, numbers)
        if role in ("", "serial") and not columns["cut"]:
            _check_grouping(table, column, lines, numbers)
        if role in ("", "serial") and "other" not in column.words and not columns["wagon_count"]:
            _check_counting(table, column, lines, numbers)


def _check_counting(table: Table, column: Column, lines: list[Line], numbers: list[int]) -> None:
    """Small numbers, many of them 1, that are neither places in a cut nor its size."""
    cuts = by_cut(lines)
    places = [place for cut in cuts for place in range(1, len(cut) + 1)]
    sizes = [len(cut) for cut in cuts for _ in cut]
    if any(
        line.row[column] and not 0 < n <= MAX_WAGONS_PER_CUT for line, n in zip(lines, numbers, strict=True)
    ):
        return
    says_so = bool(column.words & {"count", "wagons"})
    if max(numbers) <= 1 or numbers in (places, sizes) or (numbers == sorted(numbers) and not says_so):
        return
    many_ones = 4 * sum(number <= 1 for number in numbers) >= len(numbers)
    if many_ones and (says_so or (column.words == {"no"} and len(set(numbers)) < len(numbers))):
        table.account.refuse(
            table.header_row,
            f"{column} may count each row's wagons, or something else; head it wagon_count, {MAP_IT} as "
            "wagon_count or ignore",
        )
    if many_ones or says_so:
        table.account.warn(f"{column} is left out, but looks like a count of wagons; if so, head it 'count'")


def _check_order(
    table: Table, columns: Columns, column: Column, lines: list[Line], numbers: list[int]
) -> None:
    """A sheet that somebody has sorted or thinned shows it in its running numbers."""
    if len(set(numbers)) < len(numbers):
        return
    steps = list(zip(pairwise(numbers), pairwise(lines), strict=True))
    for (before, number), (_, line) in steps:
        if number < before:
            doubt = (
                f"{column} has {number} after {before}, so the train may stand as the rows do or as numbered"
            )
            if not columns["cut"]:
                table.account.refuse(
                    line.row.number,
                    f"{doubt}; put the rows in humping order, and number them so or delete the column",
                )
            table.account.warn(f"row {line.row.number}: {doubt}; the order of the rows is taken")
            return
    for (before, number), (above, line) in steps:
        if number - before not in (1, above.count):
            table.account.warn(
                f"row {line.row.number}: {column} goes from {before} to {number}; is a row missing?"
            )


def _check_grouping(table: Table, column: Column, lines: list[Line], numbers: list[int]) -> None:
    """Numbers that rise at every change of track, and sometimes between, may be those of the cuts."""
    steps = [
        (number - before if number else 0, above.cut == line.cut, line)
        for (before, number), (above, line) in zip(pairwise(_carried(numbers)), pairwise(lines), strict=True)
    ]
    if not numbers[0] or any(step not in ((0, 1) if same else (1,)) for step, same, _ in steps):
        return
    parting = [line for step, same, line in steps if step and same]
    if parting and not all(step for step, _, _ in steps):
        table.account.refuse(
            parting[0].row.number,
            f"{column} may name the cuts, so that one begins here, or the row may join its neighbour for "
            "track "
            f"{quote(parting[0].track)}; head the column cut, {MAP_IT} as cut or ignore",
        )


def _carried(numbers: list[int]) -> list[int]:
    """An empty cell continues the one above."""
    carried = numbers[:1]
    for number in numbers[1:]:
        carried.append(number or carried[-1])
    return carried
