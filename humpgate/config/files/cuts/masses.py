"""Finds each wagon's gross mass.

Headings often leave open whether a mass is gross or net, one wagon's or the row's, kilograms or pounds.
The list is read if exactly one reading gives wagons that can exist.
"""

from humpgate.config.files.cuts.columns import MAP_IT
from humpgate.config.files.cuts.headings import VAGUE
from humpgate.config.files.cuts.readings import PART_NAMES, Reading, Weighing
from humpgate.config.files.cuts.units import SET_UNIT, UNIT_NAMES, Amount
from humpgate.config.files.sheets.account import name_rows
from humpgate.config.files.sheets.header import Column


def choose_reading(weighing: Weighing, totals_t: list[float]) -> Reading:
    """`totals_t` are the figures of the list's totals, which may tell two readings apart."""
    account = weighing.table.account
    readings = weighing.readings()
    sound = list({tuple(each.masses_t): each for each in readings[::-1] if not each.problems}.values())
    if not sound:
        for problem in min(readings, key=lambda each: len(each.problems)).problems:
            account.problem(*problem)
        account.settle()
    sound.sort(key=readings.index)
    confirmed = [each for each in sound if any(abs(_total_t(weighing, each) - t) < 0.5 for t in totals_t)]
    first, *others = confirmed or sound
    for other in others:
        _ask_if_apart(weighing, first, other)
    if first.small_unit == "lb":
        column = next(each for each in first.parts.values() if weighing.cells[each].unit is None)
        account.refuse(
            weighing.table.header_row,
            f"{column} has no unit, and may be in pounds; name its unit, {SET_UNIT}",
        )
    _warn(weighing, first)
    return first


def mass_uses(weighing: Weighing, reading: Reading) -> dict[Column, str]:
    uses = {}
    for part, column in reading.parts.items():
        units = {
            cell.unit for cell in weighing.cells[column].cells if isinstance(cell, Amount) and cell.parts
        }
        names = sorted({UNIT_NAMES[unit or weighing.unit(reading, column)] for unit in units or {None}})
        whose = "the row's wagons together" if weighing.is_shared(reading, column) else "one wagon"
        check = ", as a check" if part != "gross" and "gross" in reading.parts else ""
        uses[column] = f"{PART_NAMES[part]} of {whose}, in {' and '.join(names)}{check}"
    return uses


def _total_t(weighing: Weighing, reading: Reading) -> float:
    return sum(line.count * mass_t for line, mass_t in zip(weighing.lines, reading.masses_t, strict=True))


def _ask_if_apart(weighing: Weighing, first: Reading, other: Reading) -> None:
    for line, a_t, b_t in zip(weighing.lines, first.masses_t, other.masses_t, strict=True):
        if abs(a_t - b_t) <= 0.55:
            continue
        column = first.parts.get("gross") or first.parts["net"]
        if first.parts != other.parts:
            ways = [" plus ".join(map(str, _counted(each))) for each in (first, other)]
            question = f"the gross mass may be {ways[0]} or {ways[1]}"
            fix = f"head each mass 'gross', 'tare' or 'net', {MAP_IT}"
        elif first.small_unit != other.small_unit:
            question, fix = f"{column} may be in kilograms or in pounds", f"name its unit, {SET_UNIT}"
        else:
            question = f"{column} may be the mass of one wagon or of all that share the cell"
            name = "mass" if "gross" in first.parts else "load"
            fix = f"head it '{name} per wagon' or '{name} per row', {MAP_IT}"
        weighing.table.account.refuse(
            line.row.number, f"{question}, so a wagon has {a_t:g} t or {b_t:g} t; {fix}"
        )


def _warn(weighing: Weighing, reading: Reading) -> None:
    account, parts = weighing.table.account, reading.parts
    for part, column in parts.items():
        claim = weighing.claims[column]
        if weighing.cells[column].unit is None:
            account.warn(f"{column} has no unit, and only kilograms fit its numbers")
        if (claim.role == "mass" and part != "gross") or claim[:2] == ("gross", VAGUE):
            account.warn(f"{column} is taken as {PART_NAMES[part]}, since nothing else fits its numbers")
    column = parts.get("gross") or parts["net"]
    if weighing.is_shared(reading, column):
        account.warn(f"each mass in {column} is shared equally among the wagons that it stands for")
    if "gross" not in parts and "tare" not in parts:
        account.warn(f"{column} is only the load, so each wagon type's tare_t is added to it")
    cells = zip(weighing.lines, weighing.cells[column].cells, strict=True)
    if blank := [line.row.number for line, cell in cells if cell is None]:
        taken = "the sum of its parts" if "gross" in parts else "an empty wagon"
        account.warn(f"{column} has no mass in {name_rows(blank)}, which is taken as {taken}")


def _counted(reading: Reading) -> list[Column]:
    return [reading.parts["gross"]] if "gross" in reading.parts else list(reading.parts.values())
