"""The positions without sensors, pneumatics or estimators, for studies of many trains.

A position here knows the cut's true state and brakes as `predictive` does: late if stage 1 will do, else hard
at first and gently at the end. Its errors are drawn at the size that the whole control core has.
"""

import math
from collections.abc import Mapping
from random import Random

from humpgate.config.site import Site
from humpgate.control.decisions import CutResult, Trace
from humpgate.simulators.plant.conditions import Conditions
from humpgate.simulators.plant.motion import Body

EXIT_SIGMA_MPS = 0.02
_MEASURED_SIGMA_MPS, _MEASURED_SIGMA_M = 0.01, 0.1
_SEEN_S_AHEAD = 0.3
_RESERVE_M = 4.0
_GENTLE_SHARE = 0.85
_HARDNESS = (1.15, 1.65)
"""The first force, over the even force that would just do."""


class _Visit:
    def __init__(self, site: Site, name: str, origin_m: float, body: Body) -> None:
        self.name, self.origin_m, self._body = name, origin_m, body
        retarders = site.positions[name].retarders
        builds = [site.retarder_types[each.type] for each in retarders]
        self._beams = [(origin_m + r.start_m, b.length_m) for r, b in zip(retarders, builds, strict=True)]
        self.start_m, self.exit_m = self._beams[0][0], sum(self._beams[-1]) + body.axles_m[-1]
        cap_kn = site.safety.max_force_ratio * min(body.axle_weights_kn)
        grips = [grip for wagon in body.cut.wagons for grip in wagon.axle_friction]
        to_height = sum(grips) / len(grips) / sum(body.axle_weights_kn)
        allowed = [force * to_height for force in builds[-1].force_kn_per_axle if force <= cap_kn] or [0.0]
        self._gentle, self._strongest = _GENTLE_SHARE * allowed[0], allowed[-1]
        self.rng = Random(f"{body.cut.seed}/{name}")
        self._error_mps, self._hardness = self.rng.gauss(0, EXIT_SIGMA_MPS), self.rng.uniform(*_HARDNESS)
        self._force = 0.0
        self._all_axle_m = self._axle_metres(self.exit_m - _RESERVE_M)
        self._done_axle_m = 0.0
        self.seen = False

    def _axle_metres(self, s: float) -> float:
        """Rolled inside the retarders by the time that the first axle is at `s`."""
        return sum(
            min(length, s - axle - start)
            for start, length in self._beams
            for axle in self._body.axles_m
            if s - axle > start
        )

    def height_to_take(self, target_mps: float, headwind_mps: float) -> float:
        """The energy height that the retarders took in the step just rolled."""
        body, before = self._body, self._done_axle_m
        self._done_axle_m = self._axle_metres(body.s)
        rolled, left = self._done_axle_m - before, max(1e-9, self._all_axle_m - before)
        target_mps += self._error_mps
        air_mps = (body.v + 2 * target_mps) / 3 + headwind_mps
        resistance = (body.resistance_n_per_kn + body.drag * air_mps * abs(air_mps)) / 1000
        surplus = (body.v**2 - target_mps**2) / (2 * body.reduced_gravity) + self._fall_ahead()
        surplus -= resistance * (self.exit_m - body.s)
        if surplus <= 0 or (not self._force and surplus < 0.85 * self._gentle * left):
            return 0.0
        self._force = min(
            self._strongest, max(self._force or self._hardness * surplus / left, surplus / left)
        )
        early = surplus - self._gentle * max(0.0, left - rolled)
        return min(surplus, self._force * rolled, max(early, surplus * rolled / left))

    def _fall_ahead(self) -> float:
        body, fall, behind = self._body, 0.0, -self._body.cut.wagons[0].build.overhang_m
        for wagon in body.cut.wagons:
            centre = behind + wagon.build.length_m / 2
            fall += wagon.mass_t * (
                body.profile.drop(self.exit_m - centre) - body.profile.drop(body.s - centre)
            )
            behind += wagon.build.length_m
        return fall / body.mass_t

    def trace(self) -> Trace:
        body, gauss = self._body, self.rng.gauss
        x_m = body.s - self.origin_m + gauss(0, _MEASURED_SIGMA_M)
        return Trace(
            self.name, body.cut.id, x_m, body.v + gauss(0, _MEASURED_SIGMA_MPS), 0, body.axles_m[-1], ()
        )

    def result(self, t: float, exit_mps: float, target_mps: float) -> CutResult:
        """Only what the coordinator reads is filled in."""
        exit_mps += self.rng.gauss(0, _MEASURED_SIGMA_MPS)
        return CutResult(
            position=self.name,
            cut=self._body.cut.id,
            controller="predictive",
            outcome="exited",
            target_mps=target_mps,
            entry_mps=0,
            exit_mps=exit_mps,
            error_mps=exit_mps - target_mps,
            entered_at=t,
            exited_at=t,
            announced=True,
            wagons=(),
            mass_t=self._body.mass_t,
            top_stages=(),
            stage_changes=0,
            force_ratios=(),
            resistance_n_per_kn=0,
            resistance_sigma_n_per_kn=0,
            commanded=True,
        )


class ReducedSlope:
    def __init__(self, site: Site) -> None:
        self._site = site
        self.conditions = Conditions()
        self.targets_mps: dict[str, dict[str, float]] = {}
        """By cut and position."""
        self._visits: dict[Body, list[_Visit]] = {}

    def roll(self, body: Body, origins_m: Mapping[str, float]) -> None:
        self._visits[body] = [_Visit(self._site, name, origin, body) for name, origin in origins_m.items()]

    def remove(self, body: Body) -> None:
        del self._visits[body]

    def step(self, t: float, dt: float) -> list[Trace | CutResult]:
        """Roll on for `dt`, up to `t`."""
        news: list[Trace | CutResult] = []
        for body, visits in self._visits.items():
            s, v = body.s, body.v
            body.step(dt, ())
            for visit in visits:
                if body.s + _SEEN_S_AHEAD * body.v < visit.start_m:
                    break
                if not visit.seen:
                    visit.seen = True
                    news.append(visit.trace())
                if body.s > visit.start_m:
                    self._brake(body, visit, dt)
            if visits and body.s >= visits[0].exit_m:
                visit = visits.pop(0)
                beyond = (body.s - visit.exit_m) / (body.s - s)
                exit_mps = body.v + (v - body.v) * beyond
                news.append(visit.result(t - beyond * dt, exit_mps, self._target_mps(body, visit)))
        return news

    def _target_mps(self, body: Body, visit: _Visit) -> float:
        usual = self._site.positions[visit.name].default_target_mps
        return self.targets_mps.get(body.cut.id, {}).get(visit.name, usual)

    def _brake(self, body: Body, visit: _Visit, dt: float) -> None:
        height_m = visit.height_to_take(self._target_mps(body, visit), self.conditions.headwind_mps)
        speed = math.sqrt(max(min(body.v, 0.5) ** 2, body.v**2 - 2 * body.reduced_gravity * height_m))
        body.s, body.v = body.s - (body.v - speed) * dt / 2, speed
