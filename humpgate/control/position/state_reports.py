"""Tells a position's permit and state when they change, and its cuts' traces a few times a second."""

import math

from humpgate.control.decisions import Decision, Mode, PermitWanted, PositionState, Trace
from humpgate.control.position.sensor_health import SensorHealth
from humpgate.control.tracking.cut import Cut

_SHORTEST_TRACE_S = 0.2


class StateReports:
    def __init__(self, position: str, sensors: SensorHealth, out: list[Decision]) -> None:
        self._position = position
        self._sensors = sensors
        self._out = out
        self._facts: object = None
        self._permit: bool | None = None
        self._trace_due = -math.inf

    def publish(
        self,
        mode: Mode,
        held_by: tuple[str, ...],
        held: str,
        stages: tuple[int, ...],
        cuts: list[Cut],
        queued: int,
        now: float,
    ) -> None:
        permit = not held_by
        rolling = [cut for cut in cuts if not cut.reported or cut.phase == "stopped"]
        cut = next((cut for cut in rolling if cut.confirmed or len(cut.measurements) > 1), None)
        cut_id, target_mps = (cut.id, cut.target_mps) if cut else (None, None)
        ds2, radar, weigher = self._sensors.ds2_fresh, self._sensors.radar_fresh, self._sensors.weigher_fresh
        facts = (mode, permit, stages, cut_id, target_mps, ds2, radar, queued, weigher, held_by, held)
        if permit != self._permit:
            self._permit = permit
            self._out.append(PermitWanted(self._position, permit))
        if facts != self._facts:
            self._facts = facts
            self._out.append(PositionState(self._position, *facts))
        if now >= self._trace_due:
            self._trace_due = now + _SHORTEST_TRACE_S
            self._out += [self._trace(each, stages, now) for each in rolling if len(each.measurements) > 1]

    def _trace(self, cut: Cut, stages: tuple[int, ...], now: float) -> Trace:
        motion = cut.estimator.at(now)
        place, speed, length = round(motion.x, 2), round(motion.v, 3), round(cut.consist.length_m, 2)
        return Trace(self._position, cut.id, place, speed, cut.target_mps, length, stages)
