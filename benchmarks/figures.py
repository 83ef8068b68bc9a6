"""A measured figure beside its target."""

import math
from collections.abc import Sequence
from typing import NamedTuple


class Figure(NamedTuple):
    name: str
    measured: str
    target: str = ""
    met: bool | None = None

    def row(self) -> str:
        verdict = {None: "", True: "pass", False: "**miss**"}[self.met]
        return f"| {self.name} | {self.measured} | {self.target} | {verdict} |"


def at_most(name: str, value: float, limit: float, unit: str, digits: int = 2) -> Figure:
    return Figure(name, f"{value:.{digits}f} {unit}", f"at most {limit:g} {unit}", value <= limit)


class Spread(NamedTuple):
    median_ms: float
    p99_ms: float
    samples: int

    @classmethod
    def of(cls, seconds: Sequence[float]) -> "Spread":
        """By nearest rank, so with fewer than 100 samples the 99th percentile is the longest."""
        ordered = sorted(seconds) or [math.nan]
        median, p99 = (1000 * ordered[math.ceil(share * len(ordered)) - 1] for share in (0.5, 0.99))
        return cls(median, p99, len(seconds))

    def __str__(self) -> str:
        return f"{self.median_ms:.2f} / {self.p99_ms:.2f} ms of {self.samples}"
