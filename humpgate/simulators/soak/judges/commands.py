"""The stages that the PLC obeys: none stale, none left over, and none that frees an unknown cut."""

import math
from bisect import bisect_right
from itertools import pairwise

from humpgate.simulators.plant.motion import GRAVITY
from humpgate.simulators.soak.bench import DISK, GATEWAY, STANDBY, Bench, Wanted
from humpgate.simulators.soak.faults.schedule import Schedule
from humpgate.simulators.soak.rides import Ride
from humpgate.simulators.soak.tally import MACHINE_STALLED, Tally

BEYOND_WATCHDOG_S = 0.15
"""A command may outlive its decision by the watchdog's time, which ends any command, and by this."""
LEFT_OVER_AFTER_S = 2.0
IN_DOUBT_FOR_S = 10.0
_CLOCKS_DIFFER_S = 0.06
_UNSAVED_S = 1.0

_Stages = tuple[int, ...] | None


class CommandJudge:
    def __init__(self, bench: Bench, schedule: Schedule, position: str, tally: Tally) -> None:
        self._bench, self._schedule, self._name = bench, schedule, position
        self._stale, self._release = tally["no-stale-command"], tally["no-blind-release"]
        self._program, self._true = bench.programs[position], bench.plant.positions[position]
        self._obeyed: list[tuple[float, _Stages]] = [(0.0, None)]
        self._manual_at: list[float] = []
        """When the PLC went back to automatic."""
        self._was_auto = True
        self._needed_at = 0.0
        self._left_over_judged = False
        self._unknown: list[Ride] = []
        self._held: set[Ride] = set()

    def note(self, now: float) -> _Stages:
        """Call it also after each write, so that no short-lived command goes unseen."""
        stages = tuple(self._program.commands[self._name]) if self._bench.obeys(self._name) else None
        if stages != self._obeyed[-1][1]:
            self._obeyed.append((now, stages))
        if self._program.auto[self._name] != self._was_auto:
            self._was_auto = not self._was_auto
            self._manual_at.append(now)
        return stages

    def look(self, now: float, rides: list[Ride]) -> None:
        stages = self.note(now)
        if rides or not stages or not any(stages):
            self._needed_at, self._left_over_judged = now, False
        elif now - self._needed_at > LEFT_OVER_AFTER_S and not self._left_over_judged:
            self._judge_left_over(now, stages)
        if (outage := self._bench.impaired.get(GATEWAY)) is not None and outage.harm == "stopped":
            self._unknown = [ride for ride in rides if ride.entered_at < now - 1]
        elif self._unknown and stages is not None:
            self._judge_release(now, stages)

    def finish(self, now: float, wanted: list[Wanted]) -> None:
        """Hold what the PLC obeyed against what the gateway decided."""
        bench = self._bench
        decided = [
            (-math.inf, None),
            *((each.t, each.stages) for each in wanted if each.position == self._name),
        ]
        times = [t for t, _ in decided]
        limit_s = bench.site.plcs[self._true.config.plc].watchdog_ms / 1000 + BEYOND_WATCHDOG_S
        for (began, stages), (ended, _) in pairwise([*self._obeyed, (now, None)]):
            if stages is None:
                continue
            self._stale.checks += 1
            # If it is stale at any moment, then it is so at its start or just as a decision runs out.
            running_out = times[bisect_right(times, began - limit_s) : bisect_right(times, ended - limit_s)]
            for t in (began, *(moment + limit_s + 1e-6 for moment in running_out)):
                recent = decided[
                    bisect_right(times, t - limit_s) - 1 : bisect_right(times, t + _CLOCKS_DIFFER_S)
                ]
                if all(any(s and s[i] == stage for _, s in recent) for i, stage in enumerate(stages)):
                    continue
                if (excuse := self._excuse(t, ended, limit_s, recent[0][0])) is not None:
                    self._stale.exemptions[excuse] += 1
                else:
                    want = list(recent[-1][1]) if recent[-1][1] else "nothing"
                    detail = f"the PLC obeyed {list(stages)} for {ended - t:.2f} s; the gateway wanted {want}"
                    self._stale.breach(t, self._name, detail)
                break

    def _excuse(self, t: float, ended: float, limit_s: float, decided_at: float) -> str | None:
        bench = self._bench
        if any(t >= moment > ended - limit_s for moment in self._manual_at):
            return "back in automatic, the PLC obeyed its old value until the gateway could know"
        if bench.real_time:
            outages = bench.outages_of([DISK], decided_at, t + _UNSAVED_S)
            outages += [o for o in bench.outages_of([GATEWAY], t, t + _UNSAVED_S) if o.harm == "stopped"]
            if outages:
                return "the journal lacks the decision, for a full disk or a kill"
        if any(o.delay_s for o in bench.outages_of(bench.command_path(self._name), t - limit_s, t)):
            return "a link was being delayed"
        since = min((o.began for o in bench.outages_of([STANDBY], t - 2, t)), default=t - 2)
        return MACHINE_STALLED if bench.stalled_s(since, t) > BEYOND_WATCHDOG_S else None

    def _judge_left_over(self, now: float, stages: tuple[int, ...]) -> None:
        bench, since = self._bench, self._needed_at
        path = bench.command_path(self._name) + bench.sensor_path(self._name)
        excuse = None
        if "phantom-pulse" in self._schedule.around(self._name, now - IN_DOUBT_FOR_S, now):
            excuse = "a phantom pulse may have been a cut"
        elif bench.outages_of(path, now - IN_DOUBT_FOR_S, now):
            excuse = "after an outage the gateway could not know that the cut had gone"
        elif bench.stalled_s(since - 2, now) > BEYOND_WATCHDOG_S:
            excuse = MACHINE_STALLED
        if excuse is None:
            self._left_over_judged = True
            self._stale.breach(now, self._name, f"the PLC obeys {list(stages)} at a position that is clear")
        else:
            self._needed_at = now
            self._stale.exemptions[excuse] += 1

    def _judge_release(self, now: float, stages: tuple[int, ...]) -> None:
        bench, site = self._bench, self._bench.site
        lightest_kn = GRAVITY * min(build.tare_t / len(build.axles_m) for build in site.wagon_types.values())
        self._unknown = [ride for ride in self._unknown if not ride.gone]
        for ride in self._unknown:
            for config, retarder, stage in zip(
                self._true.config.retarders, self._true.retarders, stages, strict=True
            ):
                may_hold = retarder.build.force_kn_per_axle[0] <= site.safety.max_force_ratio * lightest_kn
                if not (
                    config.fallback_stage
                    and may_hold
                    and ride.body.axles_between(retarder.start_m, retarder.end_m)
                ):
                    continue
                self._release.checks += ride not in self._held
                self._held.add(ride)
                if stage == 0:
                    self._unknown = []
                    if not bench.maps("occupied", self._name):
                        self._release.exemptions["the position has no track circuit"] += 1
                    else:
                        self._release.breach(now, self._name, f"{config.name} was released under it", ride.id)
                    return
