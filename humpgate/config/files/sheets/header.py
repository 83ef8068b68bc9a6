"""A table's header, which may take several rows: groups above, units below."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import zip_longest

from humpgate.config.files.sheets.account import quote
from humpgate.config.files.sheets.grid import column_letter
from humpgate.config.files.sheets.words import UNKNOWN, meanings

WITHIN_ROWS = 50
MOST_ROWS = 3


@dataclass(frozen=True, slots=True)
class Column:
    index: int
    heading: str

    @property
    def words(self) -> frozenset[str]:
        return meanings(self.heading)

    def __str__(self) -> str:
        return f"column {column_letter(self.index)} {quote(self.heading) if self.heading else '(no heading)'}"


@dataclass(frozen=True, slots=True)
class Header:
    rows: range
    columns: tuple[Column, ...]


def possible_headers(rows: Sequence[list[str]]) -> Iterator[Header]:
    for index, first in enumerate(rows[:WITHIN_ROWS]):
        # One cell at the left edge is a title, and not a group of columns.
        if not any(first[1:]):
            continue
        headings, end = first, index + 1
        while end < min(len(rows), index + MOST_ROWS) and _continues_header(rows[end]):
            headings, end = _joined(headings, rows[end]), end + 1
        yield Header(range(index, end), tuple(Column(*each) for each in enumerate(headings)))


def _continues_header(cells: list[str]) -> bool:
    filled = [cell for cell in cells if cell]
    understood = sum(UNKNOWN not in meanings(cell) for cell in filled)
    return (
        bool(filled)
        and 2 * understood >= len(filled)
        and not any(re.match(r"\W*\d", each) for each in filled)
    )


def _joined(upper: list[str], lower: list[str]) -> list[str]:
    """A group's heading stands over its first column, and holds to the right until the next one."""
    joined, group = [], ""
    for above, below in zip_longest(upper, lower, fillvalue=""):
        group = above or (group if below else "")
        if below and above != below and UNKNOWN in meanings(group) and _names_a_column(below):
            joined.append(below)
        else:
            joined.append(" ".join(dict.fromkeys(each for each in (group, below) if each.strip("-–— "))))
    return joined


def _names_a_column(text: str) -> bool:
    """Units and words such as "No." mean nothing without the heading above them."""
    return not meanings(text) <= {
        "no",
        "t",
        "ton",
        "short",
        "st",
        "long",
        "kg",
        "lb",
        "m",
        "ft",
        "km",
        "cm",
        "mm",
    }
