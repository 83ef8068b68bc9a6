"""Marks on wagons that need care, or are not to be humped."""

import re
from functools import lru_cache

from humpgate.config.files.cuts.columns import Columns
from humpgate.config.files.cuts.rows import Line
from humpgate.config.files.sheets.account import quote
from humpgate.config.files.sheets.table import Table
from humpgate.config.files.sheets.words import UNKNOWN, fold, meanings

_YES = set(fold("1 x + ! ✓ ✔ v y yes true j ja wahr д да истина так істина").split())
_NO = {"", *fold("0 - – — n no false nein falsch нет ложь ні хибність none normal").split()}


def marks_of(table: Table, columns: Columns, line: Line) -> set[str]:
    """Any of `care` and `no_hump`."""
    marks = set()
    for role in ("care", "no_hump", "handling"):
        text = line.row[columns[role]]
        plain = re.sub(r"[.,]0*$", "", fold(text))
        if plain in _NO:
            continue
        if mark := role if plain in _YES and role != "handling" else _mark_in(text):
            marks.add(mark)
        elif role == "handling":
            table.account.warn(
                f"row {line.row.number}: {quote(text)} is left out; only 'care' and 'no hump' are obeyed"
            )
        else:
            table.account.problem(
                line.row.number, f"{columns[role]}: {quote(text)} is no mark; write yes or no"
            )
    for column in columns.others:
        mark = _mark_in(line.row[column])
        if mark and mark not in marks and columns.others[column] != "ignore":
            table.account.warn(
                f"row {line.row.number} says {quote(line.row[column])} in {column}, which is left out; to "
                "have "
                f"it obeyed, mark the wagon in a column headed {mark}"
            )
    return marks


@lru_cache(maxsize=1024)
def _mark_in(text: str) -> str | None:
    words = meanings(text) - {UNKNOWN} if not text.isdecimal() else frozenset()
    if ("hump" in words and words & {"not", "no"}) or {"cut", "not"} <= words:
        return "no_hump"
    return "care" if "care" in words else None
