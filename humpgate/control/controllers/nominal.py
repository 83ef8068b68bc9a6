"""A cut's braking by nameplate figures, as the published controllers reckon it."""

import math

from humpgate.control.model.consist import Consist, speed_factor
from humpgate.control.model.layout import Layout
from humpgate.control.tracking.cut import Cut
from humpgate.control.tracking.dynamics import Motion

_STAGE_MARGIN = 1.2


def braking_work(layout: Layout, consist: Consist, stage: int, start: float, end: float = math.inf) -> float:
    """Energy per kilogram that one stage on every retarder takes between two coordinates."""
    end = min(end, layout.end_m + consist.length_m)
    return sum(
        consist.deceleration_per_axle(retarder, stage)
        * consist.diagram.between(retarder, min(start, end), end)
        for retarder in layout.retarders
    )


def free_gain(layout: Layout, consist: Consist, start: float, speed_mps: float) -> float:
    """Energy per kilogram that the cut gains from here to the exit when it rolls freely."""
    end = max(start, layout.end_m + consist.length_m)
    return consist.free_acceleration(layout, start, end, speed_mps) * (end - start)


def sufficient_stage(layout: Layout, consist: Consist, motion: Motion, target_mps: float, grip: float) -> int:
    """The lowest stage that reaches the target with something to spare."""
    mean_mps = (motion.v + target_mps) / 2
    needed = (motion.v**2 - target_mps**2) / 2 + free_gain(layout, consist, motion.x, mean_mps)
    start = motion.x + motion.v * layout.retarders[0].overrun_s
    for stage in range(1, layout.top_stage):
        if (
            braking_work(layout, consist, stage, start) * speed_factor(mean_mps) * grip
            >= _STAGE_MARGIN * needed
        ):
            return stage
    return layout.top_stage


def known_strength(cut: Cut) -> float:
    """Force over nameplate, as far as the air gauge, a retarder's fault or a plainly odd cut shows it."""
    valves = cut.context.valves
    return (cut.grip.ratio if cut.grip.odd > 0.5 or not cut.is_vouched_for else 1.0) * max(
        0.05, sum(valve.supply for valve in valves) / len(valves)
    )


def next_stage(cut: Cut, motion: Motion, aim_mps: float, present: int) -> int:
    """For on-off braking. The stage rises only when the present one has spent its margin."""
    layout = cut.context.layout
    if cut.weak:
        return layout.top_stage
    strength = known_strength(cut) * (_STAGE_MARGIN if present else 1.0)
    return max(present, sufficient_stage(layout, cut.consist, motion, aim_mps, strength))
