"""What the estimator expects of the rest of a cut's way, in energy per kilogram."""

import math
from itertools import pairwise
from typing import NamedTuple

from humpgate.control.guard.guard import Zone
from humpgate.control.model.diagram import Diagram
from humpgate.control.model.layout import RetarderLayout
from humpgate.control.tracking.cut import Cut
from humpgate.control.tracking.dynamics import GRIP, HAND_BRAKE, PULL, SWING_RATE, Motion

_NO_WORK = [0.0] * 17
_SWING_FORESEEN_S = 6.0
_HAND_BRAKE_MPS2, _STILL_ROLLING_MPS, _UNLIKELY, _LIKELY = 0.13, 0.7, 0.004, 0.06


class Coast(NamedTuple):
    """The outcome of releasing every retarder now."""

    surplus: float
    """Energy at the exit, over that of the target."""
    released_mps: float
    """Speed once the force has gone."""
    hedge: float
    """The surplus to keep in case a hand brake is on: all that it would cost, or enough against a stall."""


def coast(cut: Cut, motion: Motion) -> Coast:
    estimator, context, dynamics = cut.estimator, cut.context, cut.estimator.dynamics
    state, histories, faded = estimator.state, [], motion.t
    for valve, own in zip(context.valves, dynamics.parameters.retarders, strict=True):
        histories.append(history := valve.changes_with(0, motion.t) if valve.obeys else valve.changes)
        if motion.x - cut.consist.length_m < valve.retarder.end_m:
            faded = max(
                faded, history[-1].ordered + dynamics.delay_s(state, own, history[-1]) + history[-1].half_s
            )
    if faded > motion.t + 1e-3:
        motion = dynamics.roll(state, estimator.motion.t, motion, faded, histories)
    # This also holds when the roll has ended past the exit, where no retarder acts.
    start, end = sorted((motion.x, cut.exit_m))
    rate, target_mps = state[SWING_RATE], cut.target_mps
    whole_mps = motion.v + motion.surge_rate / rate
    mean_mps = max(0.1, (whole_mps + target_mps) / 2)
    free = cut.consist.free_acceleration(context.layout, start, end, mean_mps) + state[PULL]
    # The body of a tank surges about the speed of the whole wagon.
    left_s = (cut.exit_m - motion.x) / mean_mps
    surge_mps = (motion.surge * math.sin(rate * left_s) - motion.surge_rate * math.cos(rate * left_s)) / rate
    aim_mps = target_mps - surge_mps * math.exp(-((left_s / _SWING_FORESEEN_S) ** 2))
    left_m, hedge = cut.exit_m - motion.x, 0.0
    if _UNLIKELY < (chance := estimator.oddities.chances[1]) < 1 - _LIKELY:
        spare = 0.0 if chance > _LIKELY else (target_mps**2 - _STILL_ROLLING_MPS**2) / 2
        hedge = (_HAND_BRAKE_MPS2 + state[HAND_BRAKE]) * left_m - spare
    return Coast((whole_mps**2 - aim_mps**2) / 2 + free * left_m, min(motion.v, whole_mps), hedge)


class Capacity:
    """The energy that each stage of each retarder would take from a cut, within the weight caps."""

    def __init__(self, cut: Cut, motion: Motion) -> None:
        context, consist = cut.context, cut.consist
        self._state = state = cut.estimator.state
        self._dynamics = dynamics = cut.estimator.dynamics
        self._diagram = Diagram(consist.axles_m, [state[index] for index in dynamics.friction_index])
        self._retarders: list[tuple[RetarderLayout, list[float], list[Zone]]] = []
        """Each with its deceleration by stage for one axle, and where it is capped."""
        for index, (valve, own) in enumerate(zip(context.valves, dynamics.parameters.retarders, strict=True)):
            retarder, rates, zones = valve.retarder, [], []
            if motion.x - consist.length_m < retarder.end_m and valve.obeys:
                shoes = state[own.shoes.start : own.shoes.stop]
                share = state[GRIP] * valve.supply * sum(shoes) / len(shoes)
                gains = state[own.stages.start - 1 : own.stages.stop]
                rates = [rate * gain * share for rate, gain in zip(dynamics.rates[index], gains, strict=True)]
                # The force follows a change of cap this far behind.
                behind_m = motion.x + motion.v * retarder.overrun_s
                zones = [
                    (a + behind_m, b + behind_m, cap) for a, b, cap in context.guard.outlook(index, motion.t)
                ]
            self._retarders.append((retarder, rates, zones))

    def overrun_s(self, index: int) -> float:
        """After a release, a retarder takes as much speed as if it held its force this much longer."""
        late_s = self._state[self._dynamics.parameters.retarders[index].release]
        return max(0.02, self._retarders[index][0].overrun_s + late_s)

    def between(self, start: float, end: float, speed_mps: float) -> list[list[float]]:
        """By retarder and stage, on a stretch that is passed at about this speed."""
        law, works = self._dynamics.friction(self._state, speed_mps), []
        for retarder, rates, zones in self._retarders:
            if not rates or end <= start or end <= retarder.start_m:
                works.append(_NO_WORK)
            elif not zones:
                axle_metres = self._diagram.between(retarder, start, end) * law
                works.append([rate * axle_metres for rate in rates])
            else:
                edges = sorted(
                    {start, end, *[edge for zone in zones for edge in zone[:2] if start < edge < end]}
                )
                work = [0.0] * len(rates)
                for low, high in pairwise(edges):
                    cap = min([cap for a, b, cap in zones if a <= low and high <= b], default=len(rates))
                    axle_metres = self._diagram.between(retarder, low, high) * law
                    for stage in range(1, len(work)):
                        work[stage] += rates[stage if stage < cap else cap] * axle_metres
                works.append(work)
        return works
