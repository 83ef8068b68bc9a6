"""The results as CSV that a spreadsheet opens without running any of it."""

import csv
import io
from dataclasses import fields
from datetime import UTC, datetime

from humpgate.control.decisions import CutResult
from humpgate.tools.report.shift import Cut, Shift

_FIELDS = [each.name for each in fields(CutResult)]
# With the full-width forms, which some East Asian spreadsheets also obey.
_FORMULA_SIGNS = tuple("=+-@＝＋－＠")


def results_csv(shift: Shift) -> bytes:
    """With a byte order mark, without which Excel misreads UTF-8."""
    text = io.StringIO()
    writer = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC)
    writer.writerow([*_FIELDS, "gateway"])
    writer.writerows([*(_cell(cut, name) for name in _FIELDS), _as_text(cut.run.id)] for cut in shift.cuts)
    return text.getvalue().encode("utf-8-sig", errors="replace")


def _cell(cut: Cut, name: str) -> str | float:
    value = getattr(cut.result, name)
    if name in ("entered_at", "exited_at"):
        moment = datetime.fromtimestamp(cut.unix_s + value - cut.result.exited_at, UTC)
        return moment.isoformat(timespec="milliseconds").replace("+00:00", "Z")
    if value is None:
        return ""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, tuple):
        return _as_text("|".join("" if each is None else str(each) for each in value))
    return value if isinstance(value, int | float) else _as_text(value or "")


def _as_text(text: str) -> str:
    risky = text.lstrip().startswith(_FORMULA_SIGNS) or text.startswith(("\t", "\r", "\n"))
    return f"'{text}" if risky else text
