"""Reads CSV."""

import csv
import io
import re
from collections.abc import Iterator

from humpgate.config.files.sheets.grid import Grid, grid_of

DELIMITERS = "\t;|,"
"""The comma comes last, since it also stands within headings and numbers."""


def split_text(text: str, delimiter: str, most_rows: int) -> Grid:
    """Raises csv.Error."""
    swallowing: list[int] = []

    def rows() -> Iterator[list[str]]:
        for index, row in enumerate(
            csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
        ):
            if any(_holds_rows(cell, delimiter) for cell in row):
                swallowing.append(index)
            yield row

    grid = grid_of(rows(), most_rows)
    grid.unclosed_quotes = swallowing
    return grid


def _holds_rows(cell: str, delimiter: str) -> bool:
    """A remark may have several lines, but they do not look like rows of a table."""
    if "\n" not in cell:
        return False
    for line in cell.split("\n")[1:]:
        values = line.split(delimiter)
        if len(values) > 2 and any(re.fullmatch(r" *\d[\d.,]* *", value) for value in values):
            return True
    return False
