"""What one cut says about the unknowns, once its own friction, mass and resistance are allowed for.

Those are random effects: they enter the covariance of the cut's readings, so no wagon is taken to be average.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.signal import lfilter

from humpgate.control.model.consist import Consist
from humpgate.tools.calibration.braking import Braking, braking_of
from humpgate.tools.calibration.passages import Passage
from humpgate.tools.calibration.readings import STEP_S, Array, Readings, path_of
from humpgate.tools.calibration.unknowns import Unknowns

# Typical scatter. It only weighs the readings: the uncertainty that we print also heeds the real scatter.
_WAGON_FRICTION, _AXLE_FRICTION, _FRICTION_WANDER, _WANDER_TIME_S = 0.12, 0.05, 0.06, 0.3
_RESISTANCE_N_PER_KN = 0.7
_CHANGE_TIME_S = 0.025
_UNKNOWN_MASS = 30.0
_UNKNOWN_START = 30.0


@dataclass(frozen=True, slots=True)
class Testimony:
    slots: list[int]
    """The unknowns that the cut bears on, in the order of the next two."""
    information: Array
    score: Array
    """The gradient of the log-likelihood."""
    misfit: float
    """The mean squared residual, about 1 where the model holds."""
    oddity: float
    """How far the cut's braking as a whole is from the model's, in standard deviations."""


class Cut:
    def __init__(self, passage: Passage, consist: Consist, readings: Readings) -> None:
        self.passage = passage
        self._consist = consist
        self._readings = readings
        self._motion = readings.rough_motion()

    def testify(self, unknowns: Unknowns, values: Array) -> Testimony:
        """Linearise about the present idea of the cut's motion, and improve that idea on the way."""
        passage, readings = self.passage, self._readings
        places, speeds = path = path_of(self._motion)
        brakings = [
            braking_of(passage, index, self._consist, path, unknowns, values)
            for index in range(len(passage.stages))
        ]
        by_axle = np.sum([braking.by_axle for braking in brakings], axis=0)
        slots = unknowns.positions[passage.name]
        per_n_per_kn = self._consist.gravity / 1000
        derivatives = np.zeros((len(values), readings.steps))
        derivatives[slots.resistance] = -per_n_per_kn
        derivatives[slots.drag] = -per_n_per_kn * speeds**2 / self._consist.mass_t
        free = per_n_per_kn * self._gradients(places) + values @ derivatives
        for braking in brakings:
            for slot, row in braking.by_unknown.items():
                derivatives[slot] -= row

        design = readings.design()
        expected = np.concatenate([self._motion[:2], free - by_axle.sum(axis=0)])
        jacobian = design[:, 2:] @ derivatives.T
        jacobian[:, slots.radar_lag_error] = lag_column = self._by_radar_lag(expected)
        residual = readings.values / readings.sigmas - design @ expected
        residual -= lag_column * values[slots.radar_lag_error]

        involved = np.flatnonzero(jacobian.any(axis=0))
        jacobian = jacobian[:, involved]

        effects = self._random_effects(brakings, by_axle, per_n_per_kn)
        seen = design @ effects.T
        factor = cho_factor(seen @ seen.T + np.eye(len(seen)), check_finite=False)
        whole = design[:, 2:] @ by_axle.sum(axis=0)
        solved = cho_solve(factor, np.column_stack([residual, whole, jacobian]), check_finite=False)
        self._motion = expected + effects.T @ (seen.T @ solved[:, 0])
        return Testimony(
            slots=involved.tolist(),
            information=jacobian.T @ solved[:, 2:],
            score=jacobian.T @ solved[:, 0],
            misfit=float(residual @ solved[:, 0]) / len(residual),
            oddity=float(abs(whole @ solved[:, 0]) / np.sqrt(abs(whole @ solved[:, 1]) + 1e-9)),
        )

    def _random_effects(self, brakings: list[Braking], by_axle: Array, per_n_per_kn: float) -> Array:
        """The change of motion that one standard deviation of each effect would make."""
        steps, total = self._readings.steps, by_axle.sum(axis=0)
        wagons = np.array(self._consist.vehicle_of_bogie)[self._consist.bogie_of_axle]
        kept = np.exp(-STEP_S / _WANDER_TIME_S)
        wander = lfilter([np.sqrt(1 - kept**2)], [1, -kept], np.eye(steps))
        accelerations = np.vstack(
            [
                _UNKNOWN_START * -np.sum([braking.by_place for braking in brakings], axis=0),
                np.zeros(steps),
                np.full(steps, _RESISTANCE_N_PER_KN * per_n_per_kn),
                total * (0.0 if self.passage.weighed else _UNKNOWN_MASS),
                _WAGON_FRICTION * (np.unique(wagons)[:, None] == wagons) @ by_axle,
                _AXLE_FRICTION * by_axle,
                _FRICTION_WANDER * wander * total,
                *(_CHANGE_TIME_S * braking.by_change_time for braking in brakings),
            ]
        )
        return np.hstack([_UNKNOWN_START * np.eye(len(accelerations), 2), accelerations])

    def _by_radar_lag(self, motion: Array) -> Array:
        """Only wheel sensors can show the radar's lag to be wrong. Without them it is taken as given."""
        readings = self._readings
        column = np.zeros(len(readings.values))
        if len(readings.ds2_times) and len(readings.radar_times):
            middles = (np.arange(readings.steps) + 0.5) * STEP_S
            lagged = np.interp(readings.radar_times - readings.radar_lag_s, middles, motion[2:])
            column[-len(lagged) :] = -lagged
        return column / readings.sigmas

    def _gradients(self, places: Array) -> Array:
        """The mean gradient under the cut in each step, by weight."""
        layout, consist = self.passage.learning.layout, self._consist
        pieces = np.searchsorted(layout.breaks_m, places[:-1] - np.array(consist.axles_m)[:, None])
        under_axles = 1000 * np.array(layout.slopes)[pieces]
        return np.asarray(np.average(under_axles, axis=0, weights=consist.axle_weights_kn))
