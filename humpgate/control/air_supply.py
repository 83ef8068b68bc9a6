"""Watches a PLC's air supply."""

from collections import deque

from humpgate.config.stock import NOMINAL_AIR_MPA

_TREND_S, _SHORTEST_TREND_S = 30.0, 10.0
_LOOK_AHEAD_S = 20.0
"""About as long as the cuts already released need to get through."""
_RECOVERY_MPA = 0.02


class AirWatch:
    def __init__(self, minimum_mpa: float) -> None:
        self._minimum_mpa = minimum_mpa
        self._history: deque[tuple[float, float]] = deque()
        self.low = False

    def add(self, t: float, pressure_mpa: float) -> None:
        # A fall from above the nominal pressure back to it is no leak.
        history, pressure_mpa = (
            self._history,
            min(pressure_mpa, max(NOMINAL_AIR_MPA, self._minimum_mpa + 2 * _RECOVERY_MPA)),
        )
        if not history or t - history[-1][0] >= 1:
            history.append((t, pressure_mpa))
        while len(history) > 1 and t - history[1][0] > _TREND_S:
            history.popleft()
        then, earlier_mpa = history[0]
        span_s = min(_TREND_S, max(_SHORTEST_TREND_S, t - then))
        expected_mpa = pressure_mpa - max(0.0, earlier_mpa - pressure_mpa) / span_s * _LOOK_AHEAD_S
        self.low = expected_mpa < self._minimum_mpa + (_RECOVERY_MPA if self.low else 0.0)
