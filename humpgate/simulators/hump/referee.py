"""Watches the cuts on the slope for catch-ups, stalls and switches without time to throw."""

import math
from dataclasses import dataclass, field

from humpgate.simulators.hump.routes import Section, Way
from humpgate.simulators.hump.tally import Incident, IncidentKind, Tally
from humpgate.simulators.plant.motion import Body


def head_m(body: Body) -> float:
    """Where its leading coupler is."""
    return body.s + body.cut.wagons[0].build.overhang_m


def tail_m(body: Body) -> float:
    return body.s - body.axles_m[-1] - body.cut.wagons[-1].build.overhang_m


@dataclass(slots=True, eq=False)
class Runner:
    body: Body
    way: Way
    t: float
    s: float
    """When and where it was last looked at."""
    marks: list[tuple[float, bool, Section]]
    """Where its first axle is when it enters or leaves a section, the last first."""
    leaders: list[tuple["Runner", float]] = field(default_factory=list)
    stalled_t: float = math.inf
    astray: bool = False


@dataclass(slots=True)
class _Use:
    branch: str | None
    cleared_t: float = math.inf
    occupant: Runner | None = None


def _marks(body: Body, way: Way) -> list[tuple[float, bool, Section]]:
    marks = [(each.start_m, True, each) for each in way.sections]
    marks += [(each.end_m + body.axles_m[-1], False, each) for each in way.sections]
    return sorted(marks, key=lambda mark: -mark[0])


class Referee:
    def __init__(self, tally: Tally) -> None:
        self._tally = tally
        self.runners: list[Runner] = []
        self._uses: dict[str, _Use] = {}

    def follow(self, body: Body, way: Way, t: float) -> None:
        leaders = [(other, way.shared_until_m(other.way)) for other in self.runners]
        self.runners.append(Runner(body, way, t, body.s, _marks(body, way), leaders))

    def divert(self, runner: Runner, way: Way) -> None:
        runner.way, runner.marks = way, [mark for mark in _marks(runner.body, way) if mark[0] > runner.s]
        for at, each in enumerate(self.runners):
            each.leaders = [(other, each.way.shared_until_m(other.way)) for other in self.runners[:at]]

    def drop(self, runner: Runner, t: float) -> None:
        """The cut is on its track, or has been taken away."""
        self.runners.remove(runner)
        for use in self._uses.values():
            if use.occupant is runner:
                use.cleared_t, use.occupant = t, None
        for other in self.runners:
            other.leaders = [pair for pair in other.leaders if pair[0] is not runner]

    def look(self, t: float) -> None:
        """Leaders come first, so a section is always seen to clear before the next cut enters it."""
        for runner in self.runners:
            body, marks = runner.body, runner.marks
            while marks and marks[-1][0] <= body.s:
                place, enters, section = marks.pop()
                share = max(0.0, place - runner.s) / max(1e-9, body.s - runner.s)
                self._cross(runner, section, runner.t + share * (t - runner.t), enters)
            runner.t, runner.s = t, body.s
            if body.v <= 0 and runner.stalled_t > t:
                runner.stalled_t = t
                self._tally.incidents.append(Incident("stall", t, body.cut.id, f"{body.s:.0f} m"))
            head, kept = head_m(body), []
            for leader, shared_until_m in runner.leaders:
                tail = tail_m(leader.body)
                if tail < min(head, shared_until_m) and body.v > leader.body.v:
                    self._tally.incidents.append(Incident("catch-up", t, body.cut.id, f"{tail:.0f} m"))
                elif tail < shared_until_m:
                    kept.append((leader, shared_until_m))
            runner.leaders = kept

    def _cross(self, runner: Runner, section: Section, t: float, enters: bool) -> None:
        use = self._uses.get(section.name)
        if not enters:
            if use and use.occupant is runner:
                use.cleared_t, use.occupant = t, None
            return
        self._uses[section.name] = _Use(section.branch, occupant=runner)
        if use is None or (section.branch and section.branch == use.branch):
            return
        spare_s = max(0.0, t - use.cleared_t) - section.throw_s
        if section.branch:
            self._tally.switch_spares_s.append(spare_s)
        if spare_s < 0 or t < use.cleared_t:
            kind: IncidentKind = "switch" if section.branch else "shared-retarder"
            self._tally.incidents.append(Incident(kind, t, runner.body.cut.id, section.name))
