"""The positions without sensors, pneumatics or estimators, for studies of many trains.

A position here knows the cut's true state and brakes as `predictive` does: late if stage 1 will do, else hard
at first and gently at the end. Its errors are drawn at sizes measured on the whole control core.
"""

import math
from bisect import bisect_right
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import accumulate
from random import Random

from humpgate.config.site import Site
from humpgate.control.decisions import CutResult, Trace
from humpgate.simulators.plant.conditions import Conditions
from humpgate.simulators.plant.motion import GRAVITY, Body

_MEASURED_SIGMA_M = 0.1
_PIECES = 24
_CAPPED_M = (5.0, 2.0)
"""How far before and after the beams a light axle holds their force down."""
_SEEN_S_AHEAD = 0.3
_RESERVE_M = 1.0
_GENTLE_SHARE = 0.85
_HARDNESS = (1.15, 1.65)
"""The first force, over the even force that would just do."""


@dataclass(frozen=True, slots=True)
class PositionErrors:
    """RMS, in m/s. The defaults are for trials that have no figures of their own."""

    sighting_mps: float = 0.025
    """Of the speed that a position reports as a cut comes to its retarders."""
    miss_mps: float = 0.02
    """Of the exit speed that it reports, from the target."""
    unseen_mps: float = 0.025
    """Of the true exit speed, from the one reported."""


class _Visit:
    def __init__(self, site: Site, name: str, origin_m: float, body: Body, errors: PositionErrors) -> None:
        self.name, self.origin_m, self._body = name, origin_m, body
        self._beams = [
            (origin_m + r.start_m, site.retarder_types[r.type]) for r in site.positions[name].retarders
        ]
        self.start_m = self._beams[0][0]
        self.exit_m = self._beams[-1][0] + self._beams[-1][1].length_m + body.axles_m[-1]
        self._grips = [grip for wagon in body.cut.wagons for grip in wagon.axle_friction]
        if weigher := next((each.weigher for each in site.positions.values() if each.weigher), None):
            sure_kn = [weight / (1 + weigher.error) for weight in body.axle_weights_kn]
        else:
            listed = [
                w.listed.mass_t / len(w.axle_friction) for w in body.cut.wagons for _ in w.axle_friction
            ]
            sure_kn = [GRAVITY * load_t * (1 - site.safety.list_margin) for load_t in listed]
        self._ratio = site.safety.max_force_ratio
        self._caps_kn = [self._ratio * weight for weight in sure_kn]
        self._piece_m = (self.exit_m - _RESERVE_M - self.start_m) / _PIECES
        middles = [self.start_m + (piece + 0.5) * self._piece_m for piece in range(_PIECES)]
        strongest, gentlest = ([self._pull(s, top) for s in middles] for top in (True, False))
        self._heights_m = [0.0, *accumulate(pull * self._piece_m for pull in strongest)]
        self._gentle = _GENTLE_SHARE * sum(gentlest) / max(1e-9, sum(strongest))
        self._rng = rng = Random(f"{body.cut.seed}/{name}")
        self._sighting_mps, self._unseen_mps = (
            rng.gauss(0, errors.sighting_mps),
            rng.gauss(0, errors.unseen_mps),
        )
        self._error_mps, self._hardness = (
            self._unseen_mps + rng.gauss(0, errors.miss_mps),
            rng.uniform(*_HARDNESS),
        )
        self._force = self._done_m = self._entry_mps = 0.0
        self.seen = False

    def _pull(self, s: float, top: bool) -> float:
        """Over the cut's weight, with the first axle at `s`: at the highest allowed stages, or at stage 1."""
        body, total_kn = self._body, 0.0
        for start_m, build in self._beams:
            end_m, forces = start_m + build.length_m, build.force_kn_per_axle
            ceiling = build.ceiling_ratio if build.kind == "weight" else math.inf
            near = [
                i
                for i, x in enumerate(body.axles_m)
                if -_CAPPED_M[0] < s - x - start_m < build.length_m + _CAPPED_M[1]
            ]
            cap_kn = min((self._caps_kn[i] for i in near if ceiling > self._ratio), default=math.inf)
            stage = min(bisect_right(forces, cap_kn), len(forces) if top else 1)
            for i in near:
                if stage and start_m < s - body.axles_m[i] < end_m:
                    total_kn += min(forces[stage - 1], ceiling * body.axle_weights_kn[i]) * self._grips[i]
        return total_kn / sum(body.axle_weights_kn)

    def _height_m(self, s: float) -> float:
        """What the highest allowed stages have taken by there, at the nameplate's speed."""
        at = min(max(0.0, (s - self.start_m) / self._piece_m), _PIECES - 1e-9)
        low, high = self._heights_m[int(at) : int(at) + 2]
        return low + (high - low) * (at % 1)

    def height_to_take(self, target_mps: float, headwind_mps: float) -> float:
        """The energy height that the retarders took in the step just rolled. A force is a share of 1."""
        body, before = self._body, self._done_m
        self._done_m = self._height_m(body.s)
        target_mps += self._error_mps
        rolled = (self._done_m - before) * body.friction(body.v)
        left = max(1e-9, rolled, (self._heights_m[-1] - before) * body.friction(body.v))
        air_mps = (body.v + 2 * target_mps) / 3 + headwind_mps
        resistance = (body.resistance_n_per_kn + body.drag * air_mps * abs(air_mps)) / 1000
        surplus = (body.v**2 - target_mps**2) / (2 * body.reduced_gravity) + self._fall_ahead()
        surplus -= resistance * (self.exit_m - body.s)
        if surplus <= 0 or (not self._force and surplus < 0.85 * self._gentle * left):
            return 0.0
        self._force = min(1.0, max(self._force or self._hardness * surplus / left, surplus / left))
        early = surplus - self._gentle * (left - rolled)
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
        body, self._entry_mps = self._body, self._body.v
        x_m = body.s - self.origin_m + self._rng.gauss(0, _MEASURED_SIGMA_M)
        return Trace(self.name, body.cut.id, x_m, body.v + self._sighting_mps, 0, body.axles_m[-1], ())

    def result(self, t: float, exit_mps: float, target_mps: float) -> CutResult:
        """Only what the coordinator reads is filled in."""
        exit_mps -= self._unseen_mps
        return CutResult(
            position=self.name,
            cut=self._body.cut.id,
            controller="predictive",
            outcome="exited",
            target_mps=target_mps,
            entry_mps=self._entry_mps,
            exit_mps=exit_mps,
            error_mps=exit_mps - target_mps,
            entered_at=t,
            exited_at=t,
            announced=True,
            wagons=(),
            mass_t=self._body.mass_t,
            top_stages=(int(self._force > 0),),
            stage_changes=0,
            force_ratios=(sum(self._grips) / len(self._grips) if self._force else None,),
            resistance_n_per_kn=0,
            resistance_sigma_n_per_kn=0,
            commanded=True,
        )


class ReducedSlope:
    def __init__(self, site: Site, conditions: Conditions, errors: PositionErrors) -> None:
        self._site, self.conditions, self._errors = site, conditions, errors
        self.targets_mps: dict[str, dict[str, float]] = {}
        """By cut and position."""
        self._visits: dict[Body, list[_Visit]] = {}

    def roll(self, body: Body, origins_m: Mapping[str, float]) -> None:
        self._visits[body] = [
            _Visit(self._site, name, origin, body, self._errors) for name, origin in origins_m.items()
        ]

    def divert(self, body: Body, origins_m: Mapping[str, float]) -> None:
        begun = [visit for visit in self._visits[body] if visit.seen]
        self.roll(body, origins_m)
        ahead = [visit for visit in self._visits[body] if visit.start_m > body.s]
        self._visits[body] = begun + [
            visit for visit in ahead if all(visit.name != each.name for each in begun)
        ]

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
