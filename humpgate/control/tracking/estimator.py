"""An extended Kalman filter over one cut's motion, its friction and the equipment's real behaviour."""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from humpgate.control.model import learning as learned
from humpgate.control.model.consist import Consist
from humpgate.control.model.layout import Layout
from humpgate.control.model.learning import Learning, Vector
from humpgate.control.model.valves import Valve
from humpgate.control.tracking.dynamics import (
    GRIP,
    LEARNED,
    PULL,
    RADAR_LAG,
    WANDER,
    WANDER_CORRELATION_S,
    Dynamics,
    Influence,
    Motion,
    V,
    X,
)

# Typical deviations: relative for friction and timing, in m/s² for the pull.
_WAGON_FRICTION, _BOGIE_FRICTION, _WANDER, _MISTIMING = 0.12, 0.04, 0.06, 0.08
_OWN_PULL = 0.007
_GRIP_DRIFT_PER_ROOT_S, _PULL_DRIFT_PER_ROOT_S, _SPEED_DRIFT_PER_ROOT_S = 0.01, 0.001, 0.002
_SURPRISING_GRIP, _SURPRISING_FORCE = 0.5, 0.2


@lru_cache(maxsize=16)
def _blank(first_bogie: int, vehicle_of_bogie: tuple[int, ...]) -> tuple[Vector, Vector, Vector]:
    """Mean, covariance and transition of any such cut. Kept, since its first command waits for them."""
    identity = np.eye(first_bogie + len(vehicle_of_bogie))
    mean = np.ones(len(identity))
    mean[:GRIP] = 0
    covariance = identity * _BOGIE_FRICTION**2
    covariance[:GRIP, :GRIP] = np.diag(np.square((1, 1, 0, _WANDER, _OWN_PULL)))
    same_wagon = np.equal.outer(vehicle_of_bogie, vehicle_of_bogie)
    covariance[first_bogie:, first_bogie:] += same_wagon * _WAGON_FRICTION**2
    return mean, covariance, identity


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
        """`grip` is the mean and deviation of the cut's response to force, over that of its listed mass."""
        self.learned = slice(LEARNED, LEARNED + len(learning.mean))
        self.bogies = slice(self.learned.stop, self.learned.stop + len(consist.vehicle_of_bogie))
        self.dynamics = Dynamics(layout, consist, valves, self.bogies.start)
        self._learning = learning
        size = self.bogies.stop
        mean, covariance, identity = _blank(self.bogies.start, tuple(consist.vehicle_of_bogie))
        self.mean, self.covariance, self._transition = mean.copy(), covariance.copy(), identity.copy()
        self.mean[GRIP], self.covariance[GRIP, GRIP] = grip[0], grip[1] * grip[1]
        self.mean[self.learned] = learning.mean
        self.covariance[self.learned, self.learned] = learning.covariance
        self.state: list[float] = self.mean.tolist()
        self.effort = np.zeros(size)
        """How much each element of the state has mattered to the speed so far."""
        self.motion = self._ahead = Motion(0.0, 0.0, 0.0)
        self.halted = False
        self._by_grip = (0.0, 0.0)

    def place(
        self, t: float, x: tuple[float, float], v: tuple[float, float], *, halted: bool = False
    ) -> None:
        """Put the cut somewhere, with deviations, whatever was believed. Halted, it stays until measured."""
        self.mean[:WANDER] = (x[0], v[0], 0.0)
        self.covariance[:WANDER] = self.covariance[:, :WANDER] = 0
        self.covariance[X, X], self.covariance[V, V] = x[1] ** 2, v[1] ** 2
        self.halted = halted
        self._settle(t, 0.0)

    def at(self, t: float) -> Motion:
        known = self.motion
        elapsed = t - known.t
        if self.halted:
            return Motion(t, known.x, 0.0)
        if elapsed < 0.03:
            v = max(0.0, known.v + known.a * elapsed)
            return Motion(t, known.x + (known.v + v) / 2 * elapsed, v, known.a)
        if t != self._ahead.t:
            start = self._ahead if self._ahead.t < t else known
            histories = [valve.changes for valve in self.dynamics.valves]
            self._ahead = self.dynamics.roll(self.state, known.t, start, t, histories)
        return self._ahead

    def advance(self, t: float) -> None:
        elapsed = t - self.motion.t
        if elapsed < 1e-4 or self.halted:
            return
        size, dynamics = len(self.state), self.dynamics
        found = Influence([0.0] * size, [0.0] * size, self.state[RADAR_LAG])
        histories = [valve.changes for valve in dynamics.valves]
        end = dynamics.roll(self.state, self.motion.t, self.motion, t, histories, found)
        by_x, by_v = self._by_grip
        self._by_grip = (by_x + by_v * elapsed + found.on_x[GRIP], by_v + found.on_v[GRIP])

        transition, lag_s = self._transition, dynamics.layout.radar_lag_s
        found.on_x[X] += 1
        found.on_x[V] += elapsed
        transition[X], transition[V] = found.on_x, found.on_v
        self.effort += transition[V]
        if lag_s:
            kept = math.exp(-elapsed / lag_s)
            transition[RADAR_LAG] = transition[V] * ((kept - 1) * lag_s / elapsed)
            transition[RADAR_LAG, RADAR_LAG] = kept
        transition[V, V] = 1
        transition[WANDER, WANDER] = fresh = math.exp(-elapsed / WANDER_CORRELATION_S)
        self.covariance = transition.dot(self.covariance).dot(transition.T)
        self._add_noise(elapsed, fresh, found)
        self.mean[:PULL] = (end.x, end.v, found.radar_lag, self.state[WANDER] * fresh)
        self.state[:PULL] = (end.x, end.v, found.radar_lag, self.state[WANDER] * fresh)
        self.motion = self._ahead = end

    def _add_noise(self, elapsed: float, fresh: float, found: Influence) -> None:
        # The wander is an Ornstein-Uhlenbeck process, and the speed its integral.
        reach = found.braking / elapsed * WANDER_CORRELATION_S
        spread = 2 * elapsed / WANDER_CORRELATION_S - 3 + 4 * fresh - fresh * fresh
        on_speed = (reach * _WANDER) ** 2 * max(0.0, spread) + found.mistiming * _MISTIMING**2
        on_speed += _SPEED_DRIFT_PER_ROOT_S**2 * elapsed
        covariance = self.covariance
        covariance[X, X] += on_speed * elapsed * elapsed / 3
        covariance[V, V] += on_speed
        covariance[X, V] = covariance[V, X] = covariance.item(X, V) + on_speed * elapsed / 2
        together = covariance.item(V, WANDER) - reach * (_WANDER * (1 - fresh)) ** 2
        covariance[V, WANDER] = covariance[WANDER, V] = together
        covariance[WANDER, WANDER] += _WANDER**2 * (1 - fresh * fresh)
        covariance[GRIP, GRIP] += (_GRIP_DRIFT_PER_ROOT_S * self.state[GRIP]) ** 2 * elapsed
        covariance[PULL, PULL] += _PULL_DRIFT_PER_ROOT_S**2 * elapsed

    def correct(self, index: int, added: int | None, miss: float, noise: float) -> None:
        """Take in a measurement of one element of the state, or of the sum of two, that missed by so much."""
        row = self.covariance[index]
        if added is not None:
            row = row + self.covariance[added]
        variance = row.item(index) + (0.0 if added is None else row.item(added)) + noise * noise
        gain = row / variance
        self.mean += gain * miss
        self.covariance -= gain[:, None] * row
        self._settle(self.motion.t, self.motion.a)

    def doubt_motion(self, x_m: float, v_mps: float) -> None:
        """Measurements keep contradicting the model, so let them overrule it."""
        direction = np.zeros(len(self.state))
        direction[[X, V, GRIP]] = (*self._by_grip, 1.0)
        self.covariance += np.outer(direction, direction) * (_SURPRISING_GRIP * self.state[GRIP]) ** 2
        self.covariance[X, X] += x_m * x_m
        self.covariance[V, V] += v_mps * v_mps

    def doubt_forces(self) -> None:
        """The odd one may be a retarder, and not the cut."""
        parameters = self.covariance[self.learned, self.learned]
        for forces in self._learning.force_indices:
            parameters[forces, forces] += _SURPRISING_FORCE**2

    def deviation(self, index: int) -> float:
        return math.sqrt(max(0.0, self.covariance.item(index, index)))

    @property
    def pull(self) -> float:
        """Free acceleration beyond the typical."""
        return self.state[PULL] + self.state[LEARNED + learned.PULL]

    def parameters(self) -> tuple[Vector, Vector]:
        return self.mean[self.learned], self.covariance[self.learned, self.learned]

    def _settle(self, t: float, a: float) -> None:
        state = self.state = self.mean.tolist()
        if state[V] < 0 or not 0.05 <= state[GRIP] <= 10 or abs(state[WANDER]) > 0.5:
            self.mean[[V, WANDER, GRIP]] = np.clip(
                self.mean[[V, WANDER, GRIP]], (0, -0.5, 0.05), (50, 0.5, 10)
            )
            state = self.state = self.mean.tolist()
        self.motion = self._ahead = Motion(t, state[X], state[V], a)
        self._by_grip = (0.0, 0.0)
