"""The deceleration that one retarder gives a cut along a known path, and what it depends on."""

from dataclasses import dataclass

import numpy as np

from humpgate.config.stock import NAMEPLATE_SPEED_MPS, NOMINAL_AIR_MPA
from humpgate.control.model.consist import Consist, steep_friction
from humpgate.tools.calibration.passages import RUN_UP_S, Passage
from humpgate.tools.calibration.readings import STEP_S, Array
from humpgate.tools.calibration.unknowns import Unknowns

_NUDGE = 1e-3
_NUDGE_M = 0.15


@dataclass(frozen=True, slots=True)
class Braking:
    """Every row runs over the steps of time."""

    by_axle: Array
    by_unknown: dict[int, Array]
    """Derivatives by the unknown in each slot."""
    by_change_time: Array
    """Derivatives by the moment of each change of stage."""
    by_place: Array
    """The derivative by a shift of the whole path."""


def braking_of(
    passage: Passage,
    index: int,
    consist: Consist,
    path: tuple[Array, Array],
    unknowns: Unknowns,
    values: Array,
) -> Braking:
    retarder, record = passage.position.retarders[index], passage.stages[index]
    build, slots = passage.site.retarder_types[retarder.type], unknowns.types[retarder.type]
    places, speeds = path
    offset = unknowns.report_delays[passage.position.plc] if record.reported else slots.dead_time
    used = [
        *slots.log_forces,
        slots.log_apply_lag,
        slots.log_release_lag,
        slots.friction_slope,
        slots.friction_steepness,
        offset,
    ]

    # Row 0 has the values as they stand. Each further row has one of them, or one change's time, nudged.
    rows = np.concatenate([values[used], np.zeros(len(record.changes))])
    rows = np.vstack([rows, rows + _NUDGE * np.eye(len(rows))])
    top = build.top_stage
    steady = np.column_stack([np.zeros(len(rows)), np.exp(rows[:, :top])]) * passage.air_mpa / NOMINAL_AIR_MPA
    log_apply, log_release, slope, steepness, offset_s = rows[:, top : len(used)].T[:, :, None]
    change_times = np.array([t for t, _ in record.changes]) - (passage.entered_at - RUN_UP_S)
    onsets = change_times + rows[:, len(used) :] + (-offset_s if record.reported else offset_s)
    stages = [record.first, *(stage for _, stage in record.changes)]
    forces = _forces(steady[:, stages], onsets, np.exp(log_apply), np.exp(log_release), len(speeds))

    ceilings = np.array(consist.axle_weights_kn) * (build.ceiling_ratio if build.kind == "weight" else np.inf)
    steep = np.array([steep_friction(max(0.0, speed)) for speed in speeds])
    friction = (1 + slope * (speeds - NAMEPLATE_SPEED_MPS) + steepness * steep) / consist.inertia_t
    pulls = np.minimum(forces[:, None, :], ceilings[:, None]) * friction[:, None, :]

    axle_places = places - np.array(consist.axles_m)[:, None]
    shoes = passage.learning.mean[passage.learning.parameters.retarders[index].shoes]
    edges_m = retarder.start_m + np.linspace(0, build.length_m, len(shoes) + 1)
    gripped_m = np.cumsum([0, *shoes]) / shoes.sum() * build.length_m

    def inside(shift_m: float) -> Array:
        """The share of each step that each axle spends between the beams, weighted by their learned grip."""
        rolled = np.interp(axle_places + shift_m, edges_m, gripped_m)
        return np.asarray(np.clip(np.diff(rolled) / np.maximum(np.diff(places), 1e-6), 0, None))

    shares = inside(0.0)
    totals = np.einsum("ran,an->rn", pulls, shares)
    derivatives = (totals[1:] - totals[0]) / _NUDGE
    by_place = (pulls[0] * (inside(_NUDGE_M) - inside(-_NUDGE_M))).sum(axis=0) / (2 * _NUDGE_M)
    return Braking(
        pulls[0] * shares, dict(zip(used, derivatives, strict=False)), derivatives[len(used) :], by_place
    )


def _forces(steady: Array, onsets: Array, apply_lag: Array, release_lag: Array, steps: int) -> Array:
    """Force per axle at the middle of each step: from each onset, a first-order lag to the new stage's."""
    times = (np.arange(steps) + 0.5) * STEP_S
    now = steady[:, :1]
    forces = np.repeat(now, steps, axis=1)
    for change in range(onsets.shape[1]):
        onset, goal = onsets[:, change : change + 1], steady[:, change + 1 : change + 2]
        lag = np.where(goal > now, apply_lag, release_lag)
        curve = goal + (now - goal) * np.exp(-np.maximum(times - onset, 0) / lag)
        forces = np.where(times >= onset, curve, forces)
        if change + 1 < onsets.shape[1]:
            now = goal + (now - goal) * np.exp(-(onsets[:, change + 1 : change + 2] - onset) / lag)
    return forces
