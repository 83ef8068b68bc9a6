"""Text that a spreadsheet shows struck out, although the cell's own font is plain."""

import operator
import re
from collections.abc import Callable, Iterator
from itertools import product
from typing import Any
from xml.etree.ElementTree import Element

from openpyxl.utils.cell import column_index_from_string, range_boundaries

from humpgate.config.files.sheets.grid import MAX_COLUMNS, Grid, Typed

_MOST_LOOKS = 500_000
_UNKNOWN_RULE = (
    "a conditional format may strike it out, and humpgate cannot work out that rule; "
    "delete the rows that are struck out, and then the rule"
)
_COMPARISONS: dict[str, Callable[[Any, Any], bool]] = {
    "=": operator.eq,
    "<>": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}
_SIGNS = {
    "equal": "=",
    "notEqual": "<>",
    "lessThan": "<",
    "lessThanOrEqual": "<=",
    "greaterThan": ">",
    "greaterThanOrEqual": ">=",
}
_CELL = r"(?P<fixed_column>\$?)(?P<column>[A-Z]{1,3})(?P<fixed_row>\$?)(?P<row>\d+)"
_COMPARISON = r'(?P<sign><>|<=|>=|=|<|>)\s*(?P<value>"[^"]*"|-?\d+(?:\.\d+)?|TRUE|FALSE)'

_Rule = Callable[[int, int], bool | None]
"""Whether it holds for the cell in this row and column, from 0. None if that cannot be told."""


def has_struck_text(text: Element | None) -> bool:
    """For a shared or inline string, each run of which has its own font."""
    runs = () if text is None else text.iterfind("{*}r")
    return any(_strikes(run.find("{*}rPr")) and run.findtext("{*}t", "").strip() for run in runs)


def mark_conditional_strikes(grid: Grid, sheet: Element, styles: list[Element]) -> None:
    """`styles` are the workbook's differential ones. Raises OverflowError if the rules cover too much."""
    looks = 0
    for ranges, rule in _striking_rules(sheet, styles):
        bounds = [range_boundaries(each) for each in ranges.split()]
        holds = _understood(grid, rule, (bounds[0][1] or 1) - 1, (bounds[0][0] or 1) - 1)
        width = max(map(len, grid.rows), default=0)
        for left, top, right, bottom in bounds:
            rows = range((top or 1) - 1, min(bottom or len(grid.rows), len(grid.rows)))
            columns = range((left or 1) - 1, min(right or MAX_COLUMNS, width))
            if (looks := looks + len(rows) * len(columns)) > _MOST_LOOKS:
                raise OverflowError
            for place in filter(lambda place: _text(grid, *place), product(rows, columns)):
                if (is_struck := None if holds is None else holds(*place)) is None:
                    grid.flaws.setdefault(place, _UNKNOWN_RULE)
                elif is_struck:
                    grid.struck.add(place)


def _strikes(font: Element | None) -> bool:
    strike = None if font is None else font.find("{*}strike")
    return strike is not None and strike.get("val", "1") in ("1", "true")


def _striking_rules(sheet: Element, styles: list[Element]) -> Iterator[tuple[str, Element]]:
    """Newer kinds of rule stand in an extension, with their style and their ranges inside them."""
    plain, newer = "{*}conditionalFormatting", "{*}extLst//{*}conditionalFormatting"
    for group in (*sheet.iterfind(plain), *sheet.iterfind(newer)):
        for rule in group.iterfind("{*}cfRule"):
            style = styles[int(rule.attrib["dxfId"])] if "dxfId" in rule.attrib else rule.find("{*}dxf")
            ranges = group.get("sqref") or group.findtext("{*}sqref", "")
            if ranges.strip() and style is not None and _strikes(style.find("{*}font")):
                yield ranges, rule


def _understood(grid: Grid, rule: Element, top: int, left: int) -> _Rule | None:
    """A rule's formula is written for the first cell of its ranges, and moves with the cell."""
    kind, formula = rule.get("type"), rule.findtext("{*}formula", "").strip()
    if kind == "containsText" and (word := rule.get("text")) and not set(word) & set("*?~"):
        return lambda row, column: word.casefold() in _text(grid, row, column).casefold()
    if kind == "cellIs":
        own = re.fullmatch(_COMPARISON, _SIGNS.get(rule.get("operator", ""), "?") + formula)
        return None if own is None else lambda row, column: _compare(_text(grid, row, column), own)
    found = re.fullmatch(rf"{_CELL}\s*{_COMPARISON}", formula) if kind == "expression" else None
    if found is None:
        return None

    def holds(row: int, column: int) -> bool | None:
        its_row = int(found["row"]) - 1 + (0 if found["fixed_row"] else row - top)
        its_column = (
            column_index_from_string(found["column"]) - 1 + (0 if found["fixed_column"] else column - left)
        )
        if (its_row, its_column) in grid.flaws:  # such as a formula with no saved value
            return None
        return _compare(_text(grid, its_row, its_column), found)

    return holds


def _compare(text: str, comparison: re.Match[str]) -> bool:
    """As in a spreadsheet: case does not count, an empty cell is 0 or false, and text is above numbers."""
    value, compare = comparison["value"], _COMPARISONS[comparison["sign"]]
    if value[-1].isdigit():
        number = float(text) if isinstance(text, Typed) else float("inf") if text else 0.0
        return compare(number, float(value))
    if not value.startswith('"'):
        text = text or "FALSE"
    return compare(text.casefold(), value.strip('"').casefold())


def _text(grid: Grid, row: int, column: int) -> str:
    cells = grid.rows[row] if 0 <= row < len(grid.rows) else []
    return cells[column] if 0 <= column < len(cells) else ""
