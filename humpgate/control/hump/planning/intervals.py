"""The interval that one cut needs behind another."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from humpgate.control.hump.course import Course
from humpgate.control.hump.planning.forecast import Forecast
from humpgate.control.hump.routes import Check, Route
from humpgate.control.model.energy import Floats

_LOOK_BACK = 30
_LEAST_ALLOWANCE_S = 0.01
_TRACK_CLEARANCE_M = 2.0


@dataclass(frozen=True, slots=True)
class Need:
    """What a link asks for at its limiting element, once both cuts' braking is chosen."""

    check: str
    interval_s: float
    """Between the moments from which the two forecasts count, with the allowance for doubt."""
    bare_s: float
    """The least that will do anywhere on the link if all goes as expected."""
    leader_per_mps: float
    follower_per_mps: float
    """How the interval changes with each one's humping speed."""


class Link:
    """Two cuts, and the checks that the follower is the next to pass after the leader."""

    def __init__(self, leader: int, follower: int, course: Course, checks: Sequence[int]) -> None:
        self.leader, self.follower = leader, follower
        self._checks: list[Check] = [course.route.checks[index] for index in checks]
        self._indices = np.array(checks)
        self._gaps_s = np.array([[check.gap_s] for check in self._checks])
        self._length_m = course.length_m

    def intervals_s(self, ahead: Forecast, behind: Forecast) -> Floats:
        """By the leader's and the follower's way of braking."""
        bare, allowance = self._terms(ahead, behind, slice(None), slice(None))
        return np.asarray((bare + allowance).max(axis=0))

    def risk(self, ahead: Forecast, behind: Forecast, interval_s: float) -> Floats:
        """By both ways, for a given interval: the largest share of its allowance that any check uses up."""
        bare, allowance = self._terms(ahead, behind, slice(None), slice(None))
        return np.asarray(1 - ((interval_s - bare) / (allowance + _LEAST_ALLOWANCE_S)).min(axis=0))

    def need(self, ahead: Forecast, behind: Forecast, leader_way: int, follower_way: int) -> Need:
        ways = slice(leader_way, leader_way + 1), slice(follower_way, follower_way + 1)
        bare, allowance = (each.ravel() for each in self._terms(ahead, behind, *ways))
        tightest = int((bare + allowance).argmax())
        index = self._indices[tightest]
        return Need(
            self._checks[tightest].name,
            float(bare[tightest] + allowance[tightest]),
            float(bare.max()),
            float(ahead.leave.per_mps[index, leader_way]),
            -float(behind.enter.per_mps[index, follower_way]),
        )

    def _terms(self, ahead: Forecast, behind: Forecast, first: slice, second: slice) -> tuple[Floats, Floats]:
        leave, enter, at = ahead.leave, behind.enter, self._indices
        clear_s, doubt_s2 = leave.time_s[at] + self._gaps_s, leave.doubt_s2[at]
        if self._checks[-1].kind == "track":  # the leader must make room for the whole of the follower
            clear_s[-1], doubt_s2[-1] = ahead.onto_track(self._length_m + _TRACK_CLEARANCE_M)
        bare = clear_s[:, first, None] - enter.time_s[at, None, second]
        return bare, np.sqrt(doubt_s2[:, first, None] + enter.doubt_s2[at, None, second])


def links_to(follower: int, courses: Sequence[Course]) -> Iterator[Link]:
    """The cut just ahead leads until their routes part, and from there an earlier one takes over."""
    course, covered = courses[follower], 0
    for leader in range(follower - 1, max(-1, follower - 1 - _LOOK_BACK), -1):
        shared = course.route.shared_steps(courses[leader].route)
        if shared > covered:
            yield Link(leader, follower, course, _checks_between(course.route, covered, shared))
            covered = shared


@lru_cache(maxsize=1024)
def _checks_between(route: Route, covered: int, shared: int) -> list[int]:
    return [
        index
        for index, check in enumerate(route.checks)
        if covered <= check.step < shared and (check.kind != "switch" or check.step == shared - 1)
    ]
