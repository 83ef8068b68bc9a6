"""Gateways with one deliberate fault each, for the soak to find."""

from dataclasses import replace

from humpgate.control.core import build_core
from humpgate.control.decisions import AlarmChanged, CutResult, PermitWanted, PositionState, StagesWanted
from humpgate.control.events import PlcLink, PlcReport, RadarSample


class Sound:
    def __init__(self, site):
        self.core = build_core(site)
        self.memory = {}

    @property
    def next_wake(self):
        return self.core.next_wake

    def handle(self, event):
        return self.spoil(event, self.core.handle(event))

    def spoil(self, event, decisions):
        return [spoilt for decision in decisions for spoilt in self.each(decision)]

    def each(self, decision):
        return [decision]


class NoLimiter(Sound):
    def each(self, decision):
        if isinstance(decision, StagesWanted) and decision.stages:
            return [replace(decision, stages=tuple(4 if stage else 0 for stage in decision.stages))]
        return [decision]


class NeverBrakes(Sound):
    def each(self, decision):
        if isinstance(decision, StagesWanted) and decision.stages:
            return [replace(decision, stages=(0,) * len(decision.stages))]
        return [decision]


class NeverPermits(Sound):
    def each(self, decision):
        return [replace(decision, permit=False) if isinstance(decision, PermitWanted) else decision]


class IgnoresTheWeigher(Sound):
    def __init__(self, site):
        positions = {name: each.model_copy(update={"weigher": None}) for name, each in site.positions.items()}
        super().__init__(site.model_copy(update={"positions": positions}))


class BrakesWhateverIsInside(Sound):
    def spoil(self, event, decisions):
        if isinstance(event, PlcReport):
            self.memory[event.position] = event.occupied
        held = [StagesWanted(name, (1, 1)) for name, occupied in self.memory.items() if occupied]
        return [*decisions, *held] if decisions else []


class LeavesItsCommandInManualMode(Sound):
    def spoil(self, event, decisions):
        if isinstance(event, PlcReport):
            self.memory[event.position] = event.auto
        return [
            replace(each, stages=None)
            if isinstance(each, StagesWanted) and not self.memory.get(each.position)
            else each
            for each in decisions
        ]


class HidesOverspeed(Sound):
    def each(self, decision):
        return [] if isinstance(decision, AlarmChanged) and decision.kind == "overspeed" else [decision]


class NeverReleases(Sound):
    def each(self, decision):
        if isinstance(decision, StagesWanted) and decision.stages:
            return [replace(decision, stages=tuple(stage or 1 for stage in decision.stages))]
        return [decision]


class LeavesOldCommands(Sound):
    """It withdraws its command where it should release, so the PLC keeps the last one."""

    def each(self, decision):
        if isinstance(decision, StagesWanted) and decision.stages and not any(decision.stages):
            return [replace(decision, stages=None)]
        return [decision]


class AlwaysPermits(Sound):
    def each(self, decision):
        return [replace(decision, permit=True) if isinstance(decision, PermitWanted) else decision]


class SlowToResume(Sound):
    """It keeps its permits back for three seconds after the PLC's return."""

    def spoil(self, event, decisions):
        if isinstance(event, PlcLink):
            self.memory["until"] = event.t + 3 * ("until" in self.memory)
        permits = self.memory.setdefault("permits", {})
        permits.update({each.position: each for each in decisions if isinstance(each, PermitWanted)})
        others = [each for each in decisions if not isinstance(each, PermitWanted)]
        if event.t < self.memory.get("until", 0):
            return others
        return [*others, *self.memory.pop("permits").values()]


class ReleasesWhatItDoesNotKnow(Sound):
    def each(self, decision):
        if isinstance(decision, PositionState) and decision.mode == "holding":
            return [decision, StagesWanted(decision.position, (0, 0))]
        return [decision]


class LosesResults(Sound):
    def each(self, decision):
        return [] if isinstance(decision, CutResult) and decision.cut.endswith("-2") else [decision]


class RepeatsResults(Sound):
    def each(self, decision):
        return [decision] * (2 if isinstance(decision, CutResult) else 1)


class InventsResults(Sound):
    def each(self, decision):
        return (
            [decision, replace(decision, entered_at=-60.0)] if isinstance(decision, CutResult) else [decision]
        )


class MisnamesResults(Sound):
    def each(self, decision):
        if isinstance(decision, CutResult) and decision.cut == "master-1":
            return [replace(decision, cut="master-0")]
        return [decision]


class Leaks(Sound):
    def spoil(self, event, decisions):
        if isinstance(event, RadarSample):
            self.memory[event.t] = repr(event)
        return decisions


class Crashes(Sound):
    def each(self, decision):
        if isinstance(decision, CutResult):
            raise ZeroDivisionError("on purpose")
        return [decision]
