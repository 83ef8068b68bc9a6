"""Tells what one cut of a virtual soak really did, beside all that the gateway heard and decided."""

import sys
from dataclasses import fields

from humpgate.control import decisions, events
from humpgate.evaluation.soak.faults.table import FAULTS
from humpgate.evaluation.soak.judges.results import SAVED_WITHIN_S
from humpgate.evaluation.soak.rides import Ride
from humpgate.evaluation.soak.shift import Shift
from humpgate.evaluation.soak.virtual import VirtualBench

_ROUTINE = (events.Wake, events.RadarSample, events.Ds2Alive, events.WeigherAlive, decisions.Trace)
_ROUTINE_EVERY_S = 0.5


class Story:
    def __init__(self, bench: VirtualBench, cut: str, shift: Shift) -> None:
        self._bench, self._cut, self._shift = bench, cut, shift
        self._ride: Ride | None = None
        self._faults_told = 0
        self._told_at: dict[type, float] = {}

    def __call__(self, event: events.Event, made: list[decisions.Decision]) -> None:
        rolling = [r for rides in self._shift.traffic.rolling.values() for r in rides if r.id == self._cut]
        if rolling and rolling[-1] is not self._ride:
            self._ride = rolling[-1]
            self._introduce(self._ride)
        if (ride := self._ride) is None or event.t > ride.gone_at + SAVED_WITHIN_S:
            return
        log = self._shift.schedule.log
        for struck in log[self._faults_told :]:
            here = struck.subject == ride.position or FAULTS[struck.kind].site_wide
            if here and struck.t_s + struck.duration_s >= ride.sent_at:
                _say(f"{struck.t_s:8.2f}  fault {struck.kind} at {struck.subject}, {struck.duration_s} s")
        self._faults_told = len(log)
        stages = self._bench.plant.positions[ride.position].stages
        truth = f"{event.t:8.2f} {ride.x_m:6.1f} m {ride.body.v:5.2f} m/s {list(stages)}"
        items: list[events.Event | decisions.Decision] = [event, *made]
        for item in items:
            if getattr(item, "position", ride.position) == ride.position and self._is_news(item, event.t):
                _say(f"{truth} {'<' if item is event else '>'} {_describe(item)}")

    def _is_news(self, item: object, t: float) -> bool:
        if isinstance(item, events.Wake | decisions.Learned):
            return False
        if isinstance(item, _ROUTINE) and not getattr(item, "lost_events", 0):
            if t < self._told_at.get(type(item), 0.0) + _ROUTINE_EVERY_S:
                return False
            self._told_at[type(item)] = t
        return True

    def _introduce(self, ride: Ride) -> None:
        wagons = ", ".join(f"{w.mass_t:.1f} t on {list(w.build.axles_m)}" for w in ride.body.cut.wagons)
        _say(f"{ride.id} at {ride.position} is really: {wagons}. Faults: {', '.join(ride.faults) or 'none'}")
        for paper in (*ride.strays, *filter(None, [ride.paper])):
            listed = ", ".join(f"{wagon.type} {wagon.mass_t} t" for wagon in paper.wagons)
            _say(f"In the queue: {paper.id}, {listed}{'' if paper.confirmed else ', not confirmed'}")
        _say("Time, then true place, speed and valves, then what the gateway heard (<) or decided (>):")


def _describe(item: events.Event | decisions.Decision) -> str:
    values = ((each.name, getattr(item, each.name)) for each in fields(item))
    words = [
        f"{name}={round(value, 3) if isinstance(value, float) else value}"
        for name, value in values
        if name not in ("t", "position")
    ]
    return " ".join([type(item).__name__, *words])


def _say(text: str) -> None:
    print(text, file=sys.stderr)
