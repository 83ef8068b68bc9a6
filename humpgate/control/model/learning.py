"""What a position learns across cuts, and the format in which it is stored."""

import json
from typing import Annotated, Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, Field, FiniteFloat, ValidationError

from humpgate.control.model.consist import TYPICAL_FADE_PER_MPS
from humpgate.control.model.layout import Layout

Vector = NDArray[np.float64]

FADE, PULL = 0, 1
"""Indices of the loss of force with speed, and of the error in gradient and wind in m/s²."""
APPLY, RELEASE, STAGE_1 = 0, 1, 2
"""Within a retarder's block: its real times, then each stage's real force, all over the nameplate."""

# Start, deviation, drift per cut, and the bounds of each kind of parameter.
_FADE = (TYPICAL_FADE_PER_MPS, 0.025, 0.0005, -0.03, 0.1)
_PULL = (0.0, 0.01, 0.001, -0.1, 0.1)
_TIMING = (1.0, 0.1, 0.004, 0.5, 1.8)
_FORCE = (1.0, 0.06, 0.001, 0.4, 1.8)
_SENSOR_PLACE = (0.0, 0.04, 0.0005, -0.4, 0.4)
_FORCES_TOGETHER, _RETARDER_FORCES_TOGETHER, _TIMINGS_TOGETHER = 0.15, 0.08, 0.15
_RETARDER_DRIFT = 0.01


class _Stored(BaseModel):
    version: Literal[1]
    equipment: list[list[FiniteFloat]]
    mean: list[FiniteFloat]
    covariance: list[list[FiniteFloat]]
    entry_mps: Annotated[float, Field(gt=0, le=30)]
    radar_noise_mps: Annotated[float, Field(gt=0, le=1)]
    leads_mps: dict[str, FiniteFloat]


class Learning:
    """A normal belief about the equipment. Each cut's estimator starts from it and improves it."""

    def __init__(self, layout: Layout) -> None:
        kinds = [_FADE, _PULL]
        self.retarder_blocks: list[int] = []
        for retarder in layout.retarders:
            self.retarder_blocks.append(len(kinds))
            kinds += [_TIMING, _TIMING, *[_FORCE] * retarder.top_stage]
        self.sensor_block = len(kinds)
        kinds += [_SENSOR_PLACE] * len(layout.sensors_m)
        start, deviation, drift, self._lowest, self._highest = np.array(kinds).T
        self.mean: Vector = start.copy()
        self.covariance: Vector = np.diag(deviation**2)
        self._drift = np.diag(drift**2)
        self.force_indices = [
            slice(block + STAGE_1, block + STAGE_1 + retarder.top_stage)
            for block, retarder in zip(self.retarder_blocks, layout.retarders, strict=True)
        ]
        for forces in self.force_indices:
            self.covariance[forces, forces] += _RETARDER_FORCES_TOGETHER**2
            self._drift[forces, forces] += _RETARDER_DRIFT**2
        for kind, together in ((_FORCE, _FORCES_TOGETHER), (_TIMING, _TIMINGS_TOGETHER)):
            members = np.array([each is kind for each in kinds]) * together
            self.covariance += np.outer(members, members)
        self._widest = np.diag(self.covariance).copy()
        self._equipment = [list(layout.sensors_m)] + [
            [r.start_m, r.end_m, r.dead_s, r.apply_lag_s, r.release_lag_s, *r.forces_kn]
            for r in layout.retarders
        ]
        self.revision = 0
        """Counts the changes of mean and covariance."""
        self.entry_mps = 5.5
        """The usual speed on arrival, for a cut that only the track circuit notices."""
        self.radar_noise_mps = 0.035
        self.leads_mps: dict[str, float] = {}
        """The self-tuning lead, by category of cut."""

    def absorb(self, mean: Vector, covariance: Vector) -> None:
        self.revision += 1
        self.mean = np.clip(mean, self._lowest, self._highest)
        covariance = (covariance + covariance.T) / 2 + self._drift
        # What is never observed must not grow more doubtful than it began.
        shrink = np.sqrt(np.minimum(1, self._widest / np.diag(covariance)))
        self.covariance = covariance * np.outer(shrink, shrink)

    def force(self, retarder: int) -> float:
        return float(self.mean[self.force_indices[retarder]].mean())

    def relearn_force(self, retarder: int, ratio: float) -> None:
        """The retarder has changed faster than drift allows, as when its shoes get oily or are cleaned."""
        forces = self.force_indices[retarder]
        mean, covariance = self.mean.copy(), self.covariance.copy()
        mean[forces] *= ratio / self.force(retarder)
        covariance[forces, forces] += _RETARDER_FORCES_TOGETHER**2
        self.absorb(mean, covariance)

    def dumps(self) -> str:
        return _Stored.model_construct(
            version=1,
            equipment=self._equipment,
            mean=self.mean.tolist(),
            covariance=self.covariance.tolist(),
            entry_mps=self.entry_mps,
            radar_noise_mps=self.radar_noise_mps,
            leads_mps=self.leads_mps,
        ).model_dump_json()

    def restore(self, state: str) -> None:
        """Ignores a state that is damaged, or that is relative to other figures than the site file's."""
        try:
            stored = _Stored.model_validate(json.loads(state))
            mean, covariance = np.array(stored.mean), np.array(stored.covariance)
            np.linalg.cholesky(covariance)
        except (ValueError, ValidationError, RecursionError):
            return
        fits = mean.shape == self.mean.shape and covariance.shape == self.covariance.shape
        if fits and stored.equipment == self._equipment:
            self.mean, self.covariance = np.clip(mean, self._lowest, self._highest), covariance
            self.entry_mps, self.radar_noise_mps = stored.entry_mps, stored.radar_noise_mps
            self.leads_mps = stored.leads_mps
            self.revision += 1
