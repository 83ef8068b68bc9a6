"""A measured figure beside its target."""

import math
from collections.abc import Callable, Sequence
from random import Random
from typing import NamedTuple

P99_SAMPLES = 1000
"""With fewer, a 99th percentile is mostly chance."""
_RESAMPLINGS = 200

Rounds = Sequence[Sequence[float]]
"""The samples of each round."""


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
        return cls(1000 * median(seconds), 1000 * p99(seconds), len(seconds))

    def __str__(self) -> str:
        return f"{self.median_ms:.2f} / {self.p99_ms:.2f} ms of {self.samples}"


def median(samples: Sequence[float]) -> float:
    return _by_rank(samples, 0.5)


def p99(samples: Sequence[float]) -> float:
    return _by_rank(samples, 0.99)


def ratio(
    name: str,
    ours: Rounds,
    theirs: Rounds,
    statistic: Callable[[Sequence[float]], float],
    unit: str,
    limit: float | None = None,
) -> Figure:
    """Of a statistic over all rounds. Its spread holds 90 % of what rounds drawn again at random give."""

    def both(rounds: Sequence[int]) -> list[float]:
        return [statistic([sample for n in rounds for sample in side[n]]) for side in (ours, theirs)]

    def quotient(rounds: Sequence[int]) -> float:
        above, below = both(rounds)
        return above / below if 0 < below < math.inf else math.nan

    every, rng = range(len(ours)), Random(0)
    value = quotient(every)
    shown = f"**{value:.2f}**"
    if len(every) > 1:
        drawn = [quotient(rng.choices(every, k=len(every))) for _ in range(_RESAMPLINGS)]
        known = [each for each in drawn if not math.isnan(each)]
        shown += f" ({_by_rank(known, 0.05):.2f} to {_by_rank(known, 0.95):.2f})"
    above, below = (f"{each:.{2 if each < 100 else 0}f}" for each in both(every))
    shown += f": {above} over {below} {unit}"
    met = None if limit is None else value < limit if limit == 1 else value <= limit
    if statistic is p99:
        fewest = min(sum(map(len, side)) for side in (ours, theirs))
        shown += f", {fewest:,} samples"
        if fewest < P99_SAMPLES:
            shown, met = f"{shown} (too few)", None
    return Figure(name, shown, "" if limit is None else "under 1" if limit == 1 else f"{limit:g}", met)


def _by_rank(samples: Sequence[float], share: float) -> float:
    return sorted(samples)[math.ceil(share * len(samples)) - 1] if samples else math.nan
