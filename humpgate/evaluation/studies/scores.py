"""Statistics of exit errors."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from humpgate.tools.tables import Cell, Column

_RESAMPLES = 400

SCORE_COLUMNS = [
    Column("cuts", "cuts", "d"),
    Column("bias_mps", "bias", "+.4f"),
    Column("bias_ci_mps", "±", ".4f"),
    Column("sigma_mps", "σ", ".4f"),
    Column("rms_mps", "RMS", ".4f"),
    Column("rms_ci_mps", "±", ".4f"),
    Column("p99_mps", "99 %", ".3f"),
    Column("p99_ci_mps", "±", ".3f"),
    Column("stalls", "stalls", "d"),
    Column("stage_changes", "changes", ".2f"),
    Column("out_of_reach", "out of reach", "d"),
]
SCORE_NOTE = (
    "Simulated; true exit speed less target, in m/s. ± is half a 95 % bootstrap interval. A stall counts "
    "as an error of its whole target. Changes are per cut, over all retarders. Cuts that full braking, "
    "or none, cannot bring within 0.05 m/s of the target are counted apart."
)


class Shot(NamedTuple):
    target_mps: float
    error_mps: float
    wagons: int
    stage_changes: int
    stalled: bool
    reachable: bool


class Score:
    def __init__(self, shots: Sequence[Shot]) -> None:
        self._all = shots
        self._shots = [shot for shot in shots if shot.reachable]
        self.errors = np.array([shot.error_mps for shot in self._shots])
        self.bias = float(self.errors.mean()) if self._shots else math.nan
        self.sigma = float(self.errors.std()) if self._shots else math.nan
        self.rms = math.hypot(self.bias, self.sigma)
        self.stage_changes = sum(shot.stage_changes for shot in shots) / max(1, len(shots))

    def among(self, wanted: Callable[[Shot], bool]) -> "Score":
        return Score([shot for shot in self._all if wanted(shot)])

    def row(self) -> dict[str, Cell]:
        apart = [shot.error_mps for shot in self._all if not shot.reachable]
        row: dict[str, Cell] = {
            "cuts": len(self._shots),
            "stalls": sum(shot.stalled for shot in self._all),
            "stage_changes": self.stage_changes,
            "out_of_reach": len(apart),
            "out_of_reach_mean_error_mps": sum(apart) / len(apart) if apart else None,
        }
        if not self._shots:
            return row
        rng = np.random.default_rng(0)
        picks = (rng.integers(0, len(self._shots), len(self._shots)) for _ in range(_RESAMPLES))
        changes = np.array([shot.stage_changes for shot in self._shots])
        low, high = np.quantile(
            [_statistics(self.errors[p], changes[p]) for p in picks], [0.025, 0.975], axis=0
        )
        names = ("bias", "sigma", "rms", "p99")
        row |= {f"{n}_mps": value for n, value in zip(names, _statistics(self.errors, changes), strict=False)}
        row |= {f"{n}_ci_mps": float(half) for n, half in zip(names, (high - low) / 2, strict=False)}
        return row | {"stage_changes_ci": float(high[-1] - low[-1]) / 2}


def _statistics(errors: NDArray[np.float64], changes: NDArray[np.int64]) -> list[float]:
    found = (
        errors.mean(),
        errors.std(),
        np.sqrt(np.mean(errors**2)),
        np.quantile(abs(errors), 0.99),
        changes.mean(),
    )
    return [float(value) for value in found]
