"""How often a PLC can be read without keeping commands waiting. No I/O."""

from collections import deque
from statistics import median_low

# A small PLC serves one request at a time. It is to be idle half the time, the heartbeat included.
BUSY_SHARE = 0.47
# However slow it is: any rarer, and a stop could not be told within 2 s.
SLOWEST_READ_S = 0.5


class Pace:
    def __init__(self, heartbeat_s: float) -> None:
        self.service_s = 0.0
        """What a small request takes on an idle link."""
        self._heartbeat_s = heartbeat_s
        self._times: deque[float] = deque(maxlen=15)

    def note(self, round_trip_s: float) -> None:
        self._times.append(round_trip_s)
        self.service_s = median_low(self._times)

    @property
    def look_s(self) -> float:
        """The least time between two looks at the heartbeat node."""
        return 1 / self._reads_per_s

    @property
    def poll_s(self) -> float | None:
        """The least time between polls beside a look for each beat. None when the looks must serve."""
        spare_per_s = self._reads_per_s - 1 / self._heartbeat_s
        return 1 / spare_per_s if spare_per_s * self._heartbeat_s > 1 else None

    @property
    def fresh_s(self) -> float:
        """How often polled values can be had, either way."""
        return self.poll_s or max(self.look_s, min(self._heartbeat_s, SLOWEST_READ_S))

    @property
    def _reads_per_s(self) -> float:
        return max(1 / SLOWEST_READ_S, BUSY_SHARE / max(self.service_s, 1e-6) - 1 / self._heartbeat_s)
