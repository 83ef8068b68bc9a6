"""Rolls the estimator's state forward by the model, and says how the braking depends on each element."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from dataclasses import dataclass

from humpgate.config.stock import NAMEPLATE_SPEED_MPS
from humpgate.control.learning.parameters import Parameters, RetarderIndices
from humpgate.control.model.consist import Consist, steep_friction
from humpgate.control.model.layout import Layout
from humpgate.control.model.valves import Change, Valve

# What changes as the cut rolls: its place and speed, the pull of a swinging load with its rate of change,
# the friction's passing wander and the radar's slow noise.
X, V, SURGE, SURGE_RATE, WANDER, FADING = range(6)
# Its own free acceleration, response to force and rate of swinging. Then its oddities: the share of its mass
# that swings, and what a hand brake and a wrong list add to pull and grip. Last, its speed at the exit.
PULL, GRIP, SWING_RATE, SWING, HAND_BRAKE, ODD_GRIP, EXIT = range(6, 13)
# The learned parameters follow, and then each bogie's friction and its error of place.

WANDER_CORRELATION_S = 0.3
SWING_DAMPING = 0.06
STEP_S = 0.45
_SETTLED_S = 0.6
"""Beyond three times its delay, no change of force is still under way."""


@dataclass(slots=True)
class Motion:
    t: float
    x: float
    v: float
    a: float = 0.0
    surge: float = 0.0
    surge_rate: float = 0.0


class Influence:
    """What a step found out besides its end state."""

    __slots__ = ("braking", "mistiming", "on_braking")

    def __init__(self, size: int) -> None:
        self.braking = 0.0
        """Deceleration by the retarders."""
        self.on_braking = [0.0] * size
        """Its derivative by each element of the state."""
        self.mistiming = 0.0
        """Variance of the speed, for each unit of relative variance in the valves' times."""


class Dynamics:
    def __init__(self, layout: Layout, consist: Consist, valves: Sequence[Valve]) -> None:
        self.layout = layout
        self.consist = consist
        self.valves = valves
        self.parameters = parameters = Parameters.of(layout)
        self.friction_index = [parameters.size + bogie for bogie in consist.bogie_of_axle]
        """For each axle, where the state holds its friction."""
        self.rates = [
            [consist.deceleration_per_axle(retarder, stage) for stage in range(len(retarder.forces_kn))]
            for retarder in layout.retarders
        ]
        """By retarder and stage, what one axle takes off the whole cut at the nameplate's force."""

    def friction(self, state: list[float], speed_mps: float) -> float:
        parameters = self.parameters
        fading = state[parameters.fade] * (speed_mps - NAMEPLATE_SPEED_MPS)
        return max(0.2, 1 - fading + state[parameters.steepness] * steep_friction(speed_mps))

    def delay_s(self, state: list[float], own: RetarderIndices, change: Change) -> float:
        """From the order to the middle of the change in force."""
        late_s = state[own.apply if change.rises else own.release]
        return max(0.02, change.delay_s + late_s + state[self.parameters.step_size] * (change.size - 0.4))

    def roll(
        self,
        state: list[float],
        state_t: float,
        start: Motion,
        until: float,
        histories: Sequence[list[Change]],
    ) -> Motion:
        steps = math.ceil((until - start.t) / STEP_S)
        for left in range(steps, 0, -1):
            start = self.step(state, state_t, start, (until - start.t) / left, histories, None)
        return start

    def step(
        self,
        state: list[float],
        state_t: float,
        start: Motion,
        dt: float,
        histories: Sequence[list[Change]],
        found: Influence | None,
    ) -> Motion:
        t, x, v, consist, parameters = start.t, start.x, start.v, self.consist, self.parameters
        midway = max(0.0, v + start.a * dt / 2)
        ahead = x + midway * dt + 1e-6
        braking = 0.0
        if ahead > self.layout.start_m:
            fresh = math.exp((state_t - t - dt / 2) / WANDER_CORRELATION_S)
            law, wander = self.friction(state, midway), 1 + state[WANDER] * fresh
            per_kn = state[GRIP] * law * wander / consist.inertia_t
            for index, history in enumerate(histories):
                last = history[-1]
                if last.force_kn or t - last.ordered < 3 * last.delay_s + _SETTLED_S:
                    braking += self._braking(state, index, history, t, dt, x, ahead, per_kn, found)
            if found is not None and braking:
                found.braking, on = braking, found.on_braking
                on[GRIP], on[WANDER] = braking / state[GRIP], braking / wander * fresh
                on[parameters.fade] = braking / law * (NAMEPLATE_SPEED_MPS - midway)
                on[parameters.steepness] = braking / law * steep_friction(midway)

        # A swinging load is a pendulum that the braking pulls aside.
        rate, aside = state[SWING_RATE], state[SWING] * braking
        surge, surge_rate = start.surge - aside, start.surge_rate
        cosine, sine, kept = math.cos(rate * dt), math.sin(rate * dt), 1 - SWING_DAMPING * rate * dt
        a = consist.free_acceleration(self.layout, x, ahead, midway) + state[PULL] - braking
        a += (surge * sine + surge_rate * (1 - cosine)) / (rate * dt)
        if v + a * dt < 0:
            a = -v / dt
        return Motion(
            t + dt,
            x + (v + a * dt / 2) * dt,
            v + a * dt,
            a,
            aside + kept * (surge * cosine + surge_rate * sine),
            kept * (surge_rate * cosine - surge * sine),
        )

    def _braking(
        self,
        state: list[float],
        index: int,
        history: list[Change],
        t: float,
        dt: float,
        x: float,
        ahead: float,
        per_kn: float,
        found: Influence | None,
    ) -> float:
        """One retarder's mean deceleration over a step."""
        retarder, axles_m = self.layout.retarders[index], self.consist.axles_m
        start_m, end_m = retarder.start_m, retarder.end_m
        first, last = bisect_left(axles_m, x - end_m), bisect_right(axles_m, ahead - start_m)
        if first >= last:
            return 0.0
        own = self.parameters.retarders[index]
        force_kn, on_force, mistiming = self._force(state, own, history, t, dt)
        if not on_force:
            return 0.0

        on, friction_index = None if found is None else found.on_braking, self.friction_index
        shoes, per_m, run_m = own.shoes.start, len(own.shoes) / (end_m - start_m + 1e-6), ahead - x
        per_axle, grip, gained = force_kn * per_kn, 0.0, 0.0
        for axle in range(first, last):
            low, high, bogie = x - axles_m[axle], ahead - axles_m[axle], friction_index[axle]
            share = 1.0
            if retarder.ceiling_ratio < 1 and force_kn > 0:
                share = min(1.0, retarder.ceiling_ratio * self.consist.axle_weights_kn[axle] / force_kn)
            if low < start_m or high > end_m:
                gained += share * ((low < start_m) - (high > end_m))
                low, high = max(low, start_m), min(high, end_m)
                share *= (high - low) / run_m
            shoe = shoes + int(((low + high) / 2 - start_m) * per_m)
            grip += share * state[bogie] * state[shoe]
            if on is not None:
                on[bogie] += share * state[shoe] * per_axle
                on[shoe] += share * state[bogie] * per_axle
        if found is not None and on is not None:
            for element, derivative in on_force:
                on[element] += derivative * grip * per_kn
            # An axle that enters or leaves does so sooner if the cut is further on than we think.
            on[X] += gained * per_axle / max(run_m, 0.5 * dt)
            found.mistiming += mistiming * (grip * per_kn) ** 2
        return grip * per_axle

    def _force(
        self, state: list[float], own: RetarderIndices, history: list[Change], t: float, dt: float
    ) -> tuple[float, list[tuple[int, float]], float]:
        """The mean force on an axle, its derivatives, and the variance of its impulse by mistiming."""
        force_kn = mistiming = later_share = later_kn = later_done = later_delay_s = 0.0
        derivatives: list[tuple[int, float]] = []
        later: Change | None = None
        for change in reversed(history):
            if change.ordered >= t + dt:
                continue
            gain = own.stages.start + change.stage - 1
            level_kn = change.force_kn * state[gain]
            if later_done and later is not None:
                step_kn = later_kn - level_kn
                derivatives.append((own.apply if later.rises else own.release, -step_kn * later_done / dt))
                derivatives.append((self.parameters.step_size, derivatives[-1][1] * (later.size - 0.4)))
                mistiming += (step_kn * later_delay_s) ** 2 * later_done
            share, done, delay_s = 1.0, 0.0, 0.0
            settled = t - change.ordered > 3 * change.delay_s + _SETTLED_S
            if not settled:
                delay_s = self.delay_s(state, own, change)
                share, done = _ramp(t - change.ordered - delay_s, dt, min(change.half_s, delay_s))
            if level_kn and share != later_share:
                force_kn += (share - later_share) * level_kn
                derivatives.append((gain, (share - later_share) * change.force_kn))
            if settled or (share == 1 and not later_done):
                break
            later, later_share, later_kn, later_done, later_delay_s = change, share, level_kn, done, delay_s
        return max(0.0, force_kn), derivatives, mistiming


def _ramp(start: float, dt: float, half_s: float) -> tuple[float, float]:
    """A ramp from 0 to 1 about time 0: its mean over a step, and how much it rises in the step."""
    end = start + dt
    if start >= half_s or end <= -half_s:
        return float(start > 0), 0.0
    low, high = max(start, -half_s) + half_s, min(end, half_s) + half_s
    rise = (high - low) / (2 * half_s)
    return (rise * (high + low) / 2 + max(0.0, end - half_s)) / dt, rise
