"""Tells the rows of wagons from totals and notes, and gives each its cut and track."""

import difflib
import re
from dataclasses import dataclass, field

from humpgate.config.files.cuts.columns import Columns
from humpgate.config.files.cuts.headings import UNIT_WORDS, WAGON_WORDS
from humpgate.config.files.cuts.names import Names, cut_ids
from humpgate.config.files.sheets.account import name_rows, quote
from humpgate.config.files.sheets.numbers import is_number
from humpgate.config.files.sheets.table import Row, Table
from humpgate.config.files.sheets.words import UNKNOWN, meanings

_DITTO = re.compile(r"[-–— ]*(\"|''|,,|//|〃|»|«|“|”|„)[-–— ]*|ditto|d[t]?o\.?|то ?же|те ?ж|те саме", re.I)


@dataclass(slots=True)
class Line:
    """A row of wagons."""

    row: Row
    type: str
    track: str = ""
    cut: str = ""
    count: int = 1
    numbers: list[str | None] = field(default_factory=list)


@dataclass(slots=True)
class Sorted:
    lines: list[Line] = field(default_factory=list)
    totals: list[Row] = field(default_factory=list)
    notes: list[Row] = field(default_factory=list)


def sort_rows(table: Table, columns: Columns, tracks: Names, types: Names) -> Sorted:
    found, account = Sorted(), table.account
    used = [*columns.single.values(), *columns.masses]
    for row in table.rows:
        cells = [row[column] for column in used]
        if found.lines and any(map(_DITTO.fullmatch, cells)):
            row = _without_dittos(row, found.lines[-1].row)
        kind = types.find(row[columns["wagon_type"]])
        if all(re.fullmatch(r"[-–—_0., ]*", cell) for cell in cells):
            found.notes.append(row)
        elif _is_total(row, columns, tracks, kind):
            found.totals.append(row)
        elif kind is None and _is_note(row, columns, tracks, types):
            found.notes.append(row)
        elif _is_the_row_above(table, row, columns):
            account.leave_out(row.number, "merged into the wagon above")
        elif table.is_sound(row, used):
            found.lines.append(Line(row, kind or row[columns["wagon_type"]]))
    account.settle()
    if not found.lines:
        account.refuse(
            table.rows[0].number, "no row from here on has a wagon; check the wagon types and tracks"
        )
    for note in found.notes:
        account.leave_out(note.number, f"no wagon: {quote(note.text)}")
        if found.lines[0].row.number < note.number < found.lines[-1].row.number:
            account.warn(f"row {note.number} stands among the wagons but has none: {quote(note.text)}")
        elif _has_mass(note, columns) and note[columns["wagon_type"]]:
            account.warn(
                f"row {note.number} is left out, since it has no known type and track: {quote(note.text)}"
            )
    _name_cuts(table, columns, tracks, found.lines)
    return found


def _without_dittos(row: Row, above: Row) -> Row:
    cells = enumerate(row.cells)
    return Row(
        row.number, [above.cells[at] if _DITTO.fullmatch(c) and above.cells[at:] else c for at, c in cells]
    )


def _is_the_row_above(table: Table, row: Row, columns: Columns) -> bool:
    """Forms may give a wagon two rows. Only its number tells that from two wagons that are alike."""
    own = [columns["wagon_number"], columns["wagon_type"], *columns.masses]
    return all(table.merged_with(row, column) for column in own)


def _is_total(row: Row, columns: Columns, tracks: Names, kind: str | None) -> bool:
    labels = [row[columns["cut"]], row[columns["track"]], row.cells[0]] if kind else row.cells
    if any(meanings(label) & {"total", "subtotal"} for label in labels):
        return kind is None or not tracks.find(row[columns["track"]])
    if kind or not re.search(r"\d", row.text):
        return False
    words = meanings(re.sub(r"\d", " ", row.text))
    if words & {*WAGON_WORDS, *UNIT_WORDS, "cuts", "mass", "gross"} and UNKNOWN not in words:
        return not tracks.find(row[columns["track"]]) or not row[columns["wagon_type"]]
    # A sum often has no label.
    return not any(row[columns[role]] for role in ("cut", "track", "wagon_type")) and _has_mass(row, columns)


def _is_note(row: Row, columns: Columns, tracks: Names, types: Names) -> bool:
    """Words with hardly a sign of a wagon. Any other row is read as a wagon, and so has its faults named."""
    kind, track = row[columns["wagon_type"]], tracks.find(row[columns["track"]])
    signs = sum(map(bool, [track, kind, _has_mass(row, columns)]))
    opening = next(filter(None, row.cells))
    has_word = re.search(r"[^\W\d]{2}", opening) is not None
    if signs > 1:
        return has_word and opening != kind and not track and not re.search(r"\d", opening)
    is_misspelt = kind and difflib.get_close_matches(kind[:64].lower(), types.own, n=1, cutoff=0.8)
    return not is_misspelt and (
        has_word or not re.fullmatch(r"\w[\w -]*([.,]\d+)?", opening) or _is_date(opening)
    )


def _is_date(text: str) -> bool:
    return re.match(r"\d{4}-\d\d-\d\d\b", text) is not None


def _has_mass(row: Row, columns: Columns) -> bool:
    return any(is_number(row[column]) for column in columns.masses)


def _name_cuts(table: Table, columns: Columns, tracks: Names, lines: list[Line]) -> None:
    """An empty cut or track continues the row above. With no cut column, each change of track is a cut."""
    names = cut_ids([line.row[columns["cut"]] for line in lines])
    above, count, trackless = Line(lines[0].row, ""), 0, []
    for line, name in zip(lines, names, strict=True):
        text = line.row[columns["track"]]
        line.track = tracks.find(text) or text
        if columns["cut"]:
            line.cut = name or above.cut
            line.track = line.track or (above.track if line.cut == above.cut else "")
        else:
            trackless += [line.row.number] * (not text)
            line.track = line.track or above.track
            count += line.track != above.track or not count
            line.cut = str(count)
        above = line
    if not columns["cut"]:
        table.account.told.append("No column names the cuts, so neighbours bound for one track make a cut.")
    if trackless:
        table.account.warn(f"no track is given in {name_rows(trackless)}, so that of the row above is taken")
