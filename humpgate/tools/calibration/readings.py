"""A passage's sensor readings as linear functions of the cut's motion.

A motion is a vector: the first coordinate, the first speed, and then the acceleration in each step of time.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from humpgate.tools.calibration.passages import RUN_UP_S, Passage

Array = NDArray[np.float64]

STEP_S = 0.05
_PLACE_SIGMA_M = 0.015
_DS2_SPEED_SHARE = 0.005
_RADAR_SIGMA_MPS = 0.03
_ENTRY_SIGMA_M = 1.0
_FEWEST_READINGS = 12
# The model knows no standstill, so a passage ends with its first reading under this speed.
_CRAWL_MPS = 0.7
# Two axles of a bogie are 1.35 m apart or more.
_AXLE_GATE_M = 0.6
_FIRST_AXLE_GATE_M = 0.9
_ROUGH_ACCELERATION = 2.0


@dataclass(frozen=True, slots=True)
class Readings:
    """Times count from the start of the run-up. Places come first, then DS-2 speeds, then radar speeds."""

    place_times: Array
    ds2_times: Array
    radar_times: Array
    radar_lag_s: float
    values: Array
    sigmas: Array
    steps: int

    def design(self) -> Array:
        """The matrix that turns a motion into what the sensors would read, in standard deviations."""
        edges = np.arange(self.steps + 1) * STEP_S
        place, ds2, radar = (
            np.maximum(times[:, None] - edges, 0.0)
            for times in (self.place_times, self.ds2_times, self.radar_times)
        )
        lag = max(self.radar_lag_s, 1e-6)
        # The responses to a unit acceleration that begins at each edge; a step is the difference of two.
        responses = np.vstack([place**2 / 2, ds2, radar + lag * np.expm1(-radar / lag)])
        start = np.zeros((len(self.values), 2))
        start[:, 1] = 1
        start[: len(place)] = np.column_stack([np.ones(len(place)), self.place_times])
        return np.asarray(np.hstack([start, -np.diff(responses)]) / self.sigmas[:, None])

    def rough_motion(self) -> Array:
        """A smooth curve through the readings, with no physics in it."""
        design = self.design()
        spread = np.array([100.0, 100.0, *[_ROUGH_ACCELERATION] * self.steps])
        scaled = design * spread
        weights = np.linalg.solve(scaled @ scaled.T + np.eye(len(scaled)), self.values / self.sigmas)
        return np.asarray(spread * (scaled.T @ weights))


def path_of(motion: Array) -> tuple[Array, Array]:
    """The coordinate at the edges of the steps, and the mean speed in each."""
    speeds = motion[1] + (np.cumsum(motion[2:]) - motion[2:] / 2) * STEP_S
    return motion[0] + np.concatenate([[0.0], np.cumsum(speeds) * STEP_S]), speeds


def readings_of(passage: Passage, axles_m: Array) -> Readings | None:
    """None if there are too few to learn from."""
    position = passage.position
    pulses = np.array(list(_matched_pulses(passage, axles_m))).reshape(-1, 4)
    radar = np.array(passage.radar).reshape(-1, 2)
    crawling = [*pulses[pulses[:, 2] < _CRAWL_MPS, 0], *radar[radar[:, 1] < _CRAWL_MPS, 0]]
    end = min(crawling, default=np.inf)
    at, place, speed, at_sigma = pulses[pulses[:, 0] <= end].T
    radar_at, radar_speed = radar[radar[:, 0] <= end].T
    if 2 * len(at) + len(radar_at) < _FEWEST_READINGS:
        return None
    start = passage.entered_at - RUN_UP_S
    # The core's idea of the entry is a weak reading of place, and the only one where a radar is alone.
    place_sigmas = [_ENTRY_SIGMA_M, *np.hypot(_PLACE_SIGMA_M, speed * at_sigma)]
    return Readings(
        place_times=np.array([RUN_UP_S, *(at - start)]),
        ds2_times=at - start,
        radar_times=radar_at - start,
        radar_lag_s=position.radar.lag_s if position.radar else 0.0,
        values=np.array([position.retarders[0].start_m, *place, *speed, *radar_speed]),
        sigmas=np.array(
            [
                *place_sigmas,
                *(_DS2_SPEED_SHARE * np.maximum(speed, _CRAWL_MPS)),
                *[_RADAR_SIGMA_MPS] * len(radar_at),
            ]
        ),
        steps=int(np.ceil((max(passage.entered_at, *at, *radar_at) - start) / STEP_S)),
    )


def _matched_pulses(passage: Passage, axles_m: Array) -> Iterator[tuple[float, float, float, float]]:
    """Time, first axle's coordinate, speed and doubt about the time, for each pulse that fits an axle.

    Walks back and forth from the entry, so that phantoms and other cuts' axles fit nothing and drop out.
    """
    position = passage.position
    sensors_m = position.ds2.sensors_m if position.ds2 else ()
    pulses = sorted(
        (pulse for pulse in passage.pulses if pulse.speed_mps > 0 and 0 < pulse.sensor <= len(sensors_m)),
        key=lambda pulse: abs(pulse.at - passage.entered_at),
    )
    for later in (False, True):
        t, x, speed, gate = passage.entered_at, position.retarders[0].start_m, None, _FIRST_AXLE_GATE_M
        for pulse in pulses:
            if (pulse.at > passage.entered_at) != later:
                continue
            expected = x + (pulse.at - t) * (pulse.speed_mps + (speed or pulse.speed_mps)) / 2
            places = sensors_m[pulse.sensor - 1] + axles_m
            place = float(places[np.abs(places - expected).argmin()])
            if abs(place - expected) < gate and (speed is None or place != x):
                t, x, speed, gate = pulse.at, place, pulse.speed_mps, _AXLE_GATE_M
                yield t, x, speed, pulse.at_sigma_s
