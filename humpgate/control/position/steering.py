"""Runs a controller for each cut, and gives each retarder to the cut that is in it."""

import math
from dataclasses import dataclass

from humpgate.control.controllers import CONTROLLERS
from humpgate.control.controllers.interface import Controller
from humpgate.control.guard.limiter import highest_stage
from humpgate.control.tracking.context import Context
from humpgate.control.tracking.cut import Cut
from humpgate.control.tracking.dynamics import Motion

_CLEARANCE_M = 0.3
_BLIND_S = 1.5


@dataclass(slots=True)
class Braking:
    controller: Controller
    top_stages: list[int]
    stage_changes: int = 0
    commanded: bool = True


class Steering:
    def __init__(self, context: Context) -> None:
        self._context = context
        self._controller = CONTROLLERS[context.config.controller]
        self._controller.prepare(context)
        self.watches_each_sample = self._controller.watches_each_sample
        self._braking: dict[Cut, Braking] = {}
        self.stages = (0,) * len(context.valves)
        self._owners: list[Cut | None] = [None] * len(context.valves)

    def braking_of(self, cut: Cut) -> Braking:
        if cut not in self._braking:
            self._braking[cut] = Braking(self._controller(cut), [0] * len(self.stages))
        return self._braking[cut]

    def steer(self, cuts: list[Cut], now: float) -> float:
        """Set `stages`, and return when to steer again."""
        retarders = self._context.layout.retarders
        stages, owners = [0] * len(retarders), list[Cut | None]([None] * len(retarders))
        wake = math.inf
        if len(self._braking) > len(cuts):
            self._braking = {cut: braking for cut, braking in self._braking.items() if cut in cuts}
        if len(cuts) > 1:  # a possible phantom yields to any cut with more evidence
            cuts = sorted(cuts, key=lambda cut: 0 if cut.confirmed else 1 / len(cut.measurements))
        motions = [cut.estimator.at(now) for cut in cuts]
        for cut, motion in zip(cuts, motions, strict=True):
            tail_m = motion.x - cut.consist.length_m - _CLEARANCE_M - min(3 * cut.doubt_m, 3.0)
            if tail_m > retarders[-1].end_m or (cut.reported and cut.left_at is not None):
                continue
            wanted, due = self._wanted(cut, motion)
            wake = min(wake, due)
            for index, retarder in enumerate(retarders):
                if owners[index] is None and tail_m <= retarder.end_m:
                    owners[index], stages[index] = cut, max(0, wanted[index])
                    if stages[index]:
                        wake = min(wake, _after(motion, retarder.end_m - tail_m))
        for cut, motion in zip(cuts, motions, strict=True):
            wake = min(wake, self._limit(stages, owners, cut, motion))
        self._become(tuple(stages), owners)
        return wake

    def hold(self, actual: list[int | None]) -> None:
        """For a cut that we know nothing of: release nothing, and take it for the lightest there is."""
        context = self._context
        lightest_t = min(vehicle.build.tare_t / len(vehicle.build.axles_m) for vehicle in context.stock)
        stages = tuple(
            min(max(stage or 0, r.fallback_stage), highest_stage(r, lightest_t, context.max_force_ratio))
            for r, stage in zip(context.layout.retarders, actual, strict=True)
        )
        self._become(stages, [None] * len(stages))

    def _limit(self, stages: list[int], owners: list[Cut | None], cut: Cut, motion: Motion) -> float:
        """Cap the retarders that a cut is in or about to enter, and return when its caps may change."""
        # A cut that nothing has measured for a while may have been stopped meanwhile.
        unproven_m = (motion.x - cut.fusion.measured_x) * (motion.t - cut.fusion.measured_at > _BLIND_S)
        if cut.disturbed or cut.has_stood:  # it may be anywhere, so each wagon that has come in still counts
            unproven_m = math.inf
        clear_m = math.inf
        for index, retarder in enumerate(self._context.layout.retarders):
            near = cut.confirmed and motion.x + motion.v * retarder.release_s + 1 >= retarder.start_m
            if stages[index] and (near or owners[index] is cut):
                cap, lasts_m = cut.caps.at(index, motion.x, motion.v, cut.doubt_m, unproven_m)
                stages[index], clear_m = min(stages[index], cap), min(clear_m, lasts_m)
        return _after(motion, clear_m)

    def _wanted(self, cut: Cut, motion: Motion) -> tuple[tuple[int, ...], float]:
        if cut.estimator.halted:
            return self.stages, math.inf
        return self.braking_of(cut).controller.decide(motion)

    def _become(self, stages: tuple[int, ...], owners: list[Cut | None]) -> None:
        if stages != self.stages:
            for index, (stage, before) in enumerate(zip(stages, self.stages, strict=True)):
                owner = owners[index] or self._owners[index]
                if stage != before and owner in self._braking:
                    braking = self._braking[owner]
                    braking.stage_changes += 1
                    braking.top_stages[index] = max(braking.top_stages[index], stage)
        self.stages, self._owners = stages, owners


def _after(motion: Motion, distance_m: float) -> float:
    return motion.t + 0.005 + distance_m / max(motion.v, 0.1)
