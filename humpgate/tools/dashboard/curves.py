"""Speed against distance of a position's last few cuts, kept for pages that open or choose it later."""

from typing import Any

from humpgate.service.payloads import Trace

MAX_CURVES = 6
MAX_POINTS = 300
SHORTEST_STEP_M = 0.1
# A cut list may use an id again. Traces of one passage come several times a second.
NEW_PASSAGE_AFTER_S = 5.0


class Curves:
    def __init__(self) -> None:
        self.curves: list[dict[str, Any]] = []
        """Oldest first. A point is the coordinate, the speed and the stages."""

    def add(self, trace: Trace, now: float) -> None:
        curve = self._rolling(trace.cut, now)
        if curve is None:
            curve = {"cut": trace.cut, "points": []}
            self.curves = [*self.curves, curve][-MAX_CURVES:]
        curve |= {"target_mps": trace.target_mps, "length_m": trace.length_m, "heard": now}
        points = curve["points"]
        if len(points) > 1 and abs(trace.x_m - points[-2][0]) < SHORTEST_STEP_M:
            points.pop()
        points.append((trace.x_m, trace.speed_mps, trace.stages))
        if len(points) > MAX_POINTS:
            del points[1:-1:2]

    def heads(self, now: float) -> list[dict[str, Any]]:
        """Where each cut that may still roll was last seen."""
        return [
            curve | {"points": curve["points"][-1:]}
            for curve in self.curves
            if now - curve["heard"] < NEW_PASSAGE_AFTER_S
        ]

    def _rolling(self, cut: str, now: float) -> dict[str, Any] | None:
        same = (curve for curve in self.curves if curve["cut"] == cut)
        return next((curve for curve in same if now - curve["heard"] < NEW_PASSAGE_AFTER_S), None)
