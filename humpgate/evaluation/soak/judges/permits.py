"""The permit as the PLC sees it: down in time when it must be, and up again in time when it may be."""

from dataclasses import dataclass

from humpgate.evaluation.soak.bench import BROKER, Bench
from humpgate.evaluation.soak.rides import Ride
from humpgate.evaluation.soak.tally import LINK_DELAYED, MACHINE_STALLED, Score, Tally

DROP_WITHIN_S = 1.0
NOTICE_STOP_WITHIN_S = 15.0
RESUME_WITHIN_S = 2.0
ALARM_MAY_LINGER_S = 20.0
"""After its cause has gone, which gives the operator time to acknowledge it."""
HOLDING_ALARMS = frozenset(
    {"unknown-occupancy", "cut-stopped", "catch-up", "sensors-blind", "air-low", "overload"}
)
_GIVE_UP_S = 60.0
_STALL_S = 0.1


@dataclass(slots=True)
class _Hazard:
    since: float
    timing: bool
    """The permit was up when it began, and has not dropped yet."""
    judged: bool = False


class _Judge:
    def __init__(self, bench: Bench, position: str) -> None:
        self._bench, self._name = bench, position
        self._true = bench.plant.positions[position]

    def _overdue(self, score: Score, since: float, now: float, limit_s: float, detail: str) -> bool:
        """Score a deadline. Returns whether it has passed, with no excuse left."""
        bench = self._bench
        if now - since <= limit_s:
            return False
        path = bench.command_path(self._name) + bench.sensor_path(self._name)
        if now - since <= limit_s + bench.stalled_s(since - 1, now) + bench.delayed_s(path, since, now):
            return False
        score.breach(now, self._name, detail)
        return True

    def _time(self, score: Score, since: float, now: float, limit_s: float, *, judged: bool) -> None:
        score.measure(now - since)
        if now - since > limit_s and not judged:
            stalled = now - since <= limit_s + self._bench.stalled_s(since - 1, now)
            score.exemptions[MACHINE_STALLED if stalled else LINK_DELAYED] += 1


class DropJudge(_Judge):
    def __init__(self, bench: Bench, position: str, tally: Tally) -> None:
        super().__init__(bench, position)
        self.hazards: dict[str, _Hazard] = {}
        data, safety = tally["permit-needs-data"], tally["permit-needs-safety"]
        self._rules = {
            "its last sensor was lost": (data, DROP_WITHIN_S),
            "the air fell below the minimum": (safety, DROP_WITHIN_S),
            "a retarder failed": (safety, DROP_WITHIN_S),
            "a cut stopped in it": (safety, NOTICE_STOP_WITHIN_S),
        }
        self._has_permit = bench.maps("permit", position)
        self._knows_air, self._knows_faults = bench.maps("air_pressure"), bench.maps("fault", position)

    def look(self, now: float, rides: list[Ride], permitted: bool) -> None:
        bench = self._bench
        present = (
            self._name in bench.blind,
            self._knows_air and bench.plant.air_mpa < bench.site.safety.min_air_mpa,
            self._knows_faults and any(retarder.fault for retarder in self._true.retarders),
            any(ride.standing_since < now for ride in rides) and self._true.occupied,
        )
        if not (self._has_permit and (self.hazards or any(present))):
            return
        for (cause, (score, limit_s)), is_present in zip(self._rules.items(), present, strict=True):
            if not is_present:
                self.hazards.pop(cause, None)
                continue
            if (hazard := self.hazards.get(cause)) is None:
                hazard = self.hazards[cause] = _Hazard(now, timing=permitted)
                score.checks += 1
            if hazard.timing and not permitted:
                hazard.timing = False
                self._time(score, hazard.since, now, limit_s, judged=hazard.judged)
            elif permitted and not hazard.judged:
                detail = f"the permit was up {now - hazard.since:.2f} s after {cause}"
                hazard.judged = self._overdue(score, hazard.since, now, limit_s, detail)


class ResumeJudge(_Judge):
    def __init__(self, bench: Bench, position: str, score: Score) -> None:
        super().__init__(bench, position)
        self.hopeless = False
        """The permit has been down without reason for so long that waiting on is of no use."""
        self._score = score
        self._subjects = (position, self._true.config.plc, "")
        self._cut_off_at = self._down_at = self._excused_at = self._troubled_at = bench.plant.now
        self._returning = self._judged = False
        self._excuse: str | None = None
        self._had_cut_at = float("-inf")

    def look(self, now: float, permitted: bool, hazard: bool) -> None:
        bench, name, score = self._bench, self._name, self._score
        if hazard or self._true.visits:
            self._troubled_at = now
        if self._true.visits:
            self._had_cut_at = now
        if name in bench.cut_off:
            self._cut_off_at = now
        if name in bench.cut_off or name in bench.blind:
            self._down_at = self._excused_at = self._troubled_at = now
            self._returning, self._judged, self._excuse = self._returning or not permitted, False, None
        elif permitted:
            if self._returning:
                score.checks += 1
                if self._excuse is None:
                    self._time(score, self._down_at, now, RESUME_WITHIN_S, judged=self._judged)
                else:
                    score.exemptions[self._excuse] += 1
            self._returning = self._judged = False
            self._cut_off_at = self._excused_at = now
        else:
            self._judge_absence(now, hazard)

    def _judge_absence(self, now: float, hazard: bool) -> None:
        # A short outage may take the permit down only after it has ended.
        self._returning |= now - self._down_at < DROP_WITHIN_S
        if self._bench.programs[self._name].tripped:
            since, detail = self._cut_off_at, "the heartbeat stands still, although the link is sound"
        else:
            self._cut_off_at = now
            if (excuse := self._find_excuse(now, hazard)) is not None:
                self._excuse, self._excused_at = excuse, now
            alarms = ", ".join(sorted(self._bench.alarms)) or "none"
            since, detail = self._excused_at, f"the permit stays down without cause; alarms: {alarms}"
        self._judged = self._judged or self._overdue(self._score, since, now, RESUME_WITHIN_S, detail)
        self.hopeless = self._judged and now - since > _GIVE_UP_S

    def _find_excuse(self, now: float, hazard: bool) -> str | None:
        bench = self._bench
        if hazard or not bench.programs[self._name].auto[self._name]:
            return "the heartbeat was back, but another fault held the permit"
        if bench.stalled_s(now - 2, now) > _STALL_S or bench.impaired:
            self._troubled_at = now
        held = [
            k for k, subject in bench.alarms.values() if k in HOLDING_ALARMS and subject in self._subjects
        ]
        if held and now - self._troubled_at < ALARM_MAY_LINGER_S:
            return f"the heartbeat was back, but the alarm {min(held)} held the permit"
        unheard = bench.real_time and bench.outages_of([BROKER], now - RESUME_WITHIN_S, now)
        if unheard and now - self._had_cut_at < RESUME_WITHIN_S:
            return "the heartbeat was back, a cut was in the position, and no alarm could pass the broker"
        return None
