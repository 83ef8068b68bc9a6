"""The sensors' models: feeds each measurement to a cut's estimator, and tames the wild ones."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Sequence

from humpgate.control.learning.belief import Learning
from humpgate.control.learning.parameters import RADAR_REST_M
from humpgate.control.learning.scatter import Residuals
from humpgate.control.model.consist import Consist
from humpgate.control.model.valves import Valve
from humpgate.control.tracking.dynamics import FADING, PULL, V, X
from humpgate.control.tracking.estimator import Estimator, Row
from humpgate.control.tracking.measurements import Edge, Pulse, Speed

FITS = 18.0
"""The misfit, a squared number of deviations, up to which a measurement may belong to a cut."""
UNMODELLED_MPS2 = 0.25
"""How far the acceleration of a cut that nothing measures may be from the model's."""
_WILD = 10.0
_WILD_SPEED = 12.0
_SKIPPED_AXLE, _REPEATED_AXLE = 3.0, 6.0
_SURPRISES_TO_BELIEVE = 2
_BEND = 0.1
"""Of the change in speed while a measurement ages: the deceleration does not stay the same."""


class Fusion:
    def __init__(
        self, consist: Consist, valves: Sequence[Valve], learning: Learning, grip: tuple[float, float]
    ) -> None:
        self._layout = layout = learning.layout
        self.estimator = Estimator(layout, consist, valves, learning, grip)
        self.counted = [0] * len(layout.gates_m)
        """How many of the cut's axles are past each sensor, by its own account."""
        self.measured_at = self.measured_x = 0.0
        self.residuals = Residuals()
        self.upsets = 0
        """How often the measurements had to overrule the model."""
        self._consist = consist
        self._parameters = learning.parameters
        self._scatters = learning.scatters
        self._first_place = learning.parameters.size + self.estimator.bogies
        self._surprises = [0, 0]
        """In a row, signed by their direction: of place, and of speed."""
        self._bogies_seen = 1

    def true_speed(self, pulse: Pulse) -> float:
        return (pulse.speed_mps or 0.0) / (1 + self.estimator.state[self._parameters.scales[pulse.gate]])

    def offset_m(self, pulse: Pulse) -> float:
        place_m = self._layout.gates_m[pulse.gate] + self.estimator.state[self._parameters.places[pulse.gate]]
        return self.estimator.at(pulse.at).x - place_m

    def speed_misfit(self, pulse: Pulse) -> float:
        if pulse.speed_mps is None:
            return 0.0
        miss, variance = self._speed_miss(pulse)
        return miss * miss / variance

    def _speed_miss(self, pulse: Pulse) -> tuple[float, float]:
        estimator, scale = self.estimator, self._parameters.scales[pulse.gate]
        v, by_blindness = estimator.at(pulse.at).v, UNMODELLED_MPS2 * max(0.0, pulse.at - self.measured_at)
        share = estimator.covariance.item(scale, scale) + self._scatters[f"pulse_{pulse.gate}"].size ** 2
        variance = estimator.covariance.item(V, V) + by_blindness**2 + 0.06**2 + share * v * v
        return self.true_speed(pulse) - v, variance

    def match(self, pulse: Pulse) -> tuple[float, int]:
        """The least misfit of a pulse, and with which axle.

        Leeway grows with the time since the last measurement, so after a long gap this is mere counting.
        """
        estimator, axles_m = self.estimator, self._consist.axles_m
        covariance, offset = estimator.covariance, self.offset_m(pulse)
        blind_s, ahead_s = max(0.0, pulse.at - self.measured_at), abs(pulse.at - estimator.motion.t)
        by_x = UNMODELLED_MPS2 * blind_s * blind_s / 2
        xv = covariance.item(X, V) + covariance.item(V, V) * ahead_s
        spread = covariance.item(X, X) + (covariance.item(X, V) + xv) * ahead_s + 1.1 * by_x**2
        spread += (pulse.at_sigma_s * estimator.motion.v) ** 2 + self._scatters["pulse_place_m"].size ** 2
        speed_misfit, backwards = 0.0, (pulse.speed_mps or 0.0) < 0
        if pulse.speed_mps is not None:
            miss, vv = self._speed_miss(pulse)
            speed_misfit = miss * miss / vv
            if speed_misfit > _WILD_SPEED and spread < 0.05 and not backwards:
                speed_misfit = _WILD_SPEED  # at the right time, so it is the sensor's speed that is wild
            elif not estimator.halted:  # if it may have stood, its speed tells no distance
                xv += by_x * UNMODELLED_MPS2 * blind_s
                offset, spread = offset + xv / vv * miss, spread - xv * xv / vv
        place = self._parameters.places[pulse.gate]
        spread = max(0.0, spread) + covariance.item(place, place) + 0.07**2

        due, near = self.counted[pulse.gate] - backwards, bisect_left(axles_m, offset)
        best = (math.inf, 0)
        # What rolls back over a sensor that has counted nothing can only be the first axle.
        for axle in {due, near - 1, near} if due >= 0 else {0}:
            if 0 <= axle < len(axles_m):
                bogie = self._first_place + self._consist.bogie_of_axle[axle]
                miss = offset - axles_m[axle] - estimator.state[bogie]
                order = min(3, axle - due) * _SKIPPED_AXLE if axle >= due else _REPEATED_AXLE
                best = min(best, (miss * miss / (spread + covariance.item(bogie, bogie)) + order, axle))
        return best[0] + speed_misfit, best[1]

    def add_pulse(self, pulse: Pulse) -> None:
        """A stray still tells the speed."""
        estimator, speed_mps = self.estimator, pulse.speed_mps
        backwards = speed_mps is not None and speed_mps < 0
        if pulse.axle is not None:
            repeated = pulse.axle < self.counted[pulse.gate] and not backwards
            self.counted[pulse.gate] = pulse.axle + (not backwards)
            if backwards or estimator.halted:
                place_m = self._layout.gates_m[pulse.gate] + self._consist.axles_m[pulse.axle]
                estimator.place(pulse.at, (place_m, 0.1), (max(0.0, speed_mps or 0.0), 0.2), halted=backwards)
                self.note_measured(pulse.at)
                return
            if repeated and pulse.at - self.measured_at < 0.1:  # a sensor that chatters
                return
        elif estimator.halted:
            return
        estimator.advance(pulse.at)
        believed = speed_mps is not None and self._add_pulse_speed(pulse, speed_mps)
        if pulse.axle is not None:
            believed |= self._add_pulse_place(pulse, pulse.axle)
        estimator.settle()
        if believed:
            self.note_measured(pulse.at)

    def _add_pulse_speed(self, pulse: Pulse, speed_mps: float) -> bool:
        estimator, scale, name = self.estimator, self._parameters.scales[pulse.gate], f"pulse_{pulse.gate}"
        v, gain, age_s = estimator.at(pulse.at).v, 1 + estimator.state[scale], estimator.motion.t - pulse.at
        noise = (self._scatters[name].size * max(v, 0.3)) ** 2 + (_BEND * age_s * estimator.motion.a) ** 2
        return self._take(V, ((V, gain), (scale, v)), speed_mps - gain * v, noise, name)

    def _add_pulse_place(self, pulse: Pulse, axle: int) -> bool:
        estimator, bogie = self.estimator, self._consist.bogie_of_axle[axle]
        mean, motion, place = estimator.mean, estimator.motion, self._parameters.places[pulse.gate]
        age_s, index = motion.t - pulse.at, self._first_place + bogie
        x = mean.item(X) - (motion.x - estimator.at(pulse.at).x) - (mean.item(V) - motion.v) * age_s
        due_m = self._layout.gates_m[pulse.gate] + self._consist.axles_m[axle]
        miss = due_m + mean.item(place) + mean.item(index) - x
        row = ((X, 1.0), (V, -age_s), (PULL, age_s * age_s / 2), (place, -1.0), (index, -1.0))
        noise = self._scatters["pulse_place_m"].size ** 2 + (motion.v * pulse.at_sigma_s) ** 2
        if self._consist.vehicles[self._consist.vehicle_of_axle[axle]].measured:
            noise += 0.04**2
        if bogie >= self._bogies_seen:
            self._bogies_seen = bogie + 1
            if miss * miss > _WILD * (estimator.expect(row)[1] + noise):  # this wagon is not quite its type
                estimator.covariance[index:, index:] += miss * miss
        return self._take(X, row, miss, noise, "pulse_place_m", "wander" if motion.a < -0.05 else None)

    def radar_misfit(self, at: float, speed_mps: float) -> float:
        leeway = 0.1 + 0.03 * speed_mps + UNMODELLED_MPS2 * max(0.0, at - self.measured_at)
        miss = speed_mps - self.estimator.at(at).v
        return miss * miss / (self.estimator.deviation(V) ** 2 + leeway * leeway)

    def add_radar(self, speed: Speed) -> None:
        estimator, parameters, scatters = self.estimator, self._parameters, self._scatters
        if estimator.halted:
            if speed.speed_mps > 0.2:
                estimator.place(
                    speed.at, (estimator.motion.x, estimator.deviation(X)), (speed.speed_mps, 0.2)
                )
                self.note_measured(speed.at)
            return
        at = speed.at - self._layout.radar_lag_s - estimator.state[parameters.radar_delay]
        estimator.advance(at)
        motion, state = estimator.at(at), estimator.state
        rest_m = self._layout.end_m + self._consist.length_m - motion.x
        shares = [
            (parameters.radar_scale, 1.0),
            *_between(parameters.radar_heads_m, parameters.radar_by_head, motion.x),
            *_between(RADAR_REST_M, parameters.radar_by_rest, rest_m),
        ]
        gain = 1 + sum([state[index] * share for index, share in shares])
        row = [(index, share * motion.v) for index, share in shares]
        row += (V, gain), (FADING, 1.0), (parameters.radar_delay, -motion.a)
        blurred_s = estimator.motion.t - at + self._layout.radar_lag_s + 0.02 * speed.samples
        noise = scatters["radar_mps"].size ** 2 / speed.samples + (_BEND * blurred_s * motion.a) ** 2
        miss = speed.speed_mps - gain * motion.v - state[FADING]
        believed = self._take(V, row, miss, noise, None, "radar_slow_mps")
        estimator.settle()
        if believed:
            self.note_measured(speed.at)

    def add_edge(self, edge: Edge) -> float:
        """The first axle has reached the retarders, or the last has left. Returns how far on the cut was."""
        estimator, parameters, layout = self.estimator, self._parameters, self._layout
        delay, place = parameters.entry_delay, parameters.entry_place
        due_m, tail = layout.start_m, self._first_place
        if not edge.occupied:
            delay, place = parameters.exit_delay, parameters.exit_place
            due_m, tail = layout.end_m + self._consist.length_m, len(estimator.state) - 1
        state = estimator.state
        motion = estimator.at(edge.at - state[delay])
        miss = due_m + state[place] + state[tail] - motion.x
        row = ((X, 1.0), (V, motion.t - estimator.motion.t), (delay, -motion.v), (place, -1.0), (tail, -1.0))
        together, variance = estimator.expect(row)
        noise = (self._scatters["track_circuit_s"].size * max(motion.v, 1.0)) ** 2
        wide_miss = estimator.wide_miss(together, miss)
        misfit = wide_miss**2 / (variance + noise)
        # A report can be held up for any time, so one that does not fit tells nothing.
        if misfit < _WILD and not estimator.halted and motion.t - estimator.motion.t < 1:
            self.residuals.add("track_circuit_s", noise / (variance + noise), misfit)
            estimator.correct(together, variance + noise, miss, wide_miss)
            estimator.settle()
        return -miss

    def note_measured(self, t: float) -> None:
        self.measured_at, self.measured_x = max(t, self.measured_at), self.estimator.motion.x

    def _take(
        self, kind: int, row: Row, miss: float, noise: float, noisy: str | None, unsteady: str | None = None
    ) -> bool:
        """One wild measurement is the sensor's fault, and counts for little. Several alike are the model's.

        `noisy` names the scatter behind `noise`, and `unsteady` that behind the rest of the variance.
        """
        estimator = self.estimator
        together, variance = estimator.expect(row)
        wide_miss = estimator.wide_miss(together, miss)
        misfit, share = wide_miss**2 / (variance + noise), noise / (variance + noise)
        if noisy is not None:
            self.residuals.add(noisy, share, misfit)
        if unsteady is not None:
            self.residuals.add(unsteady, 0.6 * (1 - share), misfit)
        if misfit <= _WILD:
            self._surprises[kind] = 0
            estimator.correct(together, variance + noise, miss, wide_miss)
            return True
        side = 1 if miss > 0 else -1
        self._surprises[kind] = side + (self._surprises[kind] if self._surprises[kind] * side > 0 else 0)
        if abs(self._surprises[kind]) < _SURPRISES_TO_BELIEVE:
            estimator.correct(together, (variance + noise) * (misfit / _WILD) ** 2, miss, wide_miss)
            return False
        self.upsets += 1
        blind_s = min(10.0, estimator.motion.t - self.measured_at + 0.3)
        estimator.doubt_motion(*((miss, miss / blind_s) if kind == X else (miss * blind_s / 2, miss)))
        together, variance = estimator.expect(row)
        estimator.correct(together, variance + noise, miss, estimator.wide_miss(together, miss))
        return True


def _between(knots: Sequence[float], indices: range, place: float) -> list[tuple[int, float]]:
    """The knots on either side of a place, with their shares. A knot beyond the indices counts for 0."""
    upper = min(len(knots) - 1, max(1, bisect_right(knots, place)))
    share = min(1.0, max(0.0, (place - knots[upper - 1]) / (knots[upper] - knots[upper - 1])))
    return list(zip(indices[upper - 1 : upper + 1], (1 - share, share), strict=False))
