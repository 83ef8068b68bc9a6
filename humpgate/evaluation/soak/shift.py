"""One unbroken stretch of a soak: traffic, faults and judges on one bench, moved on step by step."""

import math
from bisect import bisect_right
from collections import Counter
from dataclasses import dataclass, field
from typing import NamedTuple

from humpgate.evaluation.soak.bench import Bench, Script
from humpgate.evaluation.soak.control_tower import ControlTower
from humpgate.evaluation.soak.faults.scenario import Scenario
from humpgate.evaluation.soak.faults.schedule import Schedule, Struck
from humpgate.evaluation.soak.judges.footprint import FootprintJudge
from humpgate.evaluation.soak.judges.permits import DropJudge, ResumeJudge
from humpgate.evaluation.soak.judges.release import ReleaseJudge
from humpgate.evaluation.soak.judges.results import SAVED_WITHIN_S, ResultJudge
from humpgate.evaluation.soak.judges.stale import StaleJudge
from humpgate.evaluation.soak.judges.weight import WeightJudge
from humpgate.evaluation.soak.tally import Tally, new_tally
from humpgate.evaluation.soak.traffic import Traffic
from humpgate.simulators.plant.readings import Passage

_BLAME_WINDOW_S = 20.0


@dataclass(frozen=True, slots=True)
class Plan:
    scenario: Scenario
    seed: int
    seconds: float = math.inf
    cuts: float = math.inf
    restarts_until_s: float = math.inf
    """No random restart of the gateway comes later, so that one life is long enough to show a leak."""


class PassageRecord(NamedTuple):
    position: str
    cut: str
    t_s: float
    target_mps: float
    true_exit_mps: float
    exit_mps: float | None
    faults: list[str]


@dataclass(slots=True)
class Account:
    tally: Tally
    seconds: float
    cuts: int
    fault_counts: Counter[str]
    alarm_counts: Counter[str]
    faults: list[Struck] = field(default_factory=list)
    passages: list[PassageRecord] = field(default_factory=list)
    complete: bool = True
    started_unix_s: float = 0.0
    """The wall time at which plant time was 0."""


class PositionJudges(NamedTuple):
    drop: DropJudge
    resume: ResumeJudge
    stale: StaleJudge
    release: ReleaseJudge


class Shift:
    def __init__(self, bench: Bench, plan: Plan) -> None:
        self.over = False
        self.tally = tally = new_tally()
        self._bench, self._plan = bench, plan
        self._scripts: list[Script] = []
        self._began = bench.plant.now
        self._tower = ControlTower(bench)
        self.schedule = schedule = Schedule(bench, plan.scenario, self._scripts.append, plan.seed)
        self.traffic = Traffic(bench, self._tower, schedule, self._scripts.append, plan.seed)
        self.traffic.room = plan.cuts
        self._weight = WeightJudge(bench, schedule, tally["weight-cap"])
        self._footprint = FootprintJudge(bench, tally["flat-footprint"])
        self.judges = {
            name: PositionJudges(
                DropJudge(bench, name, tally),
                ResumeJudge(bench, name, tally["control-resumes"]),
                StaleJudge(bench, schedule, name, tally["no-stale-command"]),
                ReleaseJudge(bench, name, tally["no-blind-release"]),
            )
            for name in bench.site.positions
        }
        self._results_read = 0
        self._scripts += [self._tower.watch_alarms(), self._footprint.watch(), self._last()]
        self._scripts += map(self.traffic.feed, bench.site.positions)

    def step(self, passages: list[Passage]) -> None:
        """Call it after each step of the plant."""
        bench, rolling = self._bench, self.traffic.rolling
        now = bench.plant.now
        for passage in passages:
            for ride in rolling[passage.position]:
                if ride.id == passage.cut:
                    ride.exit_mps = passage.exit_mps
        while self._results_read < len(bench.results):
            self._tower.strike_off(bench.results[self._results_read])
            self._results_read += 1
        # A script may start others, which then run in this same step.
        for ended in [script for script in self._scripts if next(script, True)]:
            self._scripts.remove(ended)
        self._weight.look(now, rolling)
        for name, (drop, resume, stale, release) in self.judges.items():
            permitted, rides = bench.permitted(name), rolling[name]
            drop.look(now, rides, permitted)
            resume.look(now, permitted, bool(drop.hazards))
            release.look(now, rides, stale.look(now, clear=not rides))

    def finish(self, now: float) -> Account:
        bench, rides, schedule = self._bench, self.traffic.rides, self.schedule
        wanted = bench.wanted()
        self.tally["keeps-running"].checks += 1
        self._footprint.finish()
        for judges in self.judges.values():
            judges.stale.finish(now, wanted)
        # A run that was cut short leaves cuts whose results were not yet due.
        due = [r for r in rides if self.over or r.gone_at < now - SAVED_WITHIN_S]
        ResultJudge(bench, schedule, self.tally).finish(rides, bench.results, due)
        sent = [ride.sent_at for ride in rides]
        for score in self.tally.values():
            score.breaches.sort(key=lambda breach: breach.t_s)
            for breach in score.breaches:
                breach.faults = schedule.around(breach.position, breach.t_s - _BLAME_WINDOW_S, breach.t_s)
                # One cut more, so that the repeat does not wind down before the breach.
                cuts = min(len(rides), bisect_right(sent, breach.t_s + SAVED_WITHIN_S) + 1)
                breach.seed, breach.cuts_to_repeat = self._plan.seed, max(1, cuts)
        passages = [
            PassageRecord(
                ride.position,
                ride.results[0].cut if ride.results else ride.id,
                round(ride.gone_at, 2),
                ride.arrival.target_mps,
                round(ride.exit_mps, 4),
                ride.results[0].exit_mps if ride.results else None,
                list(dict.fromkeys(ride.faults + schedule.around(ride.position, ride.sent_at, ride.gone_at))),
            )
            for ride in rides
            if ride.gone and ride.exit_mps is not None
        ]
        kinds = Counter(struck.kind for struck in schedule.log)
        return Account(
            self.tally,
            now - self._began,
            len(rides),
            kinds,
            +bench.alarm_counts,
            schedule.log,
            passages,
            self.over,
        )

    def _last(self) -> Script:
        """When the time is up, let the cuts roll out, the outages end, and the last results come in."""
        bench, plan, traffic = self._bench, self._plan, self.traffic
        while traffic.room > 0 and (elapsed_s := bench.plant.now - self._began) < plan.seconds:
            if any(judges.resume.hopeless for judges in self.judges.values()):
                break
            self.schedule.may_restart_gateway = elapsed_s < plan.restarts_until_s
            yield from bench.wait(0.25)
        traffic.room = 0
        while any(traffic.rolling.values()):
            yield
        self.schedule.closed = bench.closing = True
        while bench.impaired:
            yield
        yield from bench.wait(SAVED_WITHIN_S)
        self.over = True
