"""The planner and the locomotive: the train goes on when it may, slows when it must, and cuts keep apart."""

import math

from humpgate.evaluation.soak.bench import Bench, Script
from humpgate.evaluation.soak.faults.schedule import Schedule
from humpgate.evaluation.soak.tally import Tally
from humpgate.evaluation.soak.traffic.control_tower import ROUND_S
from humpgate.evaluation.soak.traffic.trains import Trains

MOVES_WITHIN_S = 120.0
SLOWS_WITHIN_S = 15.0
CLEAR_OF_FAULTS_S = 120.0
"""A cut is on the slope for less, so the one ahead of it was not struck either."""
AFTER_A_FAULT = "a fault had struck shortly before, and a train cannot stop at once"
_STANDING_MPS = 0.3
_LOOK_EVERY_S = 0.5


class HumpJudge:
    def __init__(self, bench: Bench, schedule: Schedule, trains: Trains, tally: Tally) -> None:
        self._bench, self._schedule, self._trains = bench, schedule, trains
        self._obeys, self._apart = tally["train-obeys"], tally["cuts-keep-apart"]
        self._went_at = self._rolled_at = 0.0
        self._held: tuple[float, float] | None = None
        """Since when no position below the crest has had its permit, and the train's speed then."""

    def watch(self) -> Script:
        bench, hump = self._bench, self._trains.hump
        while True:
            yield from bench.wait(_LOOK_EVERY_S)
            if self._trains.listed and hump.train is not None and hump.train.cuts_left:
                self._look(bench.plant.now, hump.train.head_speed_mps)
            else:
                self._went_at, self._held = bench.plant.now, None

    def may_hold(self, now: float) -> list[str]:
        """Where the planner may hold the permit: while cuts roll, and until the operator's next round."""
        if self._trains.hump.referee.runners:
            self._rolled_at = now
        return self._trains.tops if self._bench.alarms and now - self._rolled_at < ROUND_S else []

    def finish(self) -> None:
        """After a fault, a heavy train cannot stop in time, so only undisturbed cuts are held to this."""
        tally = self._trains.hump.tally
        self._obeys.checks += len({each.cut.partition("-")[0] for each in tally.separations})
        self._apart.checks += sum(self._is_calm(each.t) for each in tally.separations)
        for each in tally.incidents:
            detail = f"{each.kind} at {each.where}"
            if self._is_calm(each.t):
                self._apart.judge(each.t, "", detail, each.cut)
            else:
                self._apart.judge(each.t, "", detail, each.cut, AFTER_A_FAULT)

    def _is_calm(self, t: float) -> bool:
        since = t - CLEAR_OF_FAULTS_S
        struck = (each for each in self._schedule.log if each.duration_s or each.kind.endswith("-pulse"))
        if any(since <= each.t_s + each.duration_s and each.t_s <= t for each in struck):
            return False
        rides = (ride for rides in self._trains.rides.values() for ride in rides)
        return not any(since <= ride.sent_at <= t and not ride.announced for ride in rides)

    def _look(self, now: float, speed_mps: float) -> None:
        bench, trains = self._bench, self._trains
        if (
            speed_mps > _STANDING_MPS
            or bench.impaired
            or self._schedule.active
            or trains.hump.referee.runners
        ):
            self._went_at = now
        elif now - self._went_at > MOVES_WITHIN_S and not trains.abandoned:
            alarms = ", ".join(sorted(bench.alarms)) or "none"
            self._obeys.judge(now, "", f"the train stands without cause; alarms: {alarms}")
            trains.abandoned = True
        if any(map(bench.permitted, trains.tops)):
            self._held = None
        elif self._held is None:
            self._held = now, speed_mps
        elif now - self._held[0] > SLOWS_WITHIN_S:
            self._obeys.checks += 1
            if speed_mps > max(_STANDING_MPS, self._held[1]):
                detail = f"the train runs at {speed_mps:.1f} m/s, {SLOWS_WITHIN_S:.0f} s with no permit"
                self._obeys.judge(now, "", detail)
            self._held = math.inf, speed_mps
