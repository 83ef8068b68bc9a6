"""One unbroken stretch of a soak: traffic, faults and judges on one bench, moved on step by step."""

import math
from bisect import bisect_right
from collections import Counter
from dataclasses import dataclass, field
from typing import NamedTuple

from humpgate.evaluation.soak.bench import Bench, Script
from humpgate.evaluation.soak.faults.scenario import Scenario
from humpgate.evaluation.soak.faults.schedule import Schedule, Struck
from humpgate.evaluation.soak.judges.braking import BrakingJudge
from humpgate.evaluation.soak.judges.cap_conditions import CapConditions
from humpgate.evaluation.soak.judges.commands import CommandJudge
from humpgate.evaluation.soak.judges.evidence import Evidence
from humpgate.evaluation.soak.judges.footprint import FootprintJudge
from humpgate.evaluation.soak.judges.humping import HumpJudge
from humpgate.evaluation.soak.judges.injected import Injected
from humpgate.evaluation.soak.judges.permits import DropJudge, ResumeJudge
from humpgate.evaluation.soak.judges.release import ReleaseJudge
from humpgate.evaluation.soak.judges.results import SAVED_WITHIN_S, ResultJudge
from humpgate.evaluation.soak.judges.stale import StaleJudge
from humpgate.evaluation.soak.judges.weight import WeightJudge
from humpgate.evaluation.soak.rides import Ride
from humpgate.evaluation.soak.tally import Breach, OverCap, Tally, new_tally
from humpgate.evaluation.soak.traffic.control_tower import ControlTower
from humpgate.evaluation.soak.traffic.positions import Traffic
from humpgate.evaluation.soak.traffic.trains import Trains
from humpgate.simulators.plant.conditions import Conditions
from humpgate.simulators.plant.readings import Passage
from humpgate.simulators.wire.quirks import Quirks

_BLAME_WINDOW_S = 20.0


@dataclass(frozen=True, slots=True)
class Plan:
    scenario: Scenario
    seed: int
    seconds: float = math.inf
    cuts: float = math.inf
    restarts_until_s: float = math.inf
    """No random restart of the gateway comes later, so that one life is long enough to show a leak."""
    conditions: Conditions = field(default_factory=Conditions)
    quirks: Quirks = field(default_factory=dict)
    controller: str = "site"
    """That of every position, unless each has the one that the site file names."""
    own_mix: bool = False
    """The shift draws which of the random faults it meets, and how often."""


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
    over_cap: dict[str, OverCap]
    faults: list[Struck] = field(default_factory=list)
    passages: list[PassageRecord] = field(default_factory=list)
    complete: bool = True
    controller: str = "site"
    started_unix_s: float = 0.0
    """The wall time at which plant time was 0."""


class PositionJudges(NamedTuple):
    drop: DropJudge
    resume: ResumeJudge
    stale: StaleJudge
    release: ReleaseJudge
    command: CommandJudge


class Shift:
    def __init__(self, bench: Bench, plan: Plan) -> None:
        self.over = False
        self.tally = tally = new_tally()
        self._bench, self._plan = bench, plan
        self._scripts: list[Script] = []
        self._began = bench.plant.now
        self._tower = ControlTower(bench)
        self.schedule = schedule = Schedule(
            bench, plan.scenario, self._scripts.append, plan.seed, own_mix=plan.own_mix
        )
        kind = Traffic if bench.site.hump is None else Trains
        self.traffic = traffic = kind(bench, self._tower, schedule, self._scripts.append, plan.seed)
        traffic.room, traffic.until = plan.cuts, self._began + plan.seconds
        self._hump = HumpJudge(bench, schedule, traffic, tally) if isinstance(traffic, Trains) else None
        evidence, injected = Evidence(bench), Injected(bench, schedule)
        conditions = CapConditions(bench, evidence, injected)
        self._braking = BrakingJudge(bench, injected, plan.seed, tally)
        self._results = ResultJudge(bench, evidence, self.traffic.rides, tally)
        self._weight = WeightJudge(bench, evidence, conditions, tally["weight-cap"])
        self._footprint = FootprintJudge(bench, tally["flat-footprint"])
        self.judges = {
            name: PositionJudges(
                DropJudge(bench, injected, name, tally),
                ResumeJudge(bench, injected, name, tally["control-resumes"]),
                StaleJudge(bench, evidence, name, tally["no-stale-command"]),
                ReleaseJudge(bench, evidence, name, tally["no-blind-release"]),
                CommandJudge(bench, evidence, injected, conditions, name, tally),
            )
            for name in bench.site.positions
        }
        self._results_read = 0
        self._scripts += [self._tower.watch_alarms(), self._footprint.watch(), self._last()]
        self._scripts += traffic.scripts() + ([self._hump.watch()] if self._hump else [])

    def step(self, passages: list[Passage]) -> None:
        """Call it after each step of the plant."""
        bench, rolling = self._bench, self.traffic.rolling
        now = bench.plant.now
        for passage in passages:
            for ride in rolling[passage.position]:
                if ride.id == passage.cut:
                    ride.exit_mps = passage.exit_mps
        while self._results_read < len(bench.results):
            result = bench.results[self._results_read]
            self._tower.strike_off(result, self._results.match(result))
            self._results_read += 1
        # A script may start others, which then run in this same step.
        for ended in [script for script in self._scripts if next(script, True)]:
            self._scripts.remove(ended)
        may_hold = self._hump.may_hold(now) if self._hump else ()
        for name, (drop, resume, stale, release, command) in self.judges.items():
            permitted, rides = bench.permitted(name), rolling[name]
            self._weight.look(now, name, rides)
            command.look(now, rides)
            self._braking.look(now, name, permitted=permitted)
            drop.look(now, rides, permitted)
            resume.look(now, rides, permitted, drop.has_cause or name in may_hold)
            release.look(now, rides, stale.look(now, clear=not rides))

    def finish(self, now: float) -> Account:
        bench, schedule = self._bench, self.schedule
        rides = sorted((r for each in self.traffic.rides.values() for r in each), key=lambda r: r.sent_at)
        wanted = bench.wanted()
        self.tally["keeps-running"].checks += 1
        self._footprint.finish()
        for name, judges in self.judges.items():
            self._braking.finish(
                r for r in self.traffic.rides[name] if r.gone_at < now - SAVED_WITHIN_S or self.over
            )
            judges.stale.finish(now, wanted)
            judges.release.finish()
        if self._hump is not None:
            self._hump.finish()
        over_cap = self._weight.finish(rides)
        # A run that was cut short leaves cuts whose results were not yet due.
        self._results.finish(r for r in rides if self.over or r.gone_at < now - SAVED_WITHIN_S)
        for score in self.tally.values():
            for found in (score.breaches, score.excused):
                found.sort(key=lambda breach: breach.t_s)
                for breach in found:
                    self._place(breach, rides)
        passages = [
            PassageRecord(
                ride.position,
                ride.results[0].cut if ride.results else ride.id,
                round(ride.gone_at, 2),
                target_mps,
                round(ride.exit_mps, 4),
                ride.results[0].exit_mps if ride.results else None,
                self._faults(ride, ride.sent_at, ride.gone_at),
            )
            for ride in rides
            if ride.gone
            and not ride.is_move
            and ride.exit_mps is not None
            and (target_mps := ride.target_mps) is not None
        ]
        return Account(
            self.tally,
            now - self._began,
            len({ride.id for ride in rides if not ride.is_move}),
            Counter(struck.kind for struck in schedule.log),
            +bench.alarm_counts,
            over_cap,
            schedule.log,
            passages,
            self.over,
            self._plan.controller,
        )

    def _place(self, breach: Breach, rides: list[Ride]) -> None:
        """Name its cut, or the last one before it, and say how to meet it again."""
        here = self.traffic.rides.get(breach.position) or rides
        before = [ride for ride in here if ride.sent_at <= breach.t_s] or here[:1]
        ride = next((each for each in here if each.id == breach.cut), before[-1] if before else None)
        since = breach.t_s - _BLAME_WINDOW_S
        if ride is None:
            breach.faults = self.schedule.around(breach.position, since, breach.t_s)
        else:
            breach.cut, breach.faults = ride.id, self._faults(ride, min(since, ride.sent_at), breach.t_s)
        # One cut more, so that the repeat does not wind down before the breach.
        sent = self.traffic.sent_at
        breach.cuts_to_repeat = max(1, min(len(sent), bisect_right(sent, breach.t_s + SAVED_WITHIN_S) + 1))
        breach.seed, breach.controller = self._plan.seed, self._plan.controller

    def _faults(self, ride: Ride, since: float, until: float) -> list[str]:
        return list(dict.fromkeys(ride.faults + self.schedule.around(ride.position, since, until)))

    def _last(self) -> Script:
        """When the time is up, let the cuts roll out, the outages end, and the last results come in."""
        bench, plan, traffic = self._bench, self._plan, self.traffic
        while traffic.room > 0 and (elapsed_s := bench.plant.now - self._began) < plan.seconds:
            if any(judges.resume.hopeless for judges in self.judges.values()):
                break
            self.schedule.may_restart_gateway = elapsed_s < plan.restarts_until_s
            yield from bench.wait(0.25)
        traffic.room = 0
        while traffic.busy:
            yield
        self.schedule.closed = bench.closing = True
        while bench.impaired:
            yield
        yield from bench.wait(SAVED_WITHIN_S)
        self.over = True
