"""The controllers' model of a braked cut: rolls a state forward, and says how the outcome depends on it."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from dataclasses import dataclass

from humpgate.config.stock import NAMEPLATE_SPEED_MPS
from humpgate.control.model import learning
from humpgate.control.model.consist import Consist, speed_factor
from humpgate.control.model.layout import Layout
from humpgate.control.model.valves import SETTLED_LAGS, Change, Valve

# The state: coordinate, speed, what the radar's lag adds to the speed, the friction's passing wander,
# this cut's own free acceleration and grip; then the learned parameters; then each bogie's friction.
X, V, RADAR_LAG, WANDER, PULL, GRIP, LEARNED = range(7)

WANDER_CORRELATION_S = 0.3
_STEP_S, _TRANSIENT_STEP_S = 0.3, 0.15


@dataclass(slots=True)
class Motion:
    t: float
    x: float
    v: float
    a: float = 0.0


@dataclass(slots=True)
class Influence:
    """What a roll found out besides its end state."""

    on_x: list[float]
    on_v: list[float]
    """Derivatives by each element of the state, less the identity."""
    radar_lag: float
    braking: float = 0.0
    """Speed taken by the retarders."""
    mistiming: float = 0.0
    """Variance of the speed, for each unit of relative variance in pneumatic times."""


class Dynamics:
    def __init__(self, layout: Layout, consist: Consist, valves: Sequence[Valve], bogies: int) -> None:
        self.layout = layout
        self.consist = consist
        self.valves = valves
        self.bogie_index = [bogies + bogie for bogie in consist.bogie_of_axle]
        """For each axle, where the state holds its friction."""

    def roll(
        self,
        state: list[float],
        state_t: float,
        start: Motion,
        until: float,
        histories: Sequence[list[Change]],
        influence: Influence | None = None,
    ) -> Motion:
        t, x, v, a = start.t, start.x, start.v, start.a
        consist, layout = self.consist, self.layout
        pull, fade = state[PULL] + state[LEARNED + learning.PULL], state[LEARNED + learning.FADE]
        while until - t > 1e-9:
            dt, active = self._next_step(t, until, histories)
            midway = max(0.0, v + a * dt / 2)
            ahead = x + midway * dt
            fresh = math.exp((state_t - t - dt / 2) / WANDER_CORRELATION_S)
            law, wander = speed_factor(midway, fade), 1 + state[WANDER] * fresh
            per_kn = state[GRIP] * law * wander / consist.inertia_t
            left = until - t - dt / 2
            braking = 0.0
            for valve, change in active:
                step = (t, dt, x, ahead, left)
                braking += self._braking(state, valve, change, step, per_kn, influence)
            a = consist.free_acceleration(layout, x, ahead, midway) + pull - braking
            if v + a * dt < 0:
                a = -v / dt
            if influence is not None:
                lost = braking * dt
                for index, on_v in (
                    (PULL, dt),
                    (LEARNED + learning.PULL, dt),
                    (GRIP, -lost / state[GRIP]),
                    (WANDER, -lost / wander * fresh),
                    (LEARNED + learning.FADE, lost / law * (midway - NAMEPLATE_SPEED_MPS)),
                ):
                    influence.on_v[index] += on_v
                    influence.on_x[index] += on_v * left
                influence.braking += lost
                if layout.radar_lag_s:
                    settled, kept = -a * layout.radar_lag_s, math.exp(-dt / layout.radar_lag_s)
                    influence.radar_lag = settled + (influence.radar_lag - settled) * kept
            t, x, v = t + dt, x + (v + a * dt / 2) * dt, v + a * dt
        return Motion(until, x, v, a)

    def _next_step(
        self, t: float, until: float, histories: Sequence[list[Change]]
    ) -> tuple[float, list[tuple[Valve, Change]]]:
        """A step that no valve's change falls within, and the retarders that give force in it."""
        dt = min(until - t, _STEP_S)
        active = []
        for valve, history in zip(self.valves, histories, strict=False):
            index = len(history) - 1
            while index and history[index].start > t + 1e-9:
                dt = min(dt, history[index].start - t)
                index -= 1
            change = history[index]
            lags = (t - change.start) / change.lag_s
            if lags < 2:
                dt = min(dt, _TRANSIENT_STEP_S)
            if change.stage or lags < SETTLED_LAGS:
                active.append((valve, change))
        return dt, active

    def _braking(
        self,
        state: list[float],
        valve: Valve,
        change: Change,
        step: tuple[float, float, float, float, float],
        per_kn: float,
        influence: Influence | None,
    ) -> float:
        """One retarder's mean deceleration over a step."""
        t, dt, x, ahead, left = step
        retarder, axles_m = valve.retarder, self.consist.axles_m
        start_m, end_m = retarder.start_m, retarder.end_m
        first, last = bisect_left(axles_m, x - end_m), bisect_right(axles_m, ahead - start_m)
        if first >= last:
            return 0.0

        block = LEARNED + valve.block
        new, old = (
            block + learning.STAGE_1 + change.stage - 1,
            block + learning.STAGE_1 + change.from_stage - 1,
        )
        steady_kn = change.to_kn
        lags = max(0.0, t - change.start) / change.lag_s
        new_kn, old_kn, late_kn = steady_kn, 0.0, 0.0
        if lags < SETTLED_LAGS:
            rest = math.exp(-lags) * -math.expm1(-dt / change.lag_s) * change.lag_s / dt
            new_kn, old_kn = steady_kn * (1 - rest), change.from_kn * rest
            # How the force would differ if the pneumatics were slower than was assumed.
            elapsed = (t + dt / 2 - change.ordered) / change.slowness
            late_kn = (change.from_kn - steady_kn) * rest / change.lag_s * elapsed
        timing = block + change.timing
        force_kn = new_kn * state[new] + old_kn * state[old] + late_kn * (state[timing] - change.slowness)

        grip = gained = 0.0
        for axle in range(first, last):
            enters, leaves = start_m + axles_m[axle], end_m + axles_m[axle]
            bogie = self.bogie_index[axle]
            share = 1.0
            if retarder.ceiling_ratio < 1 and force_kn > 0:
                share = min(1.0, retarder.ceiling_ratio * self.consist.axle_weights_kn[axle] / force_kn)
            if (x < enters or ahead > leaves) and ahead > x:
                gained += share * state[bogie] * ((x < enters) - (ahead > leaves))
                share *= (min(ahead, leaves) - max(x, enters)) / (ahead - x)
            grip += share * state[bogie]
            if influence is not None:
                on_v = -share * force_kn * per_kn * dt
                influence.on_v[bogie] += on_v
                influence.on_x[bogie] += on_v * left

        if influence is not None:
            per_force = -grip * per_kn * dt
            # An axle that enters or leaves does so sooner if the cut is further on than we think.
            sooner = -gained * force_kn * per_kn * dt / max(ahead - x, 0.5 * dt)
            for index, on_v in (
                (new, new_kn * per_force),
                (old, old_kn * per_force),
                (timing, late_kn * per_force),
                (X, sooner),
            ):
                influence.on_v[index] += on_v
                influence.on_x[index] += on_v * left
            whole_change = (change.from_kn - steady_kn) * retarder.overrun_s * grip * per_kn
            influence.mistiming += abs(late_kn * per_force * whole_change)
        return grip * force_kn * per_kn
