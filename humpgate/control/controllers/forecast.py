"""What the estimator expects of the rest of a cut's way, in energy per kilogram."""

from dataclasses import dataclass
from itertools import pairwise

from humpgate.control.model import learning
from humpgate.control.model.consist import speed_factor
from humpgate.control.model.diagram import Diagram
from humpgate.control.tracking.cut import Cut
from humpgate.control.tracking.dynamics import GRIP, LEARNED, Motion

_FADED_LAGS = 5


@dataclass(frozen=True, slots=True)
class Coast:
    """The outcome of releasing every retarder now."""

    surplus: float
    """Energy at the exit, over that of the target."""
    released_mps: float
    """Speed once the force has gone."""


def coast(cut: Cut, motion: Motion) -> Coast:
    estimator, context = cut.estimator, cut.context
    histories = [
        valve.changes_with(0, motion.t) if valve.obeys else valve.changes for valve in context.valves
    ]
    faded = max(history[-1].start + _FADED_LAGS * history[-1].lag_s for history in histories)
    if faded > motion.t:
        motion = estimator.dynamics.roll(estimator.state, estimator.motion.t, motion, faded, histories)
    # This also holds when the roll has ended past the exit, where no retarder acts.
    start, end = sorted((motion.x, cut.exit_m))
    mean_mps = (motion.v + cut.target_mps) / 2
    free = cut.consist.free_acceleration(context.layout, start, end, mean_mps) + estimator.pull
    return Coast((motion.v**2 - cut.target_mps**2) / 2 + free * (cut.exit_m - motion.x), motion.v)


class Capacity:
    """The energy that each stage of each retarder would take from a cut, within the weight caps."""

    def __init__(self, cut: Cut, motion: Motion) -> None:
        self._cut = cut
        state = self._state = cut.estimator.state
        self.diagram = Diagram(cut.consist.axles_m, [state[i] for i in cut.estimator.dynamics.bogie_index])
        self._per_axle_metre = []
        self._zones = []
        for index, valve in enumerate(cut.context.valves):
            retarder = valve.retarder
            lead_m = 0.5 + motion.v * (retarder.release_s - retarder.overrun_s)
            trail_m = 0.5 + motion.v * (retarder.dead_s + retarder.apply_lag_s)
            self._zones.append(cut.caps.zones(index, lead_m, trail_m))
            gains = LEARNED + valve.block + learning.STAGE_1 - 1
            share = state[GRIP] * valve.supply * valve.obeys
            self._per_axle_metre.append(
                [
                    cut.consist.deceleration_per_axle(retarder, stage) * state[gains + stage] * share
                    for stage in range(len(retarder.forces_kn))
                ]
            )

    def between(self, index: int, start: float, end: float, speed_mps: float) -> list[float]:
        """By stage, for one retarder on a stretch that is passed at about this speed."""
        retarder = self._cut.context.layout.retarders[index]
        forces = self._per_axle_metre[index]
        if end <= max(start, retarder.start_m) or start >= retarder.end_m + self._cut.consist.length_m:
            return [0.0] * len(forces)
        law = speed_factor(speed_mps, self._state[LEARNED + learning.FADE])
        zones = self._zones[index]
        if not zones:
            axle_metres = self.diagram.between(retarder, start, end) * law
            return [force * axle_metres for force in forces]
        edges = sorted({start, end, *(edge for zone in zones for edge in zone[:2] if start < edge < end)})
        work = [0.0] * len(forces)
        for low, high in pairwise(edges):
            cap = min([cap for a, b, cap in zones if a <= low and high <= b], default=retarder.top_stage)
            axle_metres = self.diagram.between(retarder, low, high) * law
            for stage in range(1, len(work)):
                work[stage] += forces[stage if stage < cap else cap] * axle_metres
        return work
