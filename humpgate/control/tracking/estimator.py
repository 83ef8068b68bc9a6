"""An extended Kalman filter over one cut's motion, its friction and the equipment's real behaviour."""

import math
from bisect import bisect_left
from collections.abc import Sequence
from functools import lru_cache
from itertools import pairwise

import numpy as np

from humpgate.control.learning.belief import Learning
from humpgate.control.learning.parameters import Vector
from humpgate.control.model.consist import Consist
from humpgate.control.model.layout import Layout
from humpgate.control.model.valves import Valve
from humpgate.control.tracking import oddities
from humpgate.control.tracking.dynamics import (
    EXIT,
    FADING,
    GRIP,
    HAND_BRAKE,
    ODD_GRIP,
    PULL,
    STEP_S,
    SURGE,
    SURGE_RATE,
    SWING,
    SWING_DAMPING,
    SWING_RATE,
    WANDER,
    WANDER_CORRELATION_S,
    Dynamics,
    Influence,
    Motion,
    V,
    X,
)

Row = Sequence[tuple[int, float]]
"""How a measurement depends on the state: indices with their factors."""

FADING_S, _LONGEST_TRAIL = 0.4, 2000
_MOVING, _ODD = slice(0, PULL), slice(SWING, EXIT)
# Deviations that are not learned: relative for friction and the valves' times.
_WAGON_FRICTION, _BOGIE_FRICTION, _MISTIMING = 0.12, 0.04, 0.1
_OWN_SWING_RATE, _SURGE_MPS2 = 0.15, 0.05
_KNOWN_BOGIE_M, _SLACK_M, _MEASURED_BOGIE_M = 0.015, 0.04, 0.25
_GRIP_DRIFT_PER_ROOT_S, _PULL_DRIFT_PER_ROOT_S, _SPEED_DRIFT_PER_ROOT_S = 0.015, 0.001, 0.002
_SURPRISING_GRIP, _SURPRISING_FORCE, _SUSPICIOUS = 0.4, 0.25, 0.15


@lru_cache(maxsize=64)
def _bogie_doubts(vehicle_of_bogie: tuple[int, ...], measured: tuple[bool, ...]) -> Vector:
    """Of their friction, then of their places. `measured` is that of each `Vehicle`."""
    count, variances, total = len(vehicle_of_bogie), [0.0], 0.0
    for before, wagon in pairwise(vehicle_of_bogie):
        known_m = _KNOWN_BOGIE_M if wagon == before else _SLACK_M
        total += (_MEASURED_BOGIE_M if measured[wagon] or measured[before] else known_m) ** 2
        variances.append(total)
    doubts = np.zeros((2 * count, 2 * count))
    same_wagon = np.equal.outer(vehicle_of_bogie, vehicle_of_bogie)
    doubts[:count, :count] = np.eye(count) * _BOGIE_FRICTION**2 + same_wagon * _WAGON_FRICTION**2
    doubts[count:, count:] = np.minimum.outer(variances, variances)
    return doubts


class Estimator:
    """It stays at the time of its newest measurement, and `at` looks ahead from there."""

    def __init__(
        self,
        layout: Layout,
        consist: Consist,
        valves: Sequence[Valve],
        learning: Learning,
        grip: tuple[float, float],
    ) -> None:
        """`grip` is the mean and the extra deviation of the cut's relative response to force."""
        self.dynamics = Dynamics(layout, consist, valves)
        self.oddities = oddities.Oddities(learning.odds)
        self.first_grip, self.angle_lean = grip[0], learning.angle_lean
        self.learned: list[float] = learning.likely_mean.tolist()
        """What the parameters were before this cut."""
        self.bogies = len(consist.vehicle_of_bogie)
        self._exit_m = layout.end_m + consist.length_m
        self._wander = learning.scatters["wander"].size
        self._fading_mps = learning.scatters["radar_slow_mps"].size
        self._surge_mps2 = _SURGE_MPS2 * learning.odds[0] ** 0.7
        self.mean, self.covariance = self._prior(learning, consist, grip)
        self.state: list[float] = []
        self.motion = self._ahead = Motion(0.0, 0.0, 0.0)
        self.halted = self.has_exited = self._doubts_retarders = False
        self.effort = np.zeros(len(self.mean))
        """How much each element of the state has mattered to the speed that the retarders took."""
        self._times: list[float] = []
        self._trail: list[tuple[float, float]] = []
        """Distance rolled and speed at those times."""
        self._transition = np.zeros((PULL, len(self.mean)))

    def _prior(
        self, learning: Learning, consist: Consist, grip: tuple[float, float]
    ) -> tuple[Vector, Vector]:
        parameters, scatters, learned = learning.parameters, learning.scatters, learning.parameters.size
        size = learned + 2 * self.bogies
        mean, covariance = np.zeros(size), np.zeros((size, size))
        mean[:learned], covariance[:learned, :learned] = learning.likely_mean, learning.covariance
        mean[learned : learned + self.bogies] = 1
        measured = tuple([vehicle.measured for vehicle in consist.vehicles])
        covariance[learned:, learned:] = _bogie_doubts(tuple(consist.vehicle_of_bogie), measured)
        for own, usual in ((PULL, parameters.pull), (SWING_RATE, parameters.swing_rate)):
            mean[own], covariance[own] = mean[usual], covariance[usual]
            covariance[:, own] = covariance[:, usual]
        (swing, hand_brake, _), (by_swing, by_hand_brake, by_odd_grip) = oddities.MEANS, oddities.DOUBTS
        mean[GRIP], mean[SWING], mean[HAND_BRAKE] = grip[0], swing, hand_brake
        mean[PULL] += hand_brake
        covariance[PULL, HAND_BRAKE] = covariance[HAND_BRAKE, PULL] = by_hand_brake**2
        covariance[GRIP, ODD_GRIP] = covariance[ODD_GRIP, GRIP] = by_odd_grip**2
        for index, variance in (
            (SURGE, self._surge_mps2**2),
            (SURGE_RATE, self._surge_mps2**2),
            (WANDER, self._wander**2),
            (FADING, self._fading_mps**2),
            (PULL, scatters["pull_mps2"].size ** 2 + by_hand_brake**2),
            (GRIP, (scatters["friction"].size * grip[0]) ** 2 + grip[1] ** 2 + by_odd_grip**2),
            (SWING_RATE, _OWN_SWING_RATE**2),
            (SWING, by_swing**2),
            (HAND_BRAKE, by_hand_brake**2),
            (ODD_GRIP, by_odd_grip**2),
        ):
            covariance[index, index] += variance
        return mean, covariance

    def place(
        self, t: float, x: tuple[float, float], v: tuple[float, float], *, halted: bool = False
    ) -> None:
        """Put the cut somewhere, with deviations, whatever was believed. Halted, it stays until measured."""
        self.mean[:SURGE] = (x[0], v[0])
        self.covariance[:SURGE] = self.covariance[:, :SURGE] = 0
        self.covariance[X, X], self.covariance[V, V] = x[1] ** 2, v[1] ** 2
        self.halted, self.has_exited = halted, False
        self._times, self._trail = [t], [(0.0, v[0])]
        self.motion = Motion(t, x[0], v[0])
        self.settle()

    @property
    def latest_t(self) -> float:
        """The latest time that it has been rolled to."""
        return self._ahead.t

    def at(self, t: float) -> Motion:
        known = self.motion
        elapsed = t - known.t
        if self.halted:
            return Motion(t, known.x, 0.0)
        if elapsed < -STEP_S:
            return self._earlier(t)
        if elapsed < 0.03:
            v = max(0.0, known.v + known.a * elapsed)
            return Motion(t, known.x + (known.v + v) / 2 * elapsed, v, known.a, known.surge, known.surge_rate)
        if abs(t - self._ahead.t) > 1e-9:
            start = self._ahead if self._ahead.t < t else known
            histories = [valve.changes for valve in self.dynamics.valves]
            self._ahead = self.dynamics.roll(self.state, known.t, start, t, histories)
        return self._ahead

    def _earlier(self, t: float) -> Motion:
        index = bisect_left(self._times, t)
        (rolled_m, v), before_s = self._trail[index], self._times[index] - t
        x = self.motion.x - self._trail[-1][0] + rolled_m
        if index:
            a = (v - self._trail[index - 1][1]) / (self._times[index] - self._times[index - 1])
        else:
            a = self.dynamics.consist.free_acceleration(self.dynamics.layout, x - v * before_s, x, v)
        then_mps = max(0.0, v - a * before_s)
        return Motion(t, x - (v + then_mps) / 2 * before_s, then_mps, a)

    def advance(self, t: float) -> None:
        if t - self.motion.t < 1e-3 or self.halted:
            return
        histories = [valve.changes for valve in self.dynamics.valves]
        for left in range(math.ceil((t - self.motion.t) / STEP_S), 0, -1):
            start, state, found = self.motion, self.state, Influence(len(self.state))
            dt = (t - start.t) / left
            end = self.motion = self.dynamics.step(state, start.t, start, dt, histories, found)
            wander, fading = math.exp(-dt / WANDER_CORRELATION_S), math.exp(-dt / FADING_S)
            self._spread(dt, end, found, wander, fading)
            moved = (end.x, end.v, end.surge, end.surge_rate, state[WANDER] * wander, state[FADING] * fading)
            self.mean[:PULL] = state[:PULL] = moved
            self._times.append(end.t)
            self._trail.append((self._trail[-1][0] + end.x - start.x, end.v))
            if end.x >= self._exit_m and not self.has_exited:
                self._keep_exit_speed()
        self._ahead = self.motion
        del self._times[:-_LONGEST_TRAIL], self._trail[:-_LONGEST_TRAIL]

    def _spread(self, dt: float, end: Motion, found: Influence, wander: float, fading: float) -> None:
        """Carry the covariance over one step."""
        state, covariance, transition, braking = self.state, self.covariance, self._transition, found.braking
        rate, swing, half = state[SWING_RATE], state[SWING], dt / 2
        cosine, sine, kept = math.cos(rate * dt), math.sin(rate * dt), 1 - SWING_DAMPING * rate * dt
        by_surge, by_rate, turned, crossed = sine / rate, (1 - cosine) / rate, kept * cosine, kept * sine
        by_swing, aside = -braking * by_surge, swing * braking
        own = np.array(
            [
                *(1, dt, by_surge * half, by_rate * half, 0, 0, dt * half, 0, 0, by_swing * half),
                *(0, 1, by_surge, by_rate, 0, 0, dt, 0, 0, by_swing),
                *(0, 0, turned, crossed, 0, 0, 0, 0, dt * end.surge_rate, braking * (1 - turned)),
                *(0, 0, -crossed, turned, 0, 0, 0, 0, dt * (aside - end.surge), braking * crossed),
                *(0, 0, 0, 0, wander, 0, 0, 0, 0, 0),
                *(0, 0, 0, 0, 0, fading, 0, 0, 0, 0),
            ],
            dtype=float,
        ).reshape(PULL, HAND_BRAKE)
        if braking or found.mistiming:
            on_braking, on_v = np.array(found.on_braking), -dt - swing * by_surge
            factors = np.array([on_v * half, on_v, swing * (1 - turned), swing * crossed, 0.0, 0.0])
            np.multiply(factors[:, None], on_braking, out=transition)
            transition[:, :HAND_BRAKE] += own
            rows = transition.dot(covariance)
            corner = rows.dot(transition.T)
            self.effort += on_braking * dt
        else:
            rows = own.dot(covariance[:HAND_BRAKE])
            corner = rows[:, :HAND_BRAKE].dot(own.T)

        # The wander is an Ornstein-Uhlenbeck process, and the speed its integral.
        reach = braking * WANDER_CORRELATION_S * self._wander
        speed = reach * reach * max(0.0, 2 * dt / WANDER_CORRELATION_S - 3 + 4 * wander - wander * wander)
        speed += found.mistiming * _MISTIMING**2 + _SPEED_DRIFT_PER_ROOT_S**2 * dt
        both = -reach * self._wander * (1 - wander) ** 2
        surge = ((_SURGE_MPS2 * self.oddities.chances[0]) ** 2 + (0.2 * aside) ** 2) * (1 - kept * kept)
        corner += np.array(
            [
                *(speed * dt * dt / 3, speed * half, 0, 0, both * dt / 3, 0),
                *(speed * half, speed, 0, 0, both, 0),
                *(0, 0, surge, 0, 0, 0),
                *(0, 0, 0, surge, 0, 0),
                *(both * dt / 3, both, 0, 0, self._wander**2 * (1 - wander * wander), 0),
                *(0, 0, 0, 0, 0, self._fading_mps**2 * (1 - fading * fading)),
            ],
            dtype=float,
        ).reshape(PULL, PULL)
        rows[:, _MOVING] = corner
        covariance[_MOVING], covariance[:, _MOVING] = rows, rows.T
        covariance[GRIP, GRIP] += (_GRIP_DRIFT_PER_ROOT_S * state[GRIP]) ** 2 * dt
        covariance[PULL, PULL] += _PULL_DRIFT_PER_ROOT_S**2 * dt

    def _keep_exit_speed(self) -> None:
        """As a state of its own, so that later measurements go on improving it."""
        self.has_exited, motion, covariance, dynamics = True, self.motion, self.covariance, self.dynamics
        free = dynamics.consist.free_acceleration(dynamics.layout, self._exit_m, motion.x, motion.v)
        since_s = min(STEP_S, (motion.x - self._exit_m) / max(motion.v, 0.1))
        self.mean[EXIT] = self.state[EXIT] = motion.v - (free + self.state[PULL] + motion.surge) * since_s
        covariance[EXIT] = covariance[V]
        covariance[:, EXIT] = covariance[:, V]

    def expect(self, row: Row) -> tuple[Vector, float]:
        """A measurement's covariance with the state, and its variance without noise."""
        factors = np.zeros(len(self.state))
        for index, factor in row:
            factors[index] += factor
        together = self.covariance.dot(factors)
        return together, max(0.0, float(together.dot(factors)))

    def wide_miss(self, together: Vector, miss: float) -> float:
        """What a measurement that missed the estimate by so much misses by if the cut may be odd."""
        (q0, q1, q2), (lean0, lean1, lean2) = together[_ODD].tolist(), self.oddities.lean
        return float(miss - q0 * lean0 - q1 * lean1 - q2 * lean2)

    def correct(self, together: Vector, variance: float, miss: float, wide_miss: float) -> None:
        """Take in a measurement whose variance, with its noise, is this. Call `settle` afterwards."""
        gain = together / variance
        wide, (gain0, gain1, gain2) = self.oddities.wide, gain[_ODD].tolist()
        wide[:] = wide[0] + gain0 * wide_miss, wide[1] + gain1 * wide_miss, wide[2] + gain2 * wide_miss
        self.mean += gain * miss
        self.covariance -= gain[:, None].dot(together[None])

    def settle(self) -> None:
        mean = self.mean
        mean += np.dot(self.oddities.weigh(self.covariance[_ODD, _ODD].tolist()), self.covariance[_ODD])
        state = self.state = mean.tolist()
        for index, lowest, highest in (
            (V, 0, 50),
            (WANDER, -0.6, 0.6),
            (GRIP, 0.05, 10),
            (SWING_RATE, 0.5, 4),
        ):
            if not lowest <= state[index] <= highest:
                mean[index] = state[index] = min(highest, max(lowest, state[index]))
        if self.oddities.chances[2] > _SUSPICIOUS:
            self.doubt_retarders()
        t, a = self.motion.t, self.motion.a
        self.motion = self._ahead = Motion(t, state[X], state[V], a, state[SURGE], state[SURGE_RATE])

    def doubt_motion(self, x_m: float, v_mps: float) -> None:
        """Measurements keep contradicting the model, so let them overrule it."""
        self.doubt_retarders()
        self.covariance[X, X] += x_m * x_m
        self.covariance[V, V] += v_mps * v_mps
        self.covariance[GRIP, GRIP] += (_SURPRISING_GRIP * self.state[GRIP]) ** 2
        self.covariance[WANDER, WANDER] += _SURPRISING_GRIP**2

    def doubt_retarders(self) -> None:
        """The odd one may be a retarder, and not the cut."""
        if not self._doubts_retarders:
            self._doubts_retarders = True
            for own in self.dynamics.parameters.retarders:
                stages = slice(own.stages.start, own.stages.stop)
                self.covariance[stages, stages] += _SURPRISING_FORCE**2

    def deviation(self, index: int) -> float:
        """As wide as if the cut might be odd in every way."""
        return math.sqrt(max(0.0, self.covariance.item(index, index)))

    def likely_deviation(self, factors: Vector) -> float:
        """Of a sum over the state, with each oddity counted by its chance."""
        together = self.covariance.dot(factors)
        return math.sqrt(max(0.0, together.dot(factors) - self.oddities.narrowed(together[_ODD].tolist())))

    def likely_covariance(self) -> Vector:
        with_them = self.covariance[_ODD]
        return self.covariance - with_them.T @ self.oddities.narrowing() @ with_them
