"""A light barrier before the crest, which counts the front of each wagon."""

from collections import deque

from humpgate.simulators.train.chain import Chain


class WagonCounter:
    def __init__(self, place_m: float, chain: Chain) -> None:
        self._place_m, self._chain = place_m, chain
        self._next = sum(chain.front_m(wagon) >= place_m for wagon in range(self._wagons))
        self._due: deque[float] = deque()
        self.count = 0

    @property
    def _wagons(self) -> int:
        return len(self._chain.speeds_mps) - 1

    def scan(self, t: float) -> None:
        if self._due and self._due[0] <= t:
            self._due.popleft()
            self.count += 1
        elif self._next < self._wagons and self._chain.front_m(self._next) >= self._place_m:
            self._next += 1
            self.count += 1

    def let_go(self, t: float, wagons: int, speed_mps: float) -> None:
        """A long cut leaves the chain before all of it has passed. The rest follows at about its speed."""
        for wagon in range(self._next, wagons):
            self._due.append(t + (self._place_m - self._chain.front_m(wagon)) / max(speed_mps, 0.5))
        self._next = max(self._next - wagons, 0)
