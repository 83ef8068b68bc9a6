"""The interlocking: throws the switches whose signals the site file maps, and reports on them."""

import math
from collections.abc import Iterator, Sequence

from humpgate.config.hump import Hump, switch_signal
from humpgate.simulators.hump.referee import Runner


class TrueSwitches:
    """A switch with a `wanted_lie_node` follows that. Any other is thrown rightly for each cut."""

    def __init__(self, hump: Hump) -> None:
        self._configs = {name: each for name, each in hump.switches.items() if each.occupied_node}
        self._by_signal = {switch_signal(name, "wanted_lie"): name for name in self._configs}
        self._wanted: dict[str, int] = {}
        self._locks_at = dict.fromkeys(self._configs, -math.inf)
        self.lies = dict.fromkeys(self._configs, 1)
        self.stuck: set[str] = set()
        """These do not move."""
        self.signals: dict[str, float] = {}
        for name in self._configs:
            self._report(name, 0.0, occupied=False)

    def write(self, signal: str, value: float) -> None:
        if signal in self._by_signal:
            self._wanted[self._by_signal[signal]] = round(value)

    def work(self, t: float, runners: Sequence[Runner]) -> Iterator[tuple[Runner, str, int]]:
        """Each cut that has come onto a switch that lies another way, with that switch and its lie."""
        for name, config in self._configs.items():
            start_m, end_m = config.at_m, config.at_m + config.length_m
            users = [r for r in runners if name in r.way.lies and r.body.s - r.body.axles_m[-1] < end_m]
            for runner in users:
                if runner.s < start_m <= runner.body.s and runner.way.lies[name] != self.lies[name]:
                    yield runner, name, self.lies[name]
            occupied = any(runner.body.axles_between(start_m, end_m) for runner in users)
            needed = users[0].way.lies[name] if users else 0
            wanted = self._wanted.get(name, 0) if config.wanted_lie_node else needed
            if wanted not in (0, self.lies[name]) and not occupied and name not in self.stuck:
                self.lies[name], self._locks_at[name] = wanted, t + config.throw_s
            self._report(name, t, occupied=occupied)

    def _report(self, name: str, t: float, *, occupied: bool) -> None:
        self.signals[switch_signal(name, "lie")] = self.lies[name] if t >= self._locks_at[name] else 0
        self.signals[switch_signal(name, "occupied")] = float(occupied)
