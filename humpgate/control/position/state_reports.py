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
        self._state: PositionState | None = None
        self._trace_due = -math.inf

    def publish(
        self,
        mode: Mode,
        held_by: tuple[str, ...],
        stages: tuple[int, ...],
        cuts: list[Cut],
        queued: int,
        now: float,
    ) -> None:
        permit = not held_by
        rolling = [cut for cut in cuts if not cut.reported or cut.phase == "stopped"]
        cut = next((cut for cut in rolling if cut.confirmed or len(cut.measurements) > 1), None)
        state = PositionState(
            position=self._position,
            mode=mode,
            permit=permit,
            stages=stages,
            cut=cut.id if cut else None,
            target_mps=cut.target_mps if cut else None,
            ds2_fresh=self._sensors.ds2_fresh,
            radar_fresh=self._sensors.radar_fresh,
            queued=queued,
            weigher_fresh=self._sensors.weigher_fresh,
            held_by=held_by,
        )
        if self._state is None or permit != self._state.permit:
            self._out.append(PermitWanted(self._position, permit))
        if state != self._state:
            self._state = state
            self._out.append(state)
        if now >= self._trace_due:
            self._trace_due = now + _SHORTEST_TRACE_S
            self._out += [self._trace(each, stages, now) for each in rolling if len(each.measurements) > 1]

    def _trace(self, cut: Cut, stages: tuple[int, ...], now: float) -> Trace:
        motion = cut.estimator.at(now)
        place, speed, length = round(motion.x, 2), round(motion.v, 3), round(cut.consist.length_m, 2)
        return Trace(self._position, cut.id, place, speed, cut.target_mps, length, stages)
