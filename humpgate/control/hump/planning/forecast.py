"""When a cut will pass each check, and how surely, for every way of braking it."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from humpgate.config.hump import Hump
from humpgate.control.hump.course import Course
from humpgate.control.hump.planning.braking_options import (
    BAD_RUNNER,
    EXPECTED,
    GOOD_RUNNER,
    OVERBRAKED,
    PUSH_STEP_MPS,
    PUSHED_FASTER,
    BrakingOptions,
    Outset,
)
from humpgate.control.model.energy import CRAWL_MPS, Floats

NEVER_S = 1e5
"""Stands for the time of a check that is already passed, so that it binds no one."""
# Deviations of the speed and the time from which a forecast starts.
_AT_SEPARATION, _AT_SIGHTING = (0.035, 0.1), (0.025, 0.05)
_TRACK_SLOWING = 1e-3


@dataclass(frozen=True, slots=True)
class Passing:
    """By check and by way of braking."""

    time_s: Floats
    doubt_s2: Floats
    """The square of how much worse the time may turn out."""
    per_mps: Floats
    """Its change with the humping speed."""


class Forecast:
    def __init__(self, hump: Hump, course: Course, outset: Outset) -> None:
        self.outset, self._gravity, self._sigmas = outset, course.gravity, hump.margin_sigmas
        ways = BrakingOptions(hump, course, outset)
        self.course, run = course, ways.run
        self.places, self._targets_mps, self.given_up_m = run.places, ways.targets_mps, ways.given_up_m
        self.aimed_mps = float(ways.last_mps[EXPECTED])
        """What target braking asks for. The last position's target is the nearest speed within reach."""
        speeds = run.speeds(ways.energies)
        times = np.zeros_like(speeds)
        np.cumsum(2 * np.diff(run.places) / (speeds[..., 1:] + speeds[..., :-1]), axis=2, out=times[..., 1:])
        self.speeds, self.times = speeds[EXPECTED].astype(np.float32), times[EXPECTED].astype(np.float32)
        self._latest = times.max(axis=0).astype(np.float32)
        gone = max(0, course.leaves[-1] - ways.first)
        self._gone_s, self._gone_mps = times[:, :, gone].copy(), speeds[:, :, gone].copy()
        self.enter = self._passing(times, course.enters - ways.first, -1)
        self.leave = self._passing(times, course.leaves - ways.first, 1)

    @property
    def ways(self) -> int:
        return len(self.times)

    def targets_mps(self, way: int) -> dict[str, float]:
        return {name: float(speeds[way]) for name, speeds in self._targets_mps.items()}

    def time_s(self, way: int, place_m: float) -> float:
        return float(np.interp(place_m, self.places, self.times[way]))

    def latest_s(self, way: int, place_m: float) -> float:
        return float(np.interp(place_m, self.places, self._latest[way]))

    def onto_track(self, distance_m: float) -> tuple[Floats, Floats]:
        """By way of braking: when the tail is this far onto its track, and the doubt about that."""
        midway = self._gone_mps**2 - self._gravity * _TRACK_SLOWING * distance_m
        times = self._gone_s + distance_m / np.sqrt(np.maximum(midway, 4 * CRAWL_MPS**2))
        return times[EXPECTED], (times.max(axis=0) - times[EXPECTED]) ** 2

    def _passing(self, times: Floats, indices: NDArray[np.intp], worse: int) -> Passing:
        """`worse` is 1 where later is worse, and -1 where earlier is. Independent doubts add as squares."""
        at = times[:, :, np.maximum(indices, 0)]
        shifts = at - at[EXPECTED]
        runner = np.maximum(np.maximum(worse * shifts[BAD_RUNNER], worse * shifts[GOOD_RUNNER]), 0)
        per_mps = shifts[PUSHED_FASTER] / PUSH_STEP_MPS
        sigma_mps, sigma_s = _AT_SEPARATION if self.outset.separating else _AT_SIGHTING
        starting = self._sigmas**2 * ((sigma_mps * per_mps) ** 2 + sigma_s**2)
        passed = indices < (0 if self.outset.separating else 1)
        time_s = np.where(passed, -worse * NEVER_S, at[EXPECTED])
        return Passing(time_s.T, (runner**2 + shifts[OVERBRAKED] ** 2 + starting).T, per_mps.T)
