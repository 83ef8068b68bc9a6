"""Ostapets' tables: boundary speeds for each section, and transition times for each pair of stages."""

import math
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise
from statistics import NormalDist

import numpy as np

from humpgate.control.context import Context
from humpgate.control.controllers.nominal import braking_work, free_gain
from humpgate.control.learning.parameters import Vector
from humpgate.control.model.consist import Consist, Vehicle, speed_factor
from humpgate.control.model.layout import Layout

_SETTLED_SHARE = 0.05
_TARGETS_MPS = np.array([0.5, 1.0, 1.25, 1.5, 2.0, 2.5, 3.0, 3.5, 4.0, 4.5, 5.0, 6.0])
_TRIAL_CORRECTIONS_MPS = np.linspace(-0.3, 0.5, 9)
_FRICTION_SIGMA, _ENTRY_SIGMA_MPS, _USUAL_ENTRY_MPS = 0.125, 0.4, 5.5
_TRIAL_CUTS = 144
_WEAK_FRICTION_RESERVE = 0.35
"""High stages are counted for less, so that they come in while they can still save a slippery cut."""


def transition_s(layout: Layout, before: int, after: int) -> float:
    """Until every retarder's force is within 5 % of its greatest from that of the new stage."""
    times = [0.0]
    for retarder in layout.retarders:
        old, new = (retarder.forces_kn[min(stage, retarder.top_stage)] for stage in (before, after))
        if old != new:
            lag_s = retarder.apply_lag_s if new > old else retarder.release_lag_s
            lags = math.log(abs(new - old) / (_SETTLED_SHARE * retarder.forces_kn[-1]))
            times.append(retarder.dead_s + lag_s * max(1.0, lags))
    return max(times)


def boundary_speeds(
    layout: Layout, consist: Consist, x: float, aim_mps: float, strength: float = 1
) -> list[float]:
    """For a section that starts at x. Between two boundaries, that stage ends nearest to the aim."""
    speeds = []
    for stage in range(layout.top_stage + 1):
        caution = 1 - _WEAK_FRICTION_RESERVE * max(0, stage - 1) / max(1, layout.top_stage - 1)
        work, speed = braking_work(layout, consist, stage, x) * strength * caution, aim_mps
        for _ in range(2):  # friction and air resistance depend on the speed that is sought
            mean_mps = (speed + aim_mps) / 2
            taken = work * speed_factor(mean_mps) - free_gain(layout, consist, x, mean_mps)
            speed = math.sqrt(max(0.0, aim_mps**2 + 2 * taken))
        speeds.append(speed)
    return [math.sqrt((lower**2 + upper**2) / 2) for lower, upper in pairwise(speeds)]


@dataclass(frozen=True)
class Tables:
    """The tables for a position's default wagon."""

    layout: Layout
    wagon: Vehicle
    every_axle: bool
    entry_mps: float

    @classmethod
    def of(cls, context: Context, *, every_axle: bool) -> "Tables":
        return cls(
            context.layout, context.stock[0], every_axle, context.config.traffic.entry_mps or _USUAL_ENTRY_MPS
        )

    @property
    def sections_m(self) -> list[float]:
        """Where the first axle is when each section begins."""
        axles_m = self.wagon.build.axles_m
        places = {
            round(sensor + axle, 3)
            for sensor in self.layout.sensors_m
            for axle in axles_m[: None if self.every_axle else 1]
        }
        return sorted(x for x in places if x < self.layout.end_m + axles_m[-1])

    def aim_mps(self, target_mps: float) -> float:
        """The target, corrected so that the mean exit speed meets it."""
        return max(0.1, target_mps + float(np.interp(target_mps, _TARGETS_MPS, _corrections(self))))

    def rows(self, target_mps: float) -> list[tuple[float, list[float]]]:
        """Each section's start with its boundary speeds."""
        consist, aim_mps = Consist([self.wagon]), self.aim_mps(target_mps)
        return [(x, boundary_speeds(self.layout, consist, x, aim_mps)) for x in self.sections_m]


@lru_cache(maxsize=64)
def _corrections(tables: Tables) -> Vector:
    aims = np.maximum(0.1, _TARGETS_MPS[:, None] + _TRIAL_CORRECTIONS_MPS)
    exits = _trial_exits(tables, aims)
    # A cut that no table could have brought to the target must not bend the tables for the others.
    reachable = (exits[:, :1] < _TARGETS_MPS[:, None, None] + 0.2) & (
        exits[:, -1:] > _TARGETS_MPS[:, None, None] - 0.2
    )
    corrections = []
    for target, trial, counts in zip(_TARGETS_MPS, exits, reachable[:, 0], strict=True):
        errors = np.maximum.accumulate(trial[:, counts].mean(axis=1) - target) if counts.sum() > 20 else None
        corrections.append(0.0 if errors is None else np.interp(0, errors, _TRIAL_CORRECTIONS_MPS))
    return np.array(corrections)


def _trial_exits(tables: Tables, aims: Vector) -> Vector:
    """Exit speeds of an even spread of frictions and entry speeds, braked by the tables for each aim."""
    layout, consist = tables.layout, Consist([tables.wagon])
    quantiles = np.array([NormalDist().inv_cdf((n + 0.5) / _TRIAL_CUTS) for n in range(_TRIAL_CUTS)])
    friction = 1 + _FRICTION_SIGMA * quantiles
    # Consecutive Fibonacci numbers pair the two spreads as a lattice.
    entry = tables.entry_mps + _ENTRY_SIGMA_MPS * quantiles[np.arange(_TRIAL_CUTS) * 89 % _TRIAL_CUTS]
    stages = range(layout.top_stage + 1)
    locks = np.array([[transition_s(layout, before, after) for after in stages] for before in stages])
    places = [*tables.sections_m, layout.end_m + consist.length_m]
    grid = np.linspace(places[0], places[-1], 200)
    unit_work = np.array([braking_work(layout, consist, 1, places[0], x) for x in grid])
    forces = np.array([braking_work(layout, consist, stage, places[0]) for stage in stages]) / max(
        unit_work[-1], 1e-9
    )
    retarder = layout.retarders[-1]
    delays = np.array([retarder.overrun_s, retarder.dead_s + retarder.apply_lag_s])

    v = np.broadcast_to(entry, (*aims.shape, _TRIAL_CUTS)).copy()
    stage = old_stage = np.zeros(v.shape, dtype=int)
    locked_s = changing_s = np.zeros(v.shape)
    sampled = np.linspace(aims.min(), aims.max(), 12)
    for x, end in pairwise(places):
        squares = np.square([boundary_speeds(layout, consist, x, aim) for aim in sampled]).T
        wanted = sum((v**2 > np.interp(aims**2, sampled**2, row)[..., None]).astype(int) for row in squares)
        changes = (wanted != stage) & (locked_s <= 0)
        old_stage, stage = np.where(changes, stage, old_stage), np.where(changes, wanted, stage)
        locked_s = np.where(changes, locks[old_stage, stage], locked_s)
        changing_s = np.where(changes, delays[(stage > old_stage).astype(int)], changing_s)
        switch = np.interp(np.minimum(end, x + v * np.maximum(changing_s, 0)), grid, unit_work)
        before, after = np.interp([x, end], grid, unit_work)
        work = forces[old_stage] * (switch - before) + forces[stage] * (after - switch)
        gain = consist.free_acceleration(layout, x, end, 3.0) * (end - x)
        law = speed_factor(0) + (speed_factor(1) - speed_factor(0)) * v
        later = np.sqrt(np.maximum(0, v**2 + 2 * (gain - work * friction * law))) * (v > 0)
        elapsed = 2 * (end - x) / np.maximum(0.1, v + later)
        v, locked_s, changing_s = later, locked_s - elapsed, changing_s - elapsed
    return v
