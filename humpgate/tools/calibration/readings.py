"""A passage's sensor readings as linear functions of the cut's motion, less the sensors' learned errors.

A motion is a vector: the first coordinate, the first speed, and then the acceleration in each step of time.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import median_filter

from humpgate.control.learning.parameters import RADAR_REST_M
from humpgate.tools.calibration.passages import RUN_UP_S, Passage

Array = NDArray[np.float64]

STEP_S = 0.05
_WILD_SIGMAS, _NEIGHBOURS = 5.0, 5
_SAMPLES_FADING_TOGETHER = 12
"""Slow noise does not average out over so many of the radar's samples."""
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
    position, scatters = passage.position, passage.learning.scatters
    pulses = np.array(list(_matched_pulses(passage, axles_m))).reshape(-1, 5)
    radar = _true_radar(passage, axles_m[-1])
    crawling = [*pulses[pulses[:, 2] < _CRAWL_MPS, 0], *radar[radar[:, 1] < _CRAWL_MPS, 0]]
    end = min(crawling, default=np.inf)
    at, place, speed, at_sigma, speed_share = pulses[pulses[:, 0] <= end].T
    radar_at, radar_speed = radar[radar[:, 0] <= end].T
    if 2 * len(at) + len(radar_at) < _FEWEST_READINGS:
        return None
    start = passage.entered_at - RUN_UP_S
    # The core's idea of the entry is a weak reading of place, and the only one where a radar is alone.
    place_sigmas = [_ENTRY_SIGMA_M, *np.hypot(scatters["pulse_place_m"].size, speed * at_sigma)]
    radar_sigma = np.hypot(
        scatters["radar_mps"].size, scatters["radar_slow_mps"].size * _SAMPLES_FADING_TOGETHER**0.5
    )
    return Readings(
        place_times=np.array([RUN_UP_S, *(at - start)]),
        ds2_times=at - start,
        radar_times=radar_at - start,
        radar_lag_s=position.radar.lag_s if position.radar else 0.0,
        values=np.array([position.retarders[0].start_m, *place, *speed, *radar_speed]),
        sigmas=np.array(
            [
                *place_sigmas,
                *(speed_share * np.maximum(speed, _CRAWL_MPS)),
                *[radar_sigma] * len(radar_at),
            ]
        ),
        steps=int(np.ceil((max(passage.entered_at, *at, *radar_at) - start) / STEP_S)),
    )


def _true_radar(passage: Passage, length_m: float) -> Array:
    """Times and speeds, without wild samples and without the learned scale, angle and delay."""
    learning, (times, speeds) = passage.learning, np.array(passage.radar).reshape(-1, 2).T
    layout, parameters, mean = learning.layout, learning.parameters, learning.likely_mean
    if not len(times) or not parameters.radar_heads_m:
        return np.empty((0, 2))
    smooth = median_filter(speeds, _NEIGHBOURS, mode="mirror")
    tame = abs(speeds - smooth) < _WILD_SIGMAS * learning.scatters["radar_mps"].size + 0.05
    rolled = np.cumsum(smooth * np.diff(times, prepend=times[0]))
    heads_m = layout.start_m + rolled - np.interp(passage.entered_at, times, rolled)
    gains = 1 + mean[parameters.radar_scale]
    gains += np.interp(heads_m, parameters.radar_heads_m, mean[parameters.radar_by_head])
    gains += np.interp(layout.end_m + length_m - heads_m, RADAR_REST_M, [*mean[parameters.radar_by_rest], 0])
    # Only wheel sensors can tell the radar's delay from that of the valves.
    delay_s = mean[parameters.radar_delay] if layout.sensors_m else 0.0
    return np.asarray(np.column_stack([times - delay_s, speeds / gains])[tame])


def _matched_pulses(passage: Passage, axles_m: Array) -> Iterator[tuple[float, ...]]:
    """For each pulse that fits an axle: time, first axle's coordinate, speed, and doubts of time and speed.

    Walks back and forth from the entry, so that phantoms and other cuts' axles fit nothing and drop out.
    """
    position, learning = passage.position, passage.learning
    mean, parameters = learning.likely_mean, learning.parameters
    sensors_m = [
        x + mean[place] for x, place in zip(learning.layout.sensors_m, parameters.places, strict=False)
    ]
    pulses = sorted(
        (pulse for pulse in passage.pulses if pulse.speed_mps > 0 and 0 < pulse.sensor <= len(sensors_m)),
        key=lambda pulse: abs(pulse.at - passage.entered_at),
    )
    for later in (False, True):
        t, x, speed, gate = passage.entered_at, position.retarders[0].start_m, None, _FIRST_AXLE_GATE_M
        for pulse in pulses:
            if (pulse.at > passage.entered_at) != later:
                continue
            sensor = pulse.sensor - 1
            speed_mps = pulse.speed_mps / (1 + mean[parameters.scales[sensor]])
            expected = x + (pulse.at - t) * (speed_mps + (speed or speed_mps)) / 2
            places = sensors_m[sensor] + axles_m
            place = float(places[np.abs(places - expected).argmin()])
            if abs(place - expected) < gate and (speed is None or place != x):
                t, x, speed, gate = pulse.at, place, speed_mps, _AXLE_GATE_M
                yield t, x, speed, pulse.at_sigma_s, learning.scatters[f"pulse_{sensor}"].size
