"""What the hump publishes about itself, once a second and only when it has changed."""

import math

from humpgate.control.decisions import Decision
from humpgate.control.hump.interlocking import Interlocking
from humpgate.control.hump.messages import HumpMode, HumpPlan, HumpState, TrainProgress
from humpgate.control.hump.planning.rounds import Planning
from humpgate.control.hump.train import Train

_PERIOD_S = 1.0


class StateReports:
    def __init__(self, train: Train, planning: Planning, interlocking: Interlocking) -> None:
        self._train, self._planning, self._interlocking = train, planning, interlocking
        self._published: dict[type, Decision] = {}
        self.plan_changed = True
        self.due = -math.inf

    def news(self, t: float, wanted_mps: float, stop_reason: str, held: str) -> list[Decision]:
        self.due = t + _PERIOD_S
        train = self._train
        present: list[Decision] = [self._state(wanted_mps, stop_reason, held)]
        if self.plan_changed and all(cut.planned for cut in train.cuts):
            self.plan_changed = False
            cuts = tuple(cut.summary(train.cuts[0].separation_t) for cut in train.cuts)
            present.append(HumpPlan(train.id, cuts))
        news = [each for each in present if self._published.get(type(each)) != each]
        self._published |= {type(each): each for each in news}
        return news

    def progress(self) -> list[Decision]:
        """At once when a cut separates, and for each metre that the train moves."""
        train = self._train
        if train.id is None:
            return []
        present = TrainProgress(train.id, train.gone, float(round(train.head_m)) if train.ahead(1) else 0.0)
        known, self._published[TrainProgress] = self._published.get(TrainProgress), present
        return [] if known == present else [present]

    def _state(self, wanted_mps: float, stop_reason: str, held: str) -> HumpState:
        train, weather, speed_mps = self._train, self._planning.weather, self._train.pusher.measured_mps
        mode: HumpMode = "clearing" if train.busy else "idle"
        if train.ahead(1):
            mode = "stopped" if stop_reason else "humping"
        return HumpState(
            train=train.id,
            state=mode,
            reason=stop_reason if train.busy else "",
            wanted_mps=wanted_mps,
            speed_mps=None if speed_mps is None else round(speed_mps, 2),
            headwind_mps=weather.headwind_mps,
            temperature_c=weather.temperature_c,
            free_lengths_m={name: round(each.room.free_m) for name, each in self._planning.ledgers.items()},
            held=held,
            blocked=tuple(name for name, each in self._planning.ledgers.items() if each.blocked),
            switches=self._interlocking.states(),
        )
