"""Small SVG charts. A page may hold hundreds, and they take their look from its style sheet."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

from humpgate.tools.report.markup import Content, Markup, moment, number, tag

Point = tuple[float, float]
Ticks = list[tuple[float, str]]

_TIME_STEPS_S = (1, 5, 15, 30, 60, 120, 300, 900, 1800, 3600, 7200, 14400, 43200)
_DAY_S = 86400
_MOST_TICKS = 7


@dataclass(frozen=True, slots=True)
class Axis:
    low: float
    high: float
    title: str = ""
    ticks: Ticks | None = None

    def share(self, value: float) -> float:
        """Values beyond the axis are drawn at its ends."""
        return min(1.0, max(0.0, (value - self.low) / ((self.high - self.low) or 1)))


def round_step(at_least: float) -> float:
    """1, 2 or 5 times a power of ten."""
    power = 10.0 ** math.floor(math.log10(at_least))
    return next(factor * power for factor in (1, 2, 5, 10) if factor * power >= at_least * (1 - 1e-9))


def _multiples(low: float, high: float, step: float) -> list[float]:
    return [index * step for index in range(math.ceil(low / step), math.floor(high / step + 1e-9) + 1)]


def number_axis(low: float, high: float, title: str) -> Axis:
    step = round_step((high - low) / _MOST_TICKS)
    return Axis(low, high, title, [(value, number(value, "g")) for value in _multiples(low, high, step)])


def time_axis(low: float, high: float) -> Axis:
    at_least = (high - low) / _MOST_TICKS
    step = next((each for each in _TIME_STEPS_S if each >= at_least), _DAY_S * math.ceil(at_least / _DAY_S))
    spec = "%H:%M:%S" if step < 60 else "%H:%M" if high - low < _DAY_S else "%d %b %H:%M"
    return Axis(low, high, "UTC", [(value, moment(value, spec)) for value in _multiples(low, high, step)])


class Chart:
    def __init__(self, x: Axis, y: Axis, width: int, height: int, *, below: int = 0) -> None:
        """`below` is room between the plot and its horizontal axis. Axes without ticks take no room."""
        self.x, self.y = x, y
        self._size = width, height
        bare = x.ticks is None
        self.left, self.right, self.top = (2, width - 2, 2) if bare else (44, width - 24, 22)
        self._axis_y = height - (2 if bare else 36)
        self.bottom = self._axis_y - below
        self._marks: list[Content] = []

    def across(self, value: float) -> float:
        return round(self.left + self.x.share(value) * (self.right - self.left), 1)

    def up(self, value: float) -> float:
        return round(self.bottom - self.y.share(value) * (self.bottom - self.top), 1)

    def line(self, points: Iterable[Point], css: str) -> None:
        places = [f"{self.across(x)},{self.up(y)}" for x, y in points]
        # A point twice over is drawn as a dot.
        self._marks.append(tag("polyline", points=" ".join(places + places[-1:]), css=css))

    def level(self, value: float, css: str) -> None:
        self.line([(self.x.low, value), (self.x.high, value)], css)

    def box(self, start: float, end: float, top: float, bottom: float, css: str) -> None:
        """Across in the axis's own unit; down in pixels."""
        left, right = sorted((self.across(start), self.across(end)))
        width, height = round(right - left, 1), round(bottom - top, 1)
        self._marks.append(tag("rect", css=css, x=left, y=top, width=width, height=height))

    def text(self, x: float, y: float, words: str, css: str = "middle") -> None:
        """In pixels."""
        self._marks.append(tag("text", words, css=css, x=round(x, 1), y=round(y, 1)))

    def draw(self, description: str) -> Markup:
        for value, label in self.y.ticks or ():
            y = self.up(value)
            self._marks.insert(0, tag("line", css="grid", x1=self.left, x2=self.right, y1=y, y2=y))
            self.text(self.left - 6, y + 4, label, "end")
        for value, label in self.x.ticks or ():
            x = self.across(value)
            self._marks.append(tag("line", css="tick", x1=x, x2=x, y1=self._axis_y, y2=self._axis_y + 4))
            self.text(x, self._axis_y + 16, label)
        if self.x.ticks is not None:
            self.text(4, self.top - 10, self.y.title, "")
            self.text((self.left + self.right) / 2, self._axis_y + 31, self.x.title)
        width, height = self._size
        view = f"0 0 {width} {height}"
        return tag("svg", tag("title", description), self._marks, viewBox=view, width=width, role="img")
