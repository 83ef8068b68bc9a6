"""Builds HTML. Every string is escaped unless it was built here."""

from collections.abc import Iterable, Sequence
from datetime import UTC, datetime
from html import escape

NOTHING = "–"


class Markup(str):
    __slots__ = ()


Content = str | Iterable["Content"]


def join(content: Content) -> Markup:
    if isinstance(content, Markup):
        return content
    return Markup(escape(content) if isinstance(content, str) else "".join(map(join, content)))


def tag(name: str, /, *content: Content, css: str = "", **attributes: str | float) -> Markup:
    named = attributes | ({"class": css} if css else {})
    spelled = "".join(f' {key}="{escape(str(value))}"' for key, value in named.items())
    return Markup(f"<{name}{spelled}>{join(content)}</{name}>")


def section(title: str, *content: Content) -> Markup:
    return tag("section", tag("h2", title), content)


def note(text: str) -> Markup:
    return tag("p", text, css="note")


def flag(words: str) -> Markup:
    """Something abnormal: a sign as well as a colour."""
    return tag("span", f"▲ {words}", css="flag")


def figures(values: dict[str, str]) -> Markup:
    return tag("dl", (tag("div", tag("dt", name), tag("dd", value)) for name, value in values.items()))


def table(columns: dict[str, str | None], rows: Iterable[Sequence[Content]]) -> Markup:
    """`columns` gives each heading its unit: empty for a plain number, None for text."""
    kinds = ["" if unit is None else "number" for unit in columns.values()]
    headings = (
        tag("th", name, tag("small", unit) if unit else "", css=kind)
        for (name, unit), kind in zip(columns.items(), kinds, strict=True)
    )
    lines = (
        tag("tr", (tag("td", cell, css=kind) for cell, kind in zip(row, kinds, strict=True))) for row in rows
    )
    return tag("div", tag("table", tag("thead", tag("tr", headings)), tag("tbody", lines)), css="table")


def number(value: float | None, spec: str) -> str:
    return NOTHING if value is None else format(value, spec).replace("-", "−")


def moment(unix_s: float, spec: str = "%Y-%m-%d %H:%M:%S") -> str:
    return format(datetime.fromtimestamp(unix_s, UTC), spec)


def duration(seconds: float) -> str:
    if seconds < 120:
        return f"{seconds:.1f} s"
    return f"{seconds / 60:.0f} min" if seconds < 7200 else f"{seconds / 3600:.1f} h"
