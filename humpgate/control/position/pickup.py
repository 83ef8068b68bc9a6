"""Brakes a cut that was found in the retarders, as after a restart. Its speed is known, but not its place."""

from collections import deque
from statistics import median

from humpgate.control.context import Context

_FRESH_S, _WINDOW_S = 3.0, 0.3
_ROLLING_S, _ROLLING_MPS = 4.0, 0.9
_STAGE_LASTS_S = 1.2
"""No stage is chosen that would take the speed which is left to lose in less than this."""
_REAPPLY_MPS = 0.06
_AXLES_INSIDE = 0.8
"""Of the default wagon's, on average."""


class Pickup:
    """It holds the speed at the target, so that it does not matter where the cut leaves."""

    def __init__(self, context: Context) -> None:
        self._context = context
        self._speeds: deque[tuple[float, float]] = deque(maxlen=7)
        self.first: tuple[float, float] | None = None
        """Time and speed."""
        self._stage = 0

    def add(self, at: float, speed_mps: float) -> None:
        self._speeds.append((at, speed_mps))
        self.first = self.first or (at, speed_mps)

    def reset(self) -> None:
        self._speeds.clear()
        self.first, self._stage = None, 0

    def rolling_since(self, found_at: float) -> tuple[float, float] | None:
        """The first time and speed, unless the cut was standing when it was found."""
        rolling = (
            self.first is not None and self.first[0] - found_at < _ROLLING_S and self.first[1] > _ROLLING_MPS
        )
        return self.first if rolling else None

    def speed_mps(self, now: float) -> float | None:
        """None unless two measurements, one of them recent, show a cut that rolls forwards."""
        if len(self._speeds) < 2 or now - self._speeds[-1][0] > _FRESH_S:
            return None
        recent = [each for each in self._speeds if each[0] > self._speeds[-1][0] - _WINDOW_S]
        at, speed_mps = median(at for at, _ in recent), median(speed for _, speed in recent)
        force_kn = max(valve.least_force_kn(at, now) for valve in self._context.valves)
        return speed_mps - self._deceleration(force_kn) * (now - at) if speed_mps > 0.3 else None

    def stage(self, target_mps: float, now: float) -> int | None:
        if (speed_mps := self.speed_mps(now)) is None:
            return None
        retarder = self._context.layout.retarders[-1]
        rates = [self._deceleration(force_kn) for force_kn in retarder.forces_kn]
        excess_mps = speed_mps - target_mps
        if excess_mps < (
            rates[1] * retarder.overrun_s if self._stage else rates[1] * retarder.overrun_s + _REAPPLY_MPS
        ):
            self._stage = 0
        else:
            self._stage = max(1, sum([rate * _STAGE_LASTS_S < excess_mps for rate in rates[1:]]))
        return self._stage

    def _deceleration(self, force_kn: float) -> float:
        usual = self._context.usual
        return force_kn * _AXLES_INSIDE * len(usual.axles_m) / usual.inertia_t
