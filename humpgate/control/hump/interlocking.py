"""Tells the interlocking how each switch should lie, and sees which way each cut really goes."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

from humpgate.config.hump import Hump, Switch, switch_signal
from humpgate.control.decisions import SignalWanted
from humpgate.control.events import SignalRead
from humpgate.control.hump.following import FollowedCut
from humpgate.control.hump.messages import SwitchState
from humpgate.control.hump.routes import Route
from humpgate.control.hump.train import Train

_LOOK_AHEAD = 40
_STRADDLE_MARGIN_M = 1.0
_TOO_SOON_SHARE = 0.5
"""A circuit that drops before a cut can have done this much of its way there shows something else."""


@dataclass(slots=True)
class _Points:
    config: Switch
    lie: int | None = None
    occupied: bool | None = None
    arrived: bool = False
    """The circuit has dropped since the last look."""
    wanted: int = 0
    written: int | None = None
    holder: FollowedCut | None = None
    """A cut with axles so far apart that the circuit may clear beneath it."""
    held_until: float = -math.inf
    """When the last axle of the latest cut is well on the circuit."""


def _rolling_s(cut: FollowedCut, from_m: float, to_m: float) -> float:
    if cut.choice is None:
        return (to_m - from_m) / max(1.0, cut.seen.speed_mps if cut.seen else 0.0)
    forecast, way = cut.choice.forecast, cut.choice.way
    return forecast.time_s(way, to_m) - forecast.time_s(way, from_m)


class Interlocking:
    """Only switches whose track circuits are mapped are followed."""

    def __init__(self, hump: Hump, train: Train) -> None:
        self._train = train
        self._points = {name: _Points(each) for name, each in hump.switches.items() if each.occupied_node}
        self._lies = {switch_signal(name, "lie"): each for name, each in self._points.items()}
        self._circuits = {switch_signal(name, "occupied"): each for name, each in self._points.items()}

    def read(self, event: SignalRead) -> bool:
        """False if it is not a switch's signal."""
        value = event.value if event.value is not None and math.isfinite(event.value) else None
        if points := self._lies.get(event.name):
            points.lie = None if value is None else round(value)
        elif points := self._circuits.get(event.name):
            points.arrived |= bool(value) and points.occupied is False
            points.occupied = None if value is None else bool(value)
        return points is not None

    def lose_signals(self) -> None:
        for points in self._points.values():
            points.lie = points.occupied = None

    def states(self) -> dict[str, SwitchState]:
        return {
            name: SwitchState(each.wanted, each.lie, each.occupied) for name, each in self._points.items()
        }

    def routes_beyond(self, switch: str) -> list[Route]:
        """The routes through a switch as it lies."""
        lie = self._points[switch].lie
        return [route for route in self._train.routes.values() if route.lies.get(switch) == lie]

    def follow(self, t: float) -> Iterator[tuple[FollowedCut, str]]:
        """Each cut that has gone the wrong way, with the switch. It must be rerouted before the next."""
        for name, points in self._points.items():
            arrived, points.arrived = points.arrived, False
            if points.holder and t >= points.held_until:
                points.holder, arrived = None, False
            cut = self._next(name, points)
            if cut is None or cut.seen is None or points.holder or not self._is_on(t, cut, points, arrived):
                continue
            config, course = points.config, cut.course
            cut.switches_taken += (name,)
            last_on_m = config.at_m + course.span_m + config.length_m / 3
            points.held_until = t + _rolling_s(cut, config.at_m, last_on_m)
            widest_m = max(b - a for a, b in pairwise(course.consist.axles_m))
            points.holder = cut if widest_m > config.length_m - _STRADDLE_MARGIN_M else None
            if (
                points.occupied
                and points.lie != cut.route.lies[name]
                and points.lie
                and self.routes_beyond(name)
            ):
                yield cut, name

    def wishes(self) -> list[SignalWanted]:
        """A lie is asked for as soon as the cut before holds the circuit, which keeps the switch locked."""
        wishes = []
        for name, points in self._points.items():
            cut = points.holder or self._next(name, points)
            points.wanted = cut.route.lies.get(name, 0) if cut else 0
            if points.config.wanted_lie_node and points.wanted != points.written:
                points.written = points.wanted
                wishes.append(SignalWanted(switch_signal(name, "wanted_lie"), points.wanted))
        return wishes

    def _next(self, name: str, points: _Points) -> FollowedCut | None:
        for cut in (*self._train.rolling, *self._train.ahead(_LOOK_AHEAD)):
            if name in cut.route.lies and name not in cut.switches_taken:
                beyond = cut.seen and cut.entered and cut.seen.place_m > points.config.at_m + cut.length_m
                if not beyond:
                    return cut
        return None

    def _is_on(self, t: float, cut: FollowedCut, points: _Points, arrived: bool) -> bool:
        """A cut close behind another, or one on a circuit that cannot be read, is placed by its forecast."""
        assert cut.seen is not None
        config, since_s = points.config, t - cut.seen.t
        if arrived:
            return since_s >= _TOO_SOON_SHARE * _rolling_s(cut, cut.seen.place_m, config.at_m) - 1
        due_s = _rolling_s(cut, cut.seen.place_m, config.at_m + config.length_m)
        return points.occupied is not False and since_s >= due_s and t > points.held_until
