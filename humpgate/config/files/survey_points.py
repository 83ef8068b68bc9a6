"""Reads a survey's points, in metres on the file's own axis."""

import re
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from humpgate.config.errors import InputError
from humpgate.config.files.sheets.account import quote
from humpgate.config.files.sheets.header import Column
from humpgate.config.files.sheets.numbers import Number, is_number, parse_number, split_unit
from humpgate.config.files.sheets.table import Form, Row, Table, read_table
from humpgate.config.files.sheets.words import UNKNOWN, bare, meanings

METRES = {"m": 1.0, "ft": 0.3048, "km": 1000.0, "cm": 0.01, "mm": 0.001, "picket": 100.0}
_UNIT_NAMES = {
    "m": "metres",
    "ft": "feet",
    "km": "kilometres",
    "cm": "centimetres",
    "mm": "millimetres",
    "picket": "pickets of 100 m",
}
_LONGEST_M, _SHORTEST_M, _LARGEST_M = 20_000, 20, 1e7
# ПК 12+50 and 12+50 count hundreds, and 1+250 thousands.
_STATION = re.compile(r"(\D*?) ?(-?)(\d{1,6}) ?\+ ?(\d{1,3})([.,]\d+)?")


class Points(NamedTuple):
    places_m: list[float]
    """Rising."""
    heights_m: list[float]
    units: tuple[str, str]
    """Of the file's distances and heights."""
    account: list[str]
    warnings: list[str]

    def from_crest(self, crest_m: float, *, turned: bool) -> "Points":
        way = -1 if turned else 1
        places = [round(way * (place - crest_m), 6) + 0.0 for place in self.places_m]
        return self._replace(places_m=places[::way], heights_m=self.heights_m[::way])


def _rank(column: Column, role: str) -> int:
    """How surely it is the `distance` or the `height`; 0 if it is not."""
    words = column.words
    if bare(column.heading) == f"{role}m":
        return 5
    is_height = "height" in words
    is_distance = bool(words & {"distance", "chainage", "picket"}) or words == {"km"}
    if not (is_height if role == "height" else is_distance and not is_height) or "no" in words:
        return 0
    sure = UNKNOWN not in words
    # Stations and pickets may only name the points.
    return 1 + 2 * sure + (role == "height" or "distance" in words or "chainage" in column.heading.casefold())


def _lacking(columns: Sequence[Column]) -> list[str]:
    return [f"{role}_m" for role in ("distance", "height") if not any(_rank(each, role) for each in columns)]


_FORM = Form("survey", _lacking, "a survey needs distance_m, height_m")


def read_points(path: Path, unit: str | None, height_unit: str | None) -> Points:
    """The units are those that the site file gives."""
    table = read_table(path, _FORM)
    account = table.account
    along, up = _choose(table, "distance"), _choose(table, "height")
    plus = next((each for each in table.columns if "plus" in each.words and each != along), None)
    plus = plus if "picket" in along.words else None
    rows = _rows_with_points(table, along, up, plus)
    units = _units(table, rows, along, up, unit, height_unit)
    numbers = {each: [_number(table, row, each) for row in rows if row[each]] for each in (along, up)}
    account.settle()
    places = iter(_places(table, rows, along, numbers[along], numbers[up], METRES[units[along]]))
    heights: dict[float, float] = {}
    picket = 0.0
    for row, number in zip(rows, numbers[up], strict=True):
        picket = next(places) if row[along] else picket
        place = round(picket + (_number(table, row, plus).value if plus and row[plus] else 0), 6)
        height = (number.grouped if units[up] == "mm" and number.grouped else number.value) * METRES[
            units[up]
        ]
        if max(abs(place), abs(height)) > _LARGEST_M:
            account.problem(row.number, "no place or height has such a value; correct it")
        elif heights.setdefault(place, height) != height:
            account.problem(
                row.number,
                f"{place:g} m already has another height; keep one, and measure every distance from one "
                "origin",
            )
    account.settle()
    if len(heights) < 3:
        raise InputError(f"{path}: a survey needs at least 3 points")
    if max(heights) - min(heights) > _LONGEST_M:
        raise InputError(
            f"{path}: the survey is {max(heights) - min(heights):g} m long, and no hump is; name the unit of "
            "its distances in their heading, or leave out the far points"
        )
    uses = {
        along: f"the distance, in {_UNIT_NAMES[units[along]]}",
        up: f"the height, in {_UNIT_NAMES[units[up]]}",
    }
    told = table.describe(uses | ({plus: "metres beyond the picket"} if plus else {}))
    rising = sorted(heights)
    return Points(rising, [heights[at] for at in rising], (units[along], units[up]), told, account.warnings)


def _choose(table: Table, role: str) -> Column:
    def merit(column: Column) -> tuple[bool, bool, int, bool]:
        rank, filled = _rank(column, role), any(re.search(r"\d", row[column]) for row in table.rows)
        return rank > 0, filled, rank, not table.is_hidden(column)

    best = max(map(merit, table.columns))
    first, *others = (column for column in table.columns if merit(column) == best)
    for other in others:
        for row in table.rows:
            if row[first] != row[other] and is_number(row[first]):
                table.account.refuse(
                    row.number,
                    f"{first} and {other} may each be the {role}, and have {quote(row[first])} and "
                    f"{quote(row[other])}; keep one, or head the right one {role}_m",
                )
    return first


def _rows_with_points(table: Table, along: Column, up: Column, plus: Column | None) -> list[Row]:
    rows: list[Row] = []
    used = [each for each in (along, up, plus) if each]
    for row in table.rows:
        filled = [row[each] for each in used if row[each]]
        has_numbers = any(is_number(cell) or _STATION.fullmatch(cell) or cell == "=" for cell in filled)
        is_remark = meanings(row.cells[0]) & {"total", "page"} or (
            not row[up] and re.match(r"[^\W\d]{4}", row[along] or "text") and not row[plus]
        )
        if not has_numbers or is_remark:
            table.account.leave_out(row.number, f"no point: {quote(row.text)}")
        elif not row[up] or not (row[along] or (row[plus] and rows)):
            empty = along if row[up] else up
            table.account.problem(row.number, f"{empty}: the cell is empty; fill it, or delete the row")
        elif table.is_sound(row, used):
            rows.append(row)
    table.account.settle()
    return rows


def _units(
    table: Table, rows: list[Row], along: Column, up: Column, unit: str | None, height_unit: str | None
) -> dict[Column, str]:
    found: dict[Column, str | None] = {}
    for column, key, given in ((along, "unit", unit), (up, "height_unit", height_unit)):
        written = {word for row in rows for word in meanings(split_unit(row[column])[1])} | column.words
        named = sorted(written & METRES.keys())
        if column == along and any(_STATION.fullmatch(row[along]) for row in rows):
            named = [each for each in named if each in ("m", "ft")] or ["m"] * bool(named)
        elif "picket" in named and named[1:]:
            named.remove("picket")
        if named[1:] or (named and given and given != named[0]):
            units = " and in ".join(
                _UNIT_NAMES[each] for each in dict.fromkeys([*named, *filter(None, [given])])
            )
            table.account.refuse(
                table.header_row,
                f"{column} is said to be in {units}; keep one, in the file or in hump.survey.{key}",
            )
        found[column] = named[0] if named else given
    usual = "ft" if "ft" in found.values() else "m"
    return {column: each or usual for column, each in found.items()}


def _number(table: Table, row: Row, column: Column) -> Number:
    text, unit = split_unit(row[column])
    try:
        if not meanings(unit) <= METRES.keys() or (unit and not meanings(unit)):
            raise ValueError(f"{quote(row[column])} is not a number")
        station = _STATION.fullmatch(text)
        if station is None or not meanings(station[1]) <= {"picket", "chainage", "km"}:
            return parse_number(re.sub(r"^(пк|ПК) ?", "", text) if "picket" in column.words else text)
        _, minus, whole, rest, fraction = station.groups("")
        in_km = "km" in meanings(station[1]) | column.words or len(rest) == 3
        value = int(whole) * (1000 if in_km else 100) + float(rest + fraction.replace(",", "."))
        return Number(-value if minus else value, fraction[:1])
    except ValueError as error:
        table.account.problem(row.number, f"{error}; give the distance and the height as numbers")
        return Number(0)


def _places(
    table: Table, rows: list[Row], along: Column, numbers: list[Number], heights: list[Number], scale: float
) -> list[float]:
    """1,200 is 1.2 or 1200. The file's other numbers, its order and its length must agree on which."""
    rows = [row for row in rows if row[along]]
    decimal = [each.value * scale for each in numbers]
    grouped = [(each.grouped or each.value) * scale for each in numbers]
    doubtful = [(row, each) for row, each in zip(rows, numbers, strict=True) if each.grouped]
    if not doubtful:
        return decimal
    marks = {re.sub("[^.,]", "", split_unit(row[along])[0]) for row, _ in doubtful}
    proven = {each.mark for each in numbers if each.mark} or {each.mark for each in heights if each.mark}
    if len(marks) == 2 and len(proven) == 1:
        texts = [row[along] for row in rows]
        return [a if proven & set(text) else b for text, a, b in zip(texts, decimal, grouped, strict=True)]
    possible = [each for each in (decimal, grouped) if _SHORTEST_M <= max(each) - min(each) <= _LONGEST_M]
    ordered = [each for each in (decimal, grouped) if len({a < b for a, b in pairwise(each) if a != b}) == 1]
    votes = [decimal if marks <= proven else grouped] * bool(proven) + ordered * (len(ordered) == 1)
    if len(possible) == 1:
        votes = possible
    row, number = doubtful[0]
    if not votes or any(vote is not votes[0] for vote in votes):
        table.account.refuse(
            row.number,
            f"{quote(row[along])} in {along} may be {number.value:g} or {number.grouped:g}; write it with no "
            "thousands separator, or with more or fewer than three decimals",
        )
    if votes[0] is grouped:
        table.account.told.append(f"{quote(row[along])} in row {row.number} is read as {number.grouped:g}.")
    return votes[0]
