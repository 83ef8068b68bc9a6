"""Chooses the column for each purpose, by the headings and, where they leave it open, by the cells."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise

from humpgate.config.files.cuts.headings import MASS_ROLES, OURS, UNIT_WORDS, VAGUE, Claim, HeadingReader
from humpgate.config.files.cuts.names import Names, plain_name
from humpgate.config.files.sheets.account import quote
from humpgate.config.files.sheets.header import Column
from humpgate.config.files.sheets.numbers import is_number, split_unit, whole_number
from humpgate.config.files.sheets.table import Row, Table
from humpgate.config.files.sheets.words import bare, meanings
from humpgate.config.stock import MAX_WAGONS_PER_CUT

MAP_IT = "or map it in [cut_lists.headings] of the site file"
_NAMES = {
    "cut": "the cut",
    "track": "the track",
    "wagon_type": "the wagon type",
    "wagon_number": "the wagon's number",
    "wagon_count": "how many wagons the row stands for",
    "care": "whether the wagon needs care",
    "no_hump": "whether the wagon is not to be humped",
    "handling": "whether the wagon needs care, or is not to be humped",
    "unit": "the unit of the row's masses",
}


@dataclass(slots=True)
class Columns:
    single: dict[str, Column] = field(default_factory=dict)
    masses: dict[Column, Claim] = field(default_factory=dict)
    others: dict[Column, str] = field(default_factory=dict)
    """Those that are left out, with their roles if they have any."""

    def __getitem__(self, role: str) -> Column | None:
        return self.single.get(role)

    def uses(self) -> dict[Column, str]:
        return {column: _NAMES[role] for role, column in self.single.items()}


def choose_columns(table: Table, reader: HeadingReader, types: Names) -> Columns:
    claims = {column: reader.claim(column) or Claim("") for column in table.columns}
    # Rows with a wagon type show what a column holds. Totals and signatures would mislead.
    typed = [column for column, claim in claims.items() if claim.role in ("wagon_type", "wagon")]
    rows = [row for row in table.rows if any(types.find(row[column]) for column in typed)] or table.rows
    has_type = any(claim.role == "wagon_type" for claim in claims.values())
    rivals: dict[str, list[Column]] = defaultdict(list)
    chosen = Columns()
    for column, claim in claims.items():
        cells = [row[column] for row in rows if row[column]]
        if claim.role == "wagon":
            role = _wagon_column(table, column, cells, None if has_type else types)
            claims[column] = claim = claim._replace(role=role)
        elif claim.role == "serial" and _mostly([re.search(r"\d{6}", bare(cell)) for cell in cells]):
            claims[column] = claim = Claim("wagon_number", VAGUE)
        elif claim.role == "wagon_count" and _counts_goods(column, claim, cells):
            claims[column] = claim = Claim("")
            table.account.warn(f"{column} is left out, since its numbers are no counts of wagons")
        elif claim.role == "unit" and not _mostly([meanings(cell) & UNIT_WORDS for cell in cells]):
            claims[column] = claim = Claim("")
        elif claim.role == "net" and claim.rank == VAGUE and not _mostly(list(map(is_number, cells))):
            claim = Claim("")  # it names the goods
        if claim.role in MASS_ROLES:
            chosen.masses[column] = claim
        elif claim.role in _NAMES and (cells or claim.role in ("track", "wagon_type")):
            rivals[claim.role].append(column)
    for role, columns in rivals.items():
        if role == "wagon_type":
            columns = [
                each for each in columns if _mostly([types.find(row[each]) for row in rows])
            ] or columns
        best = max((claims[each].rank, not table.is_hidden(each)) for each in columns)
        first, *rest = (each for each in columns if (claims[each].rank, not table.is_hidden(each)) == best)
        for other in rest if role != "handling" else ():
            _must_agree(table, rows, role, first, other)
        chosen.single[role] = first
    if "wagon_type" not in chosen.single:
        table.account.refuse(table.header_row, f"no column has the wagon type; head one wagon_type, {MAP_IT}")
    _drop_spare_masses(table, chosen, rows)
    used = {*chosen.single.values(), *chosen.masses}
    chosen.others = {column: claim.role for column, claim in claims.items() if column not in used}
    return chosen


def _mostly(flags: Sequence[object]) -> bool:
    return 2 * sum(map(bool, flags)) > len(flags)


def _counts_goods(column: Column, claim: Claim, cells: list[str]) -> bool:
    counts = [0 < (whole_number(split_unit(cell)[0]) or 0) <= MAX_WAGONS_PER_CUT for cell in cells]
    return bool(cells) and claim.rank < OURS and column.words == {"count"} and not _mostly(counts)


def _wagon_column(table: Table, column: Column, cells: list[str], types: Names | None) -> str:
    """ "Wagons" or "Wagon No." may head types, numbers, counts or places in the train."""
    if types and _mostly(list(map(types.find, cells))):
        return "wagon_type"
    small = [whole_number(split_unit(cell)[0]) or 0 for cell in cells]
    if not _mostly([0 < number < 1000 for number in small]):
        has_digits = _mostly([re.search(r"\d", cell) for cell in cells])
        counts = "wagons" in column.words and not _mostly([re.search(r"\d{3}", cell) for cell in cells])
        return "" if not has_digits else "wagon_count" if counts else "wagon_number"
    words = column.words
    if "wagons" in words:
        return "wagon_count"
    if "no" in words:
        return "wagon_number"
    steps = [later - earlier for earlier, later in pairwise(small)]
    if small[0] == 1 and set(steps) <= {1} and (len(small) > 3 or "wagon" in words):
        return "serial"
    # 1, 1, 2, 1, 1, 2, 3 may be places within the cuts, which `counts` tells from the cuts' rows.
    if "wagon(s)" in words or all(step == 1 or now == 1 for step, now in zip(steps, small[1:], strict=True)):
        return "wagon_count"
    if max(small) <= MAX_WAGONS_PER_CUT:
        table.account.refuse(
            table.header_row,
            f"{column} may count the wagons or number them; head it wagon_count or wagon_number, {MAP_IT}",
        )
    return "wagon_number"


def _must_agree(table: Table, rows: list[Row], role: str, first: Column, other: Column) -> None:
    for row in rows:
        if plain_name(row[first]) != plain_name(row[other]):
            table.account.refuse(
                row.number,
                f"{first} and {other} may each be {_NAMES[role]}, and have {quote(row[first])} and "
                f"{quote(row[other])}; keep one, {MAP_IT}",
            )


def _drop_spare_masses(table: Table, chosen: Columns, rows: list[Row]) -> None:
    """Of each kind, an empty or hidden column yields to another, and all yield to one that the site maps."""
    for roles in (("gross", "mass"), ("tare",), ("net",)):
        standing = {
            column: (claim.rank > OURS, any(row[column] for row in rows), not table.is_hidden(column))
            for column, claim in chosen.masses.items()
            if claim.role in roles
        }
        for column, merit in standing.items():
            # A hidden gross mass is still no net one.
            spared = chosen.masses[column].role == "gross" and merit[:2] == max(standing.values())[:2]
            if merit < max(standing.values()) and not spared:
                del chosen.masses[column]
    filled = {column: claim for column, claim in chosen.masses.items() if any(row[column] for row in rows)}
    if any(claim.role in ("gross", "mass") for claim in filled.values()):
        chosen.masses = filled
