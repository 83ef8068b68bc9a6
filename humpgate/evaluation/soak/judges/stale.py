"""No stale command: the PLC obeys no stage that the gateway has stopped wanting, or whose cut has gone."""

import math
from bisect import bisect_right
from itertools import pairwise

from humpgate.evaluation.soak.bench import DISK, Bench, Wanted
from humpgate.evaluation.soak.judges.evidence import Evidence
from humpgate.evaluation.soak.lies import Source
from humpgate.evaluation.soak.tally import LINK_DELAYED, MACHINE_STALLED, Score

BEYOND_WATCHDOG_S = 0.15
"""A command may outlive its decision by the watchdog's time, which ends any command, and by this."""
LEFT_OVER_AFTER_S = 2.0
IN_DOUBT_FOR_S = 10.0
NOT_SEEN_CLEAR = "a sensor lied, or nothing could show the gateway that the position was clear"
_CLOCKS_DIFFER_S = 0.06
_UNSAVED_S = 1.0

Stages = tuple[int, ...] | None


class StaleJudge:
    def __init__(self, bench: Bench, evidence: Evidence, position: str, score: Score) -> None:
        self._bench, self._evidence, self._name, self._score = bench, evidence, position, score
        self._program = bench.programs[position]
        self._watchdog_s = bench.site.plcs[bench.site.positions[position].plc].watchdog_ms / 1000
        self._limit_s = self._watchdog_s + BEYOND_WATCHDOG_S
        self._obeyed: list[tuple[float, Stages]] = [(0.0, None)]
        self._decided = [Wanted(-math.inf, position, None)]
        self._needed_at = 0.0
        self._left_over_judged = False

    def note(self, now: float) -> Stages:
        """What the PLC obeys. Call it also after each write, so that no brief command goes unseen."""
        stages = tuple(self._program.commands[self._name]) if self._bench.obeys(self._name) else None
        if stages != self._obeyed[-1][1]:
            self._obeyed.append((now, stages))
        return stages

    def look(self, now: float, *, clear: bool) -> Stages:
        stages = self.note(now)
        if not (clear and stages and any(stages)):
            self._needed_at, self._left_over_judged = now, False
        elif now - self._needed_at > LEFT_OVER_AFTER_S and not self._left_over_judged:
            self._judge_left_over(now, stages)
        return stages

    def finish(self, now: float, wanted: list[Wanted]) -> None:
        """Hold what the PLC obeyed against what the gateway decided."""
        self._decided += (each for each in wanted if each.position == self._name)
        for (began, stages), (ended, _) in pairwise([*self._obeyed, (now, None)]):
            if stages is not None:
                self._score.checks += 1
                self._judge_command(stages, began, ended)

    def _judge_command(self, stages: tuple[int, ...], began: float, ended: float) -> None:
        # If it is ever stale, then it is so at one of its ends, or just as a decision runs out.
        running_out = [each.t + self._limit_s + 1e-6 for each in self._in_force(began - self._limit_s, ended)]
        excused = None
        for t in (began, *(moment for moment in running_out if began < moment < ended), ended):
            if self._was_wanted(stages, t, self._limit_s):
                continue
            wanted = list(self._in_force(t, t)[-1].stages or ()) or "nothing"
            detail = f"the PLC obeyed {list(stages)} while the gateway wanted {wanted}"
            if (excuse := self._excuse(stages, t)) is None:
                self._score.judge(t, self._name, detail)
                return
            excused = t, self._name, detail, "", excuse
        if excused is not None:
            self._score.judge(*excused)

    def _in_force(self, since: float, until: float) -> list[Wanted]:
        first, last = (bisect_right(self._decided, t, key=lambda each: each.t) for t in (since, until))
        return self._decided[first - 1 : last]

    def _was_wanted(self, stages: tuple[int, ...], t: float, within_s: float) -> bool:
        """Retarder by retarder, since a PLC may take their commands apart."""
        in_force = self._in_force(t - within_s, t + _CLOCKS_DIFFER_S)
        recent = [each.stages for each in in_force if each.stages]
        return all(any(each[index] == stage for each in recent) for index, stage in enumerate(stages))

    def _excuse(self, stages: tuple[int, ...], t: float) -> str | None:
        bench, limit_s, path = self._bench, self._limit_s, self._bench.command_path(self._name)
        stalled_s, delayed_s = bench.stalled_s(t - limit_s - 2, t), bench.delayed_s(path, t - limit_s - 2, t)
        if bench.real_time and (
            any(t <= kill <= t + _UNSAVED_S for kill in bench.commander_killed_at)
            or bench.kills(t, t + _UNSAVED_S)
            or bench.outages_of([DISK], self._in_force(t - limit_s, t)[0].t, t + _UNSAVED_S)
        ):
            return "the journal lacks the decision, for a full disk or a kill"
        if self._was_wanted(stages, t, limit_s + stalled_s + delayed_s):
            return LINK_DELAYED if delayed_s else MACHINE_STALLED
        return None

    def _judge_left_over(self, now: float, stages: tuple[int, ...]) -> None:
        bench, name, since = self._bench, self._name, self._needed_at
        delayed_s = bench.delayed_s(bench.command_path(name), since, now)
        if now - since <= LEFT_OVER_AFTER_S + bench.stalled_s(since, now) + delayed_s:
            return
        # A track circuit that reports, or a radar with no target, shows that there is nothing to brake.
        evidence, lately = self._evidence, now - IN_DOUBT_FOR_S
        sources: list[Source] = ["circuit", "radar", *(source for source, _ in evidence.counters(name))]
        misled = any(evidence.lied(name, source, lately, now) for source in sources)
        doubled = any(
            each.harm == "doubled" for each in bench.outages_of(bench.sensor_path(name), lately, now)
        )
        in_doubt = (
            name in bench.cut_off
            or misled
            or doubled
            or (
                not (evidence.works(name, "circuit", since, now) or evidence.works(name, "radar", since, now))
                and (bench.phantom_at[name] > lately or not evidence.flawless(name, lately, now))
            )
        )
        detail = f"the PLC obeys {list(stages)} at a position that is clear"
        self._score.judge(now, name, detail, excuse=NOT_SEEN_CLEAR if in_doubt else None)
        self._needed_at, self._left_over_judged = now, not in_doubt
