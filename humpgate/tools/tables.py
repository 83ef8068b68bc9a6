"""What a study found, as tables for people or JSON Lines for programs."""

import json
import math
from collections.abc import Iterable
from dataclasses import dataclass, field

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

Cell = str | int | float | bool | None


@dataclass(frozen=True)
class Column:
    key: str
    """The field in JSON, with its unit."""
    heading: str
    style: str = ""
    """A format specification, such as `+.3f`."""


@dataclass(frozen=True)
class Findings:
    name: str
    """The `table` field of each JSON line."""
    title: str
    columns: list[Column]
    rows: list[dict[str, Cell]]
    """Keys that no column names appear in JSON only."""
    notes: list[str] = field(default_factory=list)


def show(study: str, tables: Iterable[Findings], *, as_json: bool) -> None:
    for findings in tables:
        if as_json:
            _print_json(study, findings)
        else:
            _print_table(findings)


def _finite(value: Cell) -> Cell:
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _print_json(study: str, findings: Findings) -> None:
    for row in findings.rows:
        finite = {key: _finite(value) for key, value in row.items()}
        print(json.dumps({"study": study, "table": findings.name, **finite}))
    for note in findings.notes:
        print(json.dumps({"study": study, "table": findings.name, "note": note}))


def _print_table(findings: Findings) -> None:
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    for column in findings.columns:
        table.add_column(Text(column.heading), justify="right" if column.style else "left", overflow="fold")
    for row in findings.rows:
        cells = ((row.get(column.key), column.style) for column in findings.columns)
        table.add_row(
            *(Text("" if _finite(value) is None else format(value, style)) for value, style in cells)
        )
    console = Console()
    if not console.is_terminal:
        console.width = 160
    console.print(
        Text(findings.title, style="bold"), table, *(Text(note) for note in findings.notes), sep="\n"
    )
    console.print()
