"""Feeds one cut's measurements to its estimator, each at its own time, and keeps out the wild ones."""

import math
from bisect import bisect_left
from collections import deque
from collections.abc import Sequence

from humpgate.control.events import AxlePassed
from humpgate.control.model.consist import Consist
from humpgate.control.model.layout import Layout
from humpgate.control.model.learning import Learning
from humpgate.control.model.valves import Valve
from humpgate.control.tracking.dynamics import LEARNED, RADAR_LAG, V, X
from humpgate.control.tracking.estimator import Estimator

FITS = 18.0
"""The misfit, a squared number of deviations, up to which a measurement may belong to a cut."""
_SURPRISE = 20.0
_SKIPPED_AXLE, _REPEATED_AXLE = 3.0, 6.0
_TREND_HOLDS_S, _BEND_S = 0.5, 0.004
_JOLT_MPS = 1.5
_UNMODELLED_MPS2 = 0.25
_NEXT_PULSE_WITHIN_M = 7.0
_PULSE_PLACE_M, _PULSE_TIME_S, _PULSE_SPEED = 0.015, 0.002, 0.006
_TRACK_CIRCUIT_DELAY_S, _TRACK_CIRCUIT_JITTER_S = 0.04, 0.06


class Fusion:
    def __init__(
        self,
        layout: Layout,
        consist: Consist,
        valves: Sequence[Valve],
        learning: Learning,
        grip: tuple[float, float],
    ) -> None:
        self.estimator = Estimator(layout, consist, valves, learning, grip)
        self.counted = [0] * len(layout.sensors_m)
        """How many of the cut's axles are past each sensor, by its own account."""
        self.measured_at = 0.0
        self.measured_x = 0.0
        self.radar_jitter: deque[float] = deque(maxlen=200)
        self._last_miss = 0.0
        self._layout = layout
        self._axles_m = consist.axles_m
        self._learning = learning
        self._surprises = 0
        self.jolted = False
        """Its speed changed in a way that no retarder explains, perhaps unseen, so its place is in doubt."""

    def begin(self, t: float, x: tuple[float, float], v: tuple[float, float]) -> None:
        self.estimator.place(t, x, v)
        self._accepted(t)

    def match(self, pulse: AxlePassed) -> tuple[float, int]:
        """The least misfit of a pulse, and with which axle.

        Leeway grows with the time since the last measurement, so after a long gap this is mere counting.
        """
        motion, covariance = self.estimator.at(pulse.at), self.estimator.covariance
        blind_s = max(0.0, pulse.at - self.measured_at)
        ahead_s = max(0.0, pulse.at - self.estimator.motion.t)
        by_v = _UNMODELLED_MPS2 * blind_s
        by_x = by_v * blind_s / 2
        vv = covariance.item(V, V) + by_v**2 + (0.05 + 0.02 * motion.v) ** 2
        xv = covariance.item(X, V) + covariance.item(V, V) * ahead_s + by_x * by_v
        xx = covariance.item(X, X) + (2 * covariance.item(X, V) + covariance.item(V, V) * ahead_s) * ahead_s
        xx += 1.1 * by_x**2 + 0.13**2 + (pulse.at_sigma_s * motion.v) ** 2
        if self.estimator.halted:  # it may have stood for most of the time, so its speed tells no distance
            xv = 0.0
        speed_miss = pulse.speed_mps - motion.v
        offset = motion.x + xv / vv * speed_miss - self._layout.sensors_m[pulse.sensor - 1]
        spread = max(0.01, xx - xv * xv / vv)

        due = self.counted[pulse.sensor - 1] - (pulse.speed_mps < 0)
        near = bisect_left(self._axles_m, offset)
        best = (math.inf, 0)
        # What rolls back over a sensor that has counted nothing can only be the first axle.
        for axle in {due, near - 1, near} if due >= 0 else {0}:
            if 0 <= axle < len(self._axles_m):
                order = min(3, axle - due) * _SKIPPED_AXLE if axle >= due else _REPEATED_AXLE
                best = min(best, ((offset - self._axles_m[axle]) ** 2 / spread + order, axle))
        return best[0] + speed_miss**2 / vv, best[1]

    def resume_if_next(self, pulse: AxlePassed) -> None:
        """An overdue cut's next axle, on a sensor close to where it was last seen: it has been standing."""
        due = self.counted[pulse.sensor - 1] - (pulse.speed_mps < 0)
        if 0 <= due < len(self._axles_m):
            place = self._layout.sensors_m[pulse.sensor - 1] + self._axles_m[due]
            if abs(place - self.measured_x) < _NEXT_PULSE_WITHIN_M:
                self.estimator.place(pulse.at, (place, 1.0), (0.0, 3.0), halted=True)

    def add_pulse(self, pulse: AxlePassed, axle: int) -> None:
        estimator, sensor = self.estimator, pulse.sensor - 1
        self.counted[sensor] = axle + (pulse.speed_mps > 0)
        place = self._layout.sensors_m[sensor] + self._axles_m[axle]
        speed = pulse.speed_mps
        speed_noise = _PULSE_SPEED * abs(speed) + 0.001
        place_noise = math.hypot(_PULSE_PLACE_M, speed * max(_PULSE_TIME_S, pulse.at_sigma_s))
        if speed < 0 or estimator.halted:
            estimator.place(pulse.at, (place, 0.1), (max(0.0, speed), 0.1), halted=speed < 0)
            self._accepted(pulse.at)
            return
        estimator.advance(pulse.at)
        misplacement = LEARNED + self._learning.sensor_block + sensor

        def misses() -> tuple[float, float]:
            motion = estimator.at(pulse.at)
            return place - motion.x - estimator.state[misplacement], speed - motion.v

        place_miss, speed_miss = misses()
        place_variance = estimator.deviation(X) ** 2 + estimator.deviation(misplacement) ** 2 + place_noise**2
        misfit = max(
            place_miss**2 / place_variance, speed_miss**2 / (estimator.deviation(V) ** 2 + speed_noise**2)
        )
        if self._believe(misfit, 2, place_miss, speed_miss):
            estimator.correct(V, None, speed_miss, speed_noise)
            estimator.correct(X, misplacement, misses()[0], place_noise)
            self._accepted(pulse.at)

    def radar_misfit(self, at: float, speed: float) -> float:
        leeway = 0.1 + _UNMODELLED_MPS2 * max(0.0, at - self.measured_at)
        miss = speed - self.estimator.at(at).v
        return miss * miss / (self.estimator.deviation(V) ** 2 + leeway * leeway)

    def expects(self, at: float, speed: float) -> bool:
        """A quick test of a radar sample against the present trend."""
        motion = self.estimator.motion
        elapsed = at - motion.t
        miss = speed - motion.v - motion.a * elapsed - self.estimator.state[RADAR_LAG]
        self.radar_jitter.append(abs(miss - self._last_miss) / math.sqrt(2))
        self._last_miss = miss
        return 0 < elapsed < _TREND_HOLDS_S and abs(miss) < 4 * self._learning.radar_noise_mps and speed > 0.3

    def add_radar(self, at: float, speed: float, samples: int) -> None:
        estimator, noise = self.estimator, self._learning.radar_noise_mps / math.sqrt(samples)
        # The mean of several samples misses their middle wherever the deceleration changes.
        noise = math.hypot(noise, _BEND_S * (samples - 1) * estimator.motion.a)
        if estimator.halted:
            if speed > 0.2:
                estimator.place(at, (estimator.motion.x, estimator.deviation(X)), (speed, 0.1))
                self._accepted(at)
            return
        estimator.advance(at)
        motion = estimator.motion
        miss = speed - motion.v - motion.a * (at - motion.t) - estimator.state[RADAR_LAG]
        if self._believe(
            miss * miss / (estimator.covariance.item(V, V) + noise * noise), 4 - samples, 0.0, miss
        ):
            estimator.correct(V, RADAR_LAG, miss, noise)
            self._accepted(at)

    def add_entry(self, t: float) -> None:
        """The track circuit shows that the first axle has reached the retarders."""
        estimator = self.estimator
        at = t - _TRACK_CIRCUIT_DELAY_S
        motion = estimator.at(at)
        miss, noise = self._layout.start_m - motion.x, 0.05 + _TRACK_CIRCUIT_JITTER_S * motion.v
        if abs(miss) > 3 * estimator.deviation(X):
            estimator.covariance[X, X] += miss * miss
        estimator.correct(X, None, miss, noise)

    def _believe(self, misfit: float, patience: int, place_miss: float, speed_miss: float) -> bool:
        """One wild measurement is the sensor's fault. Several in a row are the model's."""
        if misfit <= _SURPRISE:
            return True
        self._surprises += 1
        if self._surprises < patience:
            return False
        self.jolted |= abs(speed_miss) > _JOLT_MPS
        self.estimator.doubt_motion(place_miss / 2, speed_miss / 2)
        return True

    def _accepted(self, t: float) -> None:
        self._surprises = 0
        self.measured_at = max(t, self.estimator.motion.t)
        self.measured_x = self.estimator.motion.x
