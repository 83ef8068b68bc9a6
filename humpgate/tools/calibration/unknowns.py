"""What the fit solves for, and what is believed of each before any cut is seen."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from humpgate.config.site import Site
from humpgate.config.stock import RetarderType
from humpgate.control.model.layout import LAGS_TO_95_PERCENT
from humpgate.tools.calibration.readings import Array

# A change reaches us half a read period later on average when polled, and up to a whole one by subscription.
_REPORT_DELAY_PERIODS, _REPORT_DELAY_SIGMA_PERIODS = 0.75, 0.25
# Of logarithms: the site file may be wrong by a large factor, but less so in the stages' proportions.
_FORCE_SIGMA, _STAGE_SIGMA, _LAG_SIGMA = 1.0, 0.3, 0.8


@dataclass(frozen=True, slots=True)
class TypeSlots:
    """Where a retarder type's unknowns stand in the vector."""

    log_forces: list[int]
    log_apply_lag: int
    log_release_lag: int
    friction_slope: int
    """The share of force gained per m/s."""
    friction_steepness: int
    """The share of force that is gained besides by 1.5 m/s."""
    dead_time: int


@dataclass(frozen=True, slots=True)
class PositionSlots:
    resistance: int
    """In N/kN. It also takes up an error in the gradient."""
    drag: int
    """Air resistance in N/kN of a cut of one tonne at 1 m/s."""
    radar_lag_error: int


class Unknowns:
    def __init__(self, site: Site, positions: Iterable[str]) -> None:
        self._means: list[float] = []
        self._sigmas: list[float] = []
        read_s = {name: plc.read_ms / 1000 for name, plc in site.plcs.items()}
        self.report_delays = {
            name: self._add(_REPORT_DELAY_PERIODS * period_s, _REPORT_DELAY_SIGMA_PERIODS * period_s)
            for name, period_s in read_s.items()
        }
        self.types = {name: self._add_type(build) for name, build in site.retarder_types.items()}
        self.positions = {
            name: PositionSlots(self._add(1.5, 5.0), self._add(0.7, 0.5), self._add(0.0, 0.03))
            for name in positions
        }
        self.prior: Array = np.array(self._means)
        covariance = np.diag(np.square(self._sigmas))
        for slots in self.types.values():
            covariance[np.ix_(slots.log_forces, slots.log_forces)] += _FORCE_SIGMA**2
        self.prior_information: Array = np.linalg.inv(covariance).astype(float)

    def _add_type(self, build: RetarderType) -> TypeSlots:
        apply, release = (
            self._add(math.log((total_s - build.dead_time_s) / LAGS_TO_95_PERCENT), _LAG_SIGMA)
            for total_s in (build.apply_s, build.release_s)
        )
        forces = [self._add(math.log(force), _STAGE_SIGMA) for force in build.force_kn_per_axle]
        slope, steepness = self._add(-0.02, 0.04), self._add(0.0, 0.3)
        return TypeSlots(forces, apply, release, slope, steepness, self._add(build.dead_time_s, 0.3))

    def _add(self, mean: float, sigma: float) -> int:
        self._means.append(mean)
        self._sigmas.append(sigma)
        return len(self._means) - 1
