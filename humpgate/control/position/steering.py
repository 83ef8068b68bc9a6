"""Runs a controller for each cut, gives each retarder to the cut that is in it, and asks the guard."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from humpgate.control.announcements import Announcement
from humpgate.control.context import Context
from humpgate.control.controllers import CONTROLLERS
from humpgate.control.controllers.interface import Controller
from humpgate.control.position.pickup import Pickup
from humpgate.control.tracking.cut import Cut

_CLEARANCE_M, _MOST_DOUBT_M = 0.3, 3.0
_HOLD_S = 0.1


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
        self.pickup = Pickup(context)
        self._braking: dict[Cut, Braking] = {}
        self.stages = self._released = (0,) * len(context.valves)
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
        for cut in cuts:
            if cut.phase == "reported":
                continue
            motion = cut.estimator.at(now)
            tail_m = motion.x - cut.consist.length_m - _CLEARANCE_M - min(3 * cut.doubt_m, _MOST_DOUBT_M)
            if tail_m > retarders[-1].end_m:
                continue
            wanted, due = (
                (self.stages, wake)
                if cut.estimator.halted
                else self.braking_of(cut).controller.decide(motion)
            )
            wake = min(wake, due)
            for index, retarder in enumerate(retarders):
                if owners[index] is None and tail_m <= retarder.end_m:
                    owners[index], stages[index] = cut, wanted[index]
                    if stages[index] and len(cuts) > 1:
                        wake = min(wake, now + 0.005 + (retarder.end_m - tail_m) / max(motion.v, 0.1))
        return min(wake, self._become(stages, owners, now))

    def hold(self, actual: Sequence[int | None], expected: Announcement | None, now: float) -> float:
        """For a cut that was not followed in. Until its speed is known, nothing is released."""
        context = self._context
        target_mps = expected.targets_mps[context.name] if expected else context.config.default_target_mps
        stage, retarders = self.pickup.stage(target_mps, now), self._context.layout.retarders
        stages = [
            max(present or 0, retarder.fallback_stage) if stage is None else stage
            for retarder, present in zip(retarders, actual, strict=True)
        ]
        return min(
            self._become(stages, [None] * len(stages), now), math.inf if stage is None else now + _HOLD_S
        )

    def safe_stages(self) -> tuple[int, ...]:
        """For the PLC to find on the return from manual mode, whatever has come in meanwhile."""
        guard, retarders = self._context.guard, self._context.layout.retarders
        if guard.evidence.uphill.is_suspected:
            return self._released
        return tuple(map(min, [retarder.fallback_stage for retarder in retarders], guard.empty_caps()))

    def _become(self, wanted: list[int], owners: list[Cut | None], now: float) -> float:
        stages, due = self._context.guard.limit(wanted, now) if any(wanted) else (self._released, math.inf)
        if stages != self.stages:
            for index, (stage, before) in enumerate(zip(stages, self.stages, strict=True)):
                owner = owners[index] or self._owners[index]
                if stage != before and owner in self._braking:
                    braking = self._braking[owner]
                    braking.stage_changes += 1
                    braking.top_stages[index] = max(braking.top_stages[index], stage)
        self.stages, self._owners = stages, owners
        return due
