"""Shafit's equation of motion for one cut of any mix of wagons."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterable
from random import Random

from humpgate.simulators.plant.conditions import FRICTION_CORRELATION_S, Conditions
from humpgate.simulators.plant.cuts import TrueCut
from humpgate.simulators.plant.profile import Profile
from humpgate.simulators.plant.retarder import TrueRetarder

GRAVITY = 9.81
_ROTATING_T_PER_AXLE = 0.42
# Cx·S in m²: a gondola in front, and one in the lee of another.
_LEADING_DRAG_M2 = 1.36 * 8.5
_TRAILING_DRAG_M2 = 0.22 * 8.5
_SWING_PERIOD_S, _SWING_DAMPING, _FIRST_SWING_MPS = (3.4, 4.6), 0.04, 0.08
_GUST_S = 3.0
_WET_GRIP, _WIPED_OVER_M = 0.6, 10.0


class Body:
    """A rolling cut. `s` is where its first axle is on the profile."""

    def __init__(self, cut: TrueCut, profile: Profile, conditions: Conditions, s: float, v: float) -> None:
        self.cut = cut
        self.profile = profile
        self.s = s
        self.v = v
        self.axles_m: list[float] = []
        self.axle_weights_kn: list[float] = []
        self._grips: list[float] = []
        self._centres: list[tuple[float, float]] = []
        self.mass_t = sum(wagon.mass_t for wagon in cut.wagons)
        coupler = -cut.wagons[0].build.overhang_m
        for wagon in cut.wagons:
            axles = wagon.build.axles_m
            self.axles_m += [coupler + wagon.build.overhang_m + axle for axle in axles]
            self.axle_weights_kn += [wagon.mass_t * GRAVITY / len(axles)] * len(axles)
            self._grips += wagon.axle_friction
            self._centres.append((coupler + wagon.build.length_m / 2, wagon.mass_t / self.mass_t))
            coupler += wagon.build.length_m
        self.resistance_n_per_kn = sum(w.resistance_n_per_kn * w.mass_t for w in cut.wagons) / self.mass_t
        self._inertia_t = self.mass_t + _ROTATING_T_PER_AXLE * len(self.axles_m)
        self.reduced_gravity = GRAVITY * self.mass_t / self._inertia_t
        drag_m2 = _LEADING_DRAG_M2 + _TRAILING_DRAG_M2 * (len(cut.wagons) - 1)
        self.drag = 17.8 * drag_m2 / ((273 + conditions.temperature_c) * self.mass_t)
        """Air resistance in N/kN at an air speed of 1 m/s."""
        self._conditions = conditions
        self._rng = Random(cut.seed)
        self._friction_wander = self._rng.gauss(0, conditions.scatter.friction_in_time)
        self._acceleration = 0.0
        scatter, rng = conditions.scatter, Random(f"{cut.seed}/field")
        self._steepness = math.log2(1 + scatter.slow_friction)
        self._gust_mps = rng.gauss(0, scatter.gusts_mps)
        self._wetness = 1 - _WET_GRIP if rng.random() < scatter.wet_wheels else 0.0
        self._swinging_t = sum(wagon.swinging_t for wagon in cut.wagons)
        self._swing_rate = math.tau / rng.uniform(*_SWING_PERIOD_S)
        self._swing_mps = rng.gauss(0, _FIRST_SWING_MPS)
        self._swing_m = rng.gauss(0, _FIRST_SWING_MPS) / self._swing_rate

    def step(self, dt: float, retarders: Iterable[tuple[TrueRetarder, float]]) -> None:
        """Roll on for `dt`. Each retarder comes with the origin of its position on the profile."""
        s, v, conditions = self.s, self.v, self._conditions
        midway = v + self._acceleration * dt / 2
        if midway * v <= 0:
            midway = v / 2
        ahead = s + midway * dt
        slope = 0.0
        for behind, share in self._centres:
            slope += share * self.profile.slope(s - behind, ahead - behind)
        if gusts_mps := conditions.scatter.gusts_mps:
            self._gust_mps += self._rng.gauss(
                -self._gust_mps * dt / _GUST_S, gusts_mps * (2 * dt / _GUST_S) ** 0.5
            )
        air_speed = midway + conditions.headwind_mps + self._gust_mps
        push = self.reduced_gravity * (slope - self.drag * air_speed * abs(air_speed) / 1000)

        braking_kn = 0.0
        for retarder, origin in retarders:
            if retarder.mean_force_kn:
                braking_kn += self._braking_kn(retarder, min(s, ahead) - origin, max(s, ahead) - origin)
        kept = math.exp(-dt / FRICTION_CORRELATION_S)
        renewal = self._rng.gauss(0, conditions.scatter.friction_in_time * math.sqrt(1 - kept * kept))
        self._friction_wander = self._friction_wander * kept + renewal
        friction = self.friction(abs(midway)) * (1 + self._friction_wander) * (1 - self._wetness)
        if braking_kn:
            self._wetness *= 1 - abs(midway) * dt / _WIPED_OVER_M
        hold = (
            braking_kn * friction / self._inertia_t + self.reduced_gravity * self.resistance_n_per_kn / 1000
        )

        if v == 0 and abs(push) <= hold:
            self._acceleration = 0.0
            return
        held = -math.copysign(hold, v or push)
        self._acceleration = push + (self._swing(dt, held) if self._swinging_t else held)
        self.v = v + self._acceleration * dt
        if self.v * v < 0:  # friction stops a cut; it never reverses one
            self.s, self.v = s - v * v / (2 * self._acceleration), 0.0
        else:
            self.s = s + (v + self.v) / 2 * dt

    def friction(self, speed_mps: float) -> float:
        """A retarder's force at this speed, over that at the nameplate's."""
        if self._steepness:
            return math.pow(5 / (1 + speed_mps), self._steepness)
        return self._conditions.friction_law(speed_mps)

    def _swing(self, dt: float, held: float) -> float:
        """The body's share of an acceleration that acts on it and not on the liquid, which is a pendulum."""
        self._swing_m += self._swing_mps * dt / 2
        pull = self._swing_rate * (self._swing_rate * self._swing_m + 2 * _SWING_DAMPING * self._swing_mps)
        of_body = (held * self._inertia_t + pull * self._swinging_t) / (self._inertia_t - self._swinging_t)
        self._swing_mps -= (pull + of_body) * dt
        self._swing_m += self._swing_mps * dt / 2
        return of_body

    def _braking_kn(self, retarder: TrueRetarder, low: float, high: float) -> float:
        """Mean force while the first axle goes from `low` to `high` on the retarder's axis."""
        start, end, force = retarder.start_m, retarder.end_m, retarder.mean_force_kn
        ceiling = retarder.build.ceiling_ratio if retarder.build.kind == "weight" else None
        total = 0.0
        for index in range(bisect_left(self.axles_m, low - end), bisect_right(self.axles_m, high - start)):
            behind = self.axles_m[index]
            pull = force if ceiling is None else min(force, ceiling * self.axle_weights_kn[index])
            total += pull * self._grips[index] * retarder.mean_grip(low - behind, high - behind)
        return total

    def axles_between(self, start: float, end: float) -> range:
        """Indices of the axles on a stretch of the profile."""
        return range(bisect_left(self.axles_m, self.s - end), bisect_right(self.axles_m, self.s - start))
