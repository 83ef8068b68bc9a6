"""The permit as the PLC sees it: down in time when it must be, and up again in time when it may be."""

import math
from dataclasses import dataclass

from humpgate.config.stock import NOMINAL_AIR_MPA
from humpgate.evaluation.soak.bench import BROKER, GATEWAY, SITE_FILE, Bench
from humpgate.evaluation.soak.judges.evidence import Evidence
from humpgate.evaluation.soak.rides import Ride
from humpgate.evaluation.soak.tally import LINK_DELAYED, MACHINE_STALLED, Score, Tally
from humpgate.evaluation.soak.traffic.control_tower import ROUND_S

DROP_WITHIN_S = 1.0
NOTICE_HALT_WITHIN_S = 2.0
NOTICE_STOP_WITHIN_S = 15.0
RESUME_WITHIN_S = 2.0
AWAITED_OPERATOR = "nothing could show that the position was clear and sound, so it waited for the operator"
_HALTED = "the PLC went into STOP, or no alarm told of it"
_CREEPING_MPS = 0.5
_GIVE_UP_S = 60.0
_NO_GAP_S = 20.0
_STALL_S, _STALL_LINGERS_S = 0.1, 20.0


@dataclass(slots=True)
class _Hazard:
    since: float
    timing: bool
    """The permit was up when it began, and has not dropped yet."""
    judged: bool = False


class _Judge:
    def __init__(self, bench: Bench, position: str) -> None:
        self._bench, self._name = bench, position
        self._true, self._program = bench.plant.positions[position], bench.programs[position]

    def _overdue(self, score: Score, since: float, now: float, limit_s: float, detail: str) -> bool:
        """Score a deadline. Returns whether it has passed, with no excuse left."""
        bench = self._bench
        if now - since <= limit_s:
            return False
        path = bench.command_path(self._name) + bench.sensor_path(self._name)
        if now - since <= limit_s + bench.stalled_s(since - 1, now) + bench.delayed_s(path, since, now):
            return False
        score.judge(now, self._name, detail)
        return True

    def _time(self, score: Score, since: float, now: float, limit_s: float, *, judged: bool) -> None:
        score.measure(now - since)
        if now - since > limit_s and not judged:
            stalled = now - since <= limit_s + self._bench.stalled_s(since - 1, now)
            detail = f"it took {now - since:.2f} s"
            score.judge(now, self._name, detail, excuse=MACHINE_STALLED if stalled else LINK_DELAYED)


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
            _HALTED: (safety, NOTICE_HALT_WITHIN_S),
        }
        self._has_permit = bench.maps("permit", position)
        self._least_air_mpa = bench.site.safety.min_air_mpa if bench.maps("air_pressure") else -math.inf
        self._has_echo = bench.maps("echo")
        self._watched = self._true.retarders if bench.maps("fault", position) else []

    def look(self, now: float, rides: list[Ride], permitted: bool) -> None:
        bench, failed, standing = self._bench, False, False
        for retarder in self._watched:
            failed |= retarder.fault
        for ride in rides:
            standing |= ride.standing_since < now and self._true.occupied
        halted = self._program.stopped and self._has_echo
        present = (
            self._name in bench.blind,
            bench.plant.air_mpa < self._least_air_mpa,
            failed,
            standing,
            halted,
        )
        if not (self._has_permit and (self.hazards or True in present)):
            return
        for (cause, (score, limit_s)), is_present in zip(self._rules.items(), present, strict=True):
            if not is_present:
                self.hazards.pop(cause, None)
                continue
            up = self._unaware() if cause is _HALTED else permitted
            if (hazard := self.hazards.get(cause)) is None:
                hazard = self.hazards[cause] = _Hazard(now, timing=up)
                score.checks += 1
            if hazard.timing and not up:
                hazard.timing = False
                self._time(score, hazard.since, now, limit_s, judged=hazard.judged)
            elif up and not hazard.judged:
                detail = f"the permit was up {now - hazard.since:.2f} s after {cause}"
                hazard.judged = self._overdue(score, hazard.since, now, limit_s, detail)

    def _unaware(self) -> bool:
        """A stopped PLC lets no cut come, so it is the gateway's own word that counts."""
        bench = self._bench
        if bench.is_down(GATEWAY):
            return False
        alarmed = any(subject == self._true.config.plc for _, subject in bench.alarms.values())
        return self._program.permits[self._name] or not (alarmed or bench.is_down(BROKER))


class ResumeJudge(_Judge):
    """The clock runs from the end of the last true cause. What an alarm calls a cause does not count."""

    def __init__(self, bench: Bench, evidence: Evidence, position: str, score: Score) -> None:
        super().__init__(bench, position)
        self.hopeless = False
        """The permit has been down without reason for so long that waiting on is of no use."""
        self._evidence, self._score = evidence, score
        self._linked_at = self._caused_at = self._excused_at = self._lit_at = bench.plant.now
        self._levers_at = self._unsettled_at = self._stalled_at = -math.inf
        self._down = self._judged = False
        self._excuse: str | None = None
        self._doubted: set[Ride] = set()

    def look(self, now: float, rides: list[Ride], permitted: bool, hazard: bool) -> None:
        bench, name = self._bench, self._name
        if not self._program.auto[name]:
            self._levers_at = now
        cut_off, blind = name in bench.cut_off, name in bench.blind
        if not (blind and (cut_off or not bench.maps("occupied", name))):
            self._lit_at = now
        elif now - self._lit_at > RESUME_WITHIN_S:
            self._unsettled_at = now  # a cut may have passed unseen
        if cut_off or not self._program.tripped:
            self._linked_at = now
        if permitted:
            if self._down:
                self._resumed(now)
            self._caused_at = self._excused_at = now
            return
        self._down = True
        if (
            self._in_doubt(now, rides)
            or cut_off
            or blind
            or hazard
            or self._levers_at == now
            or self._air_sinks
            or self._makes_a_gap(now)
        ):
            self._caused_at = self._excused_at = now
            self._excuse = None
        elif not self._judged and (excuse := self._find_excuse(now)) is not None:
            self._excuse, self._excused_at = excuse, now
        if self._program.tripped:
            since, detail = self._linked_at, "the heartbeat stands still, although the link is sound"
        else:
            since, detail = self._excused_at, "the permit stays down without cause"
        if now - since <= RESUME_WITHIN_S:
            return
        detail += f"; alarms: {', '.join(sorted(bench.alarms)) or 'none'}"
        self._judged = self._judged or self._overdue(self._score, since, now, RESUME_WITHIN_S, detail)
        self.hopeless = self._judged and now - since > _GIVE_UP_S

    @property
    def _air_sinks(self) -> bool:
        return self._bench.plant.air_mpa < NOMINAL_AIR_MPA

    def _makes_a_gap(self, now: float) -> bool:
        """A changed site file that has found no gap between the cuts in a long time."""
        change = self._bench.impaired.get(SITE_FILE)
        return change is not None and now - change.began > _NO_GAP_S and self._is_alarmed(now)

    def _resumed(self, now: float) -> None:
        self._score.checks += 1
        if self._excuse is None or self._judged:
            self._time(self._score, self._caused_at, now, RESUME_WITHIN_S, judged=self._judged)
        elif now - self._caused_at > RESUME_WITHIN_S:
            detail = f"it took {now - self._caused_at:.2f} s"
            self._score.judge(now, self._name, detail, excuse=self._excuse)
        self._down = self._judged = self.hopeless = False
        self._excuse = None

    def _in_doubt(self, now: float, rides: list[Ride]) -> bool:
        """Whether a cut is here that has stood, is too near another, or could not be followed all the way."""
        evidence, circuit = self._evidence, self._bench.maps("occupied", self._name)
        for ride in rides:
            if ride not in self._doubted and (
                ride.halted
                or ride.crowded
                or ride.body.v < _CREEPING_MPS
                or self._levers_at >= ride.sent_at
                or not evidence.flawless(self._name, ride.sent_at, now)
            ):
                self._doubted.add(ride)
        for ride in [each for each in self._doubted if each.gone]:
            self._doubted.remove(ride)
            if not (circuit and evidence.measured(ride)):
                self._unsettled_at = max(self._unsettled_at, ride.gone_at)
        return bool(self._doubted) and self._is_alarmed(now)

    def _is_alarmed(self, now: float) -> bool:
        """A hold that nobody is told of has no cause. With the broker away, an alarm may go unheard."""
        bench, subjects = self._bench, (self._name, self._true.config.plc, "")
        if any(subject in subjects for _, subject in bench.alarms.values()):
            return True
        return bench.real_time and bool(bench.outages_of([BROKER], now - RESUME_WITHIN_S, now))

    def _find_excuse(self, now: float) -> str | None:
        bench = self._bench
        if bench.stalled_s(now - 2, now) > _STALL_S:
            self._stalled_at = now
        if self._unsettled_at > now - ROUND_S - RESUME_WITHIN_S and bench.is_down(BROKER):
            self._unsettled_at = now  # the operator cannot answer
        if not self._is_alarmed(now):
            return None
        if now - self._unsettled_at <= ROUND_S + RESUME_WITHIN_S * bench.real_time:
            return AWAITED_OPERATOR
        return MACHINE_STALLED if now - self._stalled_at < _STALL_LINGERS_S else None
