"""One round of planning, in steps so short that no brake command has to wait for them."""

import math
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import accumulate
from typing import Literal, get_args

import numpy as np

from humpgate.config.hump import Hump
from humpgate.control.hump.course import Course
from humpgate.control.hump.planning.braking_options import Outset
from humpgate.control.hump.planning.forecast import NEVER_S, Forecast
from humpgate.control.hump.planning.intervals import Link, Need, links_to
from humpgate.control.hump.planning.speeds import Demand, Leg, Schedule
from humpgate.control.hump.planning.trellis import Trellis, rolling_cost, waiting_cost
from humpgate.control.model.energy import Floats

Method = Literal["constant", "stage-1", "stage-2", "live"]
METHODS: tuple[Method, ...] = get_args(Method)

SAME_SPEED_MPS = 0.12
"""A forecast serves for humping speeds this near to its own, with a linear correction."""
_WAIVABLE_SHARE = 0.5
"""Of the allowance for doubt, given up at a creep before the train is made to pause."""
_RULES = 30
_EFFORT_PER_STEP = 8
_EFFORT_PER_FORECAST = 5


@dataclass(frozen=True, slots=True)
class Entry:
    """A cut as the round finds it: rolling since `since_s`, or still on the train, with a leg to run."""

    course: Course
    outset: Outset
    forecast: Forecast | None = None
    """From an earlier round. It is used again if little has changed."""
    way: int | None = None
    """What that round chose."""
    since_s: float = 0.0
    leg: Leg | None = None


@dataclass(frozen=True, slots=True)
class Limit:
    element: str
    leader: int
    spare_s: float
    """Beyond the allowance for doubt. Zero where this element sets the humping speed."""
    margin_s: float
    """The least time to spare behind any cut, if all goes as expected."""


@dataclass(frozen=True, slots=True)
class Choice:
    forecast: Forecast
    way: int
    speed_mps: float
    time_s: float
    """From the round's beginning to the moment from which the forecast counts."""
    limit: Limit | None
    pause_s: float
    """How long the train must wait before this cut."""


def _by_rule(ways: int) -> list[int]:
    """The way that each of stage I's rules gives a cut, from the hardest braking to the lightest."""
    return [rule * ways // _RULES for rule in range(_RULES)]


class Round:
    """Each pass rolls the cuts at the speeds found so far, chooses their braking, and finds new speeds."""

    def __init__(
        self,
        hump: Hump,
        entries: Sequence[Entry],
        speed_mps: float,
        highest_mps: float,
        method: Method,
        passes: int,
    ) -> None:
        """Rolling cuts come first. `speed_mps` is the train's now."""
        self._hump, self._entries, self._method = hump, entries, method
        self._speed_mps, self._highest_mps, self._passes = speed_mps, highest_mps, passes
        self._legs = [entry.leg for entry in entries if entry.leg]
        self._rolling = len(entries) - len(self._legs)
        self._courses = [entry.course for entry in entries]
        self._speeds = [entry.outset.speed_mps for entry in entries]
        self._forecasts: dict[int, Forecast] = {i: e.forecast for i, e in enumerate(entries) if e.forecast}
        self._links: dict[int, list[Link]] = {}
        self._needs: dict[int, list[Need]] = {}
        self._ways: list[int] = []
        self._effort = 0
        self._tasks: deque[Callable[[], None]] = deque([self._begin_pass])
        self.choices: list[Choice] = []

    @property
    def done(self) -> bool:
        return not self._tasks

    def step(self) -> None:
        self._effort = 0
        while self._tasks and self._effort < _EFFORT_PER_STEP:
            self._effort += 1
            self._tasks.popleft()()

    def _queue(self, *tasks: Callable[[int], None]) -> None:
        self._tasks.extend(partial(task, index) for index in range(len(self._entries)) for task in tasks)

    def _begin_pass(self) -> None:
        """The last passes leave the braking alone, so that the speeds come to rest."""
        self._passes -= 1
        self._schedule = Schedule(self._speed_mps, self._legs, self._highest_mps)
        self._marks_m = [0.0, *accumulate(leg.distance_m for leg in self._legs)]
        self._latest_s = self._schedule.times_s(self._schedule.floors)
        self._trellis, self._rule_costs = Trellis(), np.zeros(_RULES)
        if self._passes >= 2 or not self._ways:
            self._queue(self._roll, self._weigh)
            if self._method != "stage-1":
                self._queue(self._trellis.extend)
            self._tasks.append(self._choose)
        else:
            self._queue(self._roll)
        self._queue(self._find_needs, self._settle)
        self._queue(self._settle)  # lowering one speed can tighten an interval that was settled
        self._tasks.append(self._end_pass)

    def _roll(self, index: int) -> None:
        entry, known = self._entries[index], self._forecasts.get(index)
        outset = replace(entry.outset, speed_mps=self._speeds[index])
        if known and outset.separating and abs(known.outset.speed_mps - outset.speed_mps) < SAME_SPEED_MPS:
            outset = replace(outset, speed_mps=known.outset.speed_mps) if entry.leg else outset
        if known is None or known.outset != outset or known.course is not entry.course:
            self._forecasts[index] = Forecast(self._hump, entry.course, outset)
            self._effort += _EFFORT_PER_FORECAST

    def _node(self, index: int) -> int:
        """A cut's place in the schedule."""
        return max(0, index - self._rolling + 1)

    def _weigh(self, index: int) -> None:
        if index not in self._links:
            self._links[index] = list(links_to(index, self._courses))
        entry, behind = self._entries[index], self._forecasts[index]
        costs = [(link.leader, self._cost(link)) for link in self._links[index]]
        if self._method == "stage-1":
            for _, cost in costs:
                self._rule_costs += cost[_by_rule(len(cost)), _by_rule(behind.ways)]
        else:
            earlier = entry.way if entry.forecast and entry.forecast.ways == behind.ways else None
            self._trellis.add(behind.given_up_m, costs, self._ways[index] if self._ways else earlier)

    def _cost(self, link: Link) -> Floats:
        leader, follower = self._entries[link.leader], self._entries[link.follower]
        ahead, behind = self._forecasts[link.leader], self._forecasts[link.follower]
        first, second = self._node(link.leader), self._node(link.follower)
        longest_s = self._latest_s[second] - self._latest_s[first]
        if follower.leg is None or follower.leg.pinned_mps is not None:
            return rolling_cost(link.risk(ahead, behind, longest_s + follower.since_s - leader.since_s))
        intervals_s = link.intervals_s(ahead, behind) + leader.since_s
        distance_m = self._marks_m[second] - self._marks_m[first]
        if self._method == "constant":  # only the slowest link counts, which a high power picks out
            return np.maximum(2 * intervals_s / distance_m, 0) ** 12
        return waiting_cost(intervals_s, distance_m, longest_s, self._highest_mps)

    def _choose(self) -> None:
        """Stage I brakes every cut by one rule, here the one that suits this train best."""
        if self._method == "stage-1":
            rule = self._rule_costs.argmin()
            self._ways = [_by_rule(self._forecasts[index].ways)[rule] for index in range(len(self._entries))]
        else:
            self._ways = self._trellis.best()

    def _find_needs(self, index: int) -> None:
        forecasts, ways = self._forecasts, self._ways
        self._needs[index] = [
            link.need(forecasts[link.leader], forecasts[index], ways[link.leader], ways[index])
            for link in self._links[index]
        ]

    def _demands(self, index: int) -> list[Demand]:
        demands = []
        for link, need in zip(self._links[index], self._needs[index], strict=True):
            leader = self._entries[link.leader]
            leader_per_mps = need.leader_per_mps if leader.leg else 0.0
            at_rest_s = (
                need.interval_s
                + leader.since_s
                - leader_per_mps * self._forecasts[link.leader].outset.speed_mps
                - need.follower_per_mps * self._forecasts[index].outset.speed_mps
            )
            waivable_s = _WAIVABLE_SHARE * (need.interval_s - need.bare_s)
            node = self._node(link.leader)
            demands.append(Demand(node, at_rest_s, leader_per_mps, need.follower_per_mps, waivable_s))
        return demands

    def _settle(self, index: int) -> None:
        if index >= self._rolling:
            self._schedule.settle(self._node(index), self._demands(index))

    def _end_pass(self) -> None:
        speeds = self._schedule.speeds
        if self._method == "constant":
            self._schedule = Schedule(self._speed_mps, self._legs, self._constant_mps())
            speeds = self._schedule.speeds
            for node, leg in enumerate(self._legs, start=1):
                speeds[node] = leg.ability.run(speeds[node - 1], speeds[node], leg.distance_m)[1]
        self._speeds[self._rolling :] = speeds[1:]
        self._times_s = [entry.since_s for entry in self._entries[: self._rolling]]
        self._times_s += self._schedule.times_s(speeds)[1:]
        if self._passes:
            self._tasks.append(self._begin_pass)
        else:
            self._queue(self._conclude)

    def _constant_mps(self) -> float:
        highest = self._highest_mps
        for index in range(self._rolling, len(self._entries)):
            for demand in self._demands(index):
                distance_m = self._marks_m[self._node(index)] - self._marks_m[demand.leader]
                per_mps = demand.leader_per_mps + demand.follower_per_mps
                needed_s = demand.interval_s + per_mps * self._speeds[index]
                highest = min(highest, distance_m / needed_s if needed_s > 0 else math.inf)
        return highest

    def _conclude(self, index: int) -> None:
        limits = []
        for link, need in zip(self._links[index], self._needs[index], strict=True):
            taken_s = self._times_s[index] - self._times_s[link.leader]
            for cut, per_mps in ((link.leader, need.leader_per_mps), (index, need.follower_per_mps)):
                taken_s -= per_mps * (self._speeds[cut] - self._forecasts[cut].outset.speed_mps)
            limits.append(Limit(need.check, link.leader, taken_s - need.interval_s, taken_s - need.bare_s))
        limits = [each for each in limits if each.spare_s < NEVER_S / 2]
        limit = min(limits, key=lambda each: each.spare_s, default=None)
        if limit:
            limit = replace(limit, margin_s=min(each.margin_s for each in limits))
        forecast, way = self._forecasts[index], self._ways[index]
        pause_s = self._schedule.pauses_s[self._node(index)]
        self.choices.append(Choice(forecast, way, self._speeds[index], self._times_s[index], limit, pause_s))
