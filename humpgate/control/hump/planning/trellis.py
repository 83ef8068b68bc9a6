"""Shafit's stage II: exit speeds chosen jointly, by dynamic programming along the train."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from humpgate.control.model.energy import Floats

# Costs are seconds of humping time.
_DIP_COST = 3.0
"""For each (m/s)² that the train must slow by, lost in slowing down and speeding up again."""
_SHORTFALL_COST = 30.0
_GAP_COST = 100.0
"""For each metre of energy height that a cut lacks to reach the standing wagons."""
_TIE_BREAK = 0.2
"""Spare time is worth a little too, since it absorbs surprises."""


def waiting_cost(intervals_s: Floats, distance_m: float, longest_s: float, highest_mps: float) -> Floats:
    """For a link whose interval the train can still stretch, up to `longest_s`, as it runs `distance_m`."""
    shortest_s = distance_m / highest_mps
    lost, spare = np.maximum(intervals_s - shortest_s, 0), np.maximum(shortest_s - intervals_s, 0)
    over = np.maximum(intervals_s - longest_s, 0)
    dip_mps = highest_mps * lost / (lost + shortest_s)
    cost = lost + _DIP_COST * dip_mps**2 + _SHORTFALL_COST * over * (1 + over)
    return np.asarray(cost + _TIE_BREAK / (1 + spare))


def rolling_cost(risk: Floats) -> Floats:
    """For a link whose interval is settled. It rises steeply, so that a shortage is shared out."""
    over = np.maximum(risk, 0)
    return np.asarray(_SHORTFALL_COST * (over + (3 * over) ** 3) + _TIE_BREAK / (1 - np.minimum(risk, 0)))


class Trellis:
    """Keeps the cheapest history that ends in each way of braking the latest cut.

    A link to a cut further back is costed with the way that this history gave that cut. Histories soon
    agree about the past, so until such a link is reached, its leader bears an estimate of its cost.
    """

    def __init__(self) -> None:
        self._links: list[list[tuple[int, Floats]]] = []
        self._borne: list[Floats] = []
        self._costs: Floats = np.zeros(1)
        self._before: list[NDArray[np.intp]] = []

    def add(self, given_up_m: Floats, links: Sequence[tuple[int, Floats]], likely_way: int | None) -> None:
        """Each link is its leader's index and its cost by both ways, the nearest leader first."""
        kept = []
        for leader, costs in links:
            likely = costs.mean(axis=0).argmin() if likely_way is None else likely_way
            estimate = costs[:, likely] * (leader < len(self._links) - 1)
            self._borne[leader] += estimate
            kept.append((leader, costs - estimate[:, None]))
        self._links.append(kept)
        self._borne.append(_GAP_COST * given_up_m)

    def extend(self, index: int) -> None:
        """Call for each cut in turn, once all are added."""
        totals = self._costs[:, None] + self._borne[index]
        at, history = index - 1, np.arange(len(self._costs))
        for leader, costs in self._links[index]:
            while at > leader:
                at, history = at - 1, self._before[at][history]
            totals += costs[history]
        self._before.append(totals.argmin(axis=0))
        self._costs = totals.min(axis=0)

    def best(self) -> list[int]:
        ways = [int(self._costs.argmin())]
        for before in self._before[:0:-1]:
            ways.append(int(before[ways[-1]]))
        return ways[::-1]
