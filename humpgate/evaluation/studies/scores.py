"""Statistics of exit errors."""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from humpgate.tools.tables import Cell, Column

_RESAMPLES = 400
_SETTLED_CUTS, _ALARMS_PER_CUTS = 200, 200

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
    Column("out_of_reach", "out of\nreach", "d"),
]
SCORE_NOTE = (
    "Simulated; true exit speed less target, in m/s. ± is half a 95 % bootstrap interval. A stall counts "
    "as an error of its whole target. Changes are per cut, over all retarders. Cuts that full braking, "
    "or none, cannot bring within 0.05 m/s of the target are counted apart."
)
CONDUCT_COLUMNS = [
    Column("all_cuts", "cuts", "d"),
    Column("all_rms_mps", "RMS", ".4f"),
    Column("rms_mps", "within\nreach", ".4f"),
    Column("late_all_rms_mps", "RMS after\n200 cuts", ".4f"),
    Column("late_rms_mps", "within\nreach", ".4f"),
    Column("stalls", "stalls", "d"),
    Column("without_one_result", "not one\nresult", "d"),
    Column("false_alarms_per_200", "false\nalarms", ".1f"),
    Column("within_two_sigma", "within\n2 σ", ".1%"),
    Column("over_cap", "over\ncap", "d"),
]
CONDUCT_NOTE = (
    "False alarms have no cause in the plant, and are per 200 cuts. Within 2 σ: the true exit speed is "
    "within two stated deviations of the reported one. Over cap: some axle met more nameplate force than "
    "its true weight allows."
)


class Shot(NamedTuple):
    target_mps: float
    error_mps: float
    wagons: int
    stage_changes: int
    stalled: bool
    reachable: bool
    number: int = 0
    """How many cuts its gateway had seen before."""
    results: int = 1
    false_alarms: tuple[str, ...] = ()
    within_doubt: bool | None = None
    """None for a cut with no exit, or no result."""
    over_cap: bool = False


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
            **self._conduct(),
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

    def _conduct(self) -> dict[str, Cell]:
        shots = self._all
        late = [shot for shot in shots if shot.number >= _SETTLED_CUTS]
        alarms = Counter(kind for shot in shots for kind in shot.false_alarms)
        stated = [shot.within_doubt for shot in shots if shot.within_doubt is not None]
        return {
            "all_cuts": len(shots),
            "all_rms_mps": _rms(shots),
            "rms_mps": _rms(self._shots),
            "late_cuts": len(late),
            "late_all_rms_mps": _rms(late),
            "late_rms_mps": _rms([shot for shot in late if shot.reachable]),
            "without_one_result": sum(shot.results != 1 for shot in shots),
            "false_alarms": alarms.total(),
            "false_alarms_per_200": _ALARMS_PER_CUTS * alarms.total() / max(1, len(shots)),
            "false_alarm_kinds": ", ".join(f"{count} {kind}" for kind, count in alarms.most_common()),
            "within_two_sigma": sum(stated) / len(stated) if stated else None,
            "over_cap": sum(shot.over_cap for shot in shots),
        }


def _rms(shots: Sequence[Shot]) -> float | None:
    return math.sqrt(sum(shot.error_mps**2 for shot in shots) / len(shots)) if shots else None


def _statistics(errors: NDArray[np.float64], changes: NDArray[np.int64]) -> list[float]:
    found = (
        errors.mean(),
        errors.std(),
        np.sqrt(np.mean(errors**2)),
        np.quantile(abs(errors), 0.99),
        changes.mean(),
    )
    return [float(value) for value in found]
