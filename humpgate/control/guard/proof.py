"""The least mass that a cut's slowing proves: what slows little under a known force is heavy."""

from collections.abc import Sequence

from humpgate.control.guard import limits
from humpgate.control.model.valves import Valve

_OWN_SHARE = 0.35
"""Oily shoes look like a heavy cut, so a proof holds fully only in a retarder that gave this share."""
_RADAR_DIFFERENCE, _DIFFERENCE_MPS = 0.003, 0.035
"""The error of one speed against another of the same cut."""
_MOST_POINTS = 80


def least_impulses(
    valves: Sequence[Valve], places_m: Sequence[tuple[float, float]], start: float, end: float
) -> list[float]:
    """Of each retarder between two times, on axles that have stayed between these places."""
    impulses = []
    for valve in valves:
        inside = sum(
            valve.retarder.start_m <= rear and front <= valve.retarder.end_m for rear, front in places_m
        )
        impulses.append(valve.least_force_kn(start, end) * (end - start) * inside if inside else 0.0)
    return impulses


class BrakingProof:
    def __init__(self, retarders: int) -> None:
        self.inertias_t = [0.0] * retarders
        self._gained_mps = 0.0
        self._impulses = [0.0] * retarders
        self._points: list[tuple[float, float, list[float]]] = []

    def add(self, speed_mps: float, gained_mps: float, impulses: Sequence[float], *, precise: bool) -> None:
        """A speed, with the most that gravity and the least that each retarder gave since the one before."""
        error_mps = _DIFFERENCE_MPS + speed_mps * (_RADAR_DIFFERENCE if precise else limits.PULSE_ERROR)
        self._gained_mps += gained_mps
        self._impulses = [total + more for total, more in zip(self._impulses, impulses, strict=True)]
        if not any(self._impulses):
            self._points.clear()
        self._points.append((speed_mps - self._gained_mps, error_mps, self._impulses))
        del self._points[:-_MOST_POINTS]

    def interrupt(self) -> None:
        """Speeds from before are no longer compared, as when another cut may have pushed this one."""
        self._points.clear()

    def forget(self) -> None:
        self.interrupt()
        self.inertias_t = [0.0] * len(self.inertias_t)

    def conclude(self) -> bool:
        """Compare the latest speed with each earlier one. Returns whether more is proven than before."""
        before = self.inertias_t.copy()
        for speed_mps, error_mps, impulses in self._points[-1:]:
            for earlier_mps, earlier_error_mps, earlier in self._points[:-1]:
                given = [now - then for now, then in zip(impulses, earlier, strict=True)]
                lost_mps = max(0.0, earlier_mps - speed_mps) + error_mps + earlier_error_mps
                inertia_t = limits.WORST_FRICTION * sum(given) / lost_mps
                for index, own in enumerate(given):
                    share = 1.0 if own >= _OWN_SHARE * sum(given) else limits.WORST_SHOES
                    self.inertias_t[index] = max(self.inertias_t[index], share * inertia_t)
        return self.inertias_t != before
