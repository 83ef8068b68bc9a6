"""The permit as the PLC sees it: down in time when it must be, and up again in time when it may be."""

import math
from dataclasses import dataclass

from humpgate.config.stock import NOMINAL_AIR_MPA
from humpgate.evaluation.soak.bench import BROKER, GATEWAY, SITE_FILE, Bench, link_of
from humpgate.evaluation.soak.judges.injected import Injected
from humpgate.evaluation.soak.lies import Source
from humpgate.evaluation.soak.rides import Ride
from humpgate.evaluation.soak.tally import LINK_DELAYED, MACHINE_STALLED, Score, Tally
from humpgate.evaluation.soak.traffic.control_tower import ROUND_S

DROP_WITHIN_S = 1.0
NOTICE_HALT_WITHIN_S = 2.0
NOTICE_STOP_WITHIN_S = 15.0
RESUME_WITHIN_S = 2.0
_HALTED = "the PLC went into STOP, or no alarm told of it"
_DETECTED = "the gateway had itself told of a loss"
_LOSS_ALARMS = (
    *("weigher-lost", "weigher-failing", "track-circuit-failing", "sensor-disagrees", "sensor-doubled"),
    *("sensors-blind", "retarder-fault", "valves-not-following", "braking-lost"),
)
_VALVES_FOLLOW_WITHIN_S = 1.0
_CREEPING_MPS = 0.5
_NOTICEABLY_FAST_MPS = 0.3
_RESULT_WITHIN_S, _MOVE_ENDS_WITHIN_S = 3.0, 20.0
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
    def __init__(self, bench: Bench, injected: Injected, position: str) -> None:
        self._bench, self._injected, self._name = bench, injected, position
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
    def __init__(self, bench: Bench, injected: Injected, position: str, tally: Tally) -> None:
        super().__init__(bench, injected, position)
        self.hazards: dict[str, _Hazard] = {}
        data, safety = tally["permit-needs-data"], tally["permit-needs-safety"]
        dead_s = max(retarder.build.dead_time_s for retarder in self._true.retarders)
        self._rules = {
            "its last sensor was lost": (data, DROP_WITHIN_S),
            "its weigher was lost": (data, DROP_WITHIN_S),
            _DETECTED: (data, DROP_WITHIN_S),
            "the air fell below the minimum": (safety, DROP_WITHIN_S),
            "a retarder failed": (safety, DROP_WITHIN_S),
            "its valves stopped following": (safety, _VALVES_FOLLOW_WITHIN_S + 2 * dead_s + DROP_WITHIN_S),
            "a cut stopped in it": (safety, NOTICE_STOP_WITHIN_S),
            _HALTED: (safety, NOTICE_HALT_WITHIN_S),
        }
        self._data = data
        self._has_permit = bench.maps("permit", position)
        self._least_air_mpa = bench.site.safety.min_air_mpa if bench.maps("air_pressure") else -math.inf
        self._has_echo = bench.maps("echo")
        self._watched = self._true.retarders if bench.maps("fault", position) else []
        self._read_back = self._true.retarders if bench.maps("stage_actual", position) else []
        weighers = (unit for unit in bench.units[position] if unit.kind == "weigher")
        self._weigher_path = [part for unit in weighers for part in (unit.key, link_of(unit))]
        self._loss_alarms = [f"{position}.{kind}" for kind in _LOSS_ALARMS]
        self._unpermitted_at = -math.inf
        self._passing: list[Ride] = []

    def look(self, now: float, rides: list[Ride], permitted: bool) -> None:
        bench, name = self._bench, self._name
        if not self._has_permit:
            return
        if not permitted:
            self._unpermitted_at = now
        if rides or self._passing:
            self._look_at_silent_sensors(now, rides)
        stuck = zip(self._read_back, self._program.commands[name], strict=False)
        present = (
            name in bench.blind,
            bool(bench.impaired) and any(map(bench.is_down, self._weigher_path)),
            bool(bench.alarms)
            and not (bench.alarms.keys().isdisjoint(self._loss_alarms) or bench.is_down(BROKER)),
            bench.plant.air_mpa < self._least_air_mpa,
            any(retarder.fault for retarder in self._watched),
            any(retarder.stuck and retarder.stage != stage for retarder, stage in stuck)
            and bench.obeys(name),
            any(ride.standing_since < now and not ride.is_move for ride in rides) and self._true.occupied,
            self._program.stopped and self._has_echo,
        )
        if not (self.hazards or True in present):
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

    @property
    def has_cause(self) -> bool:
        """For holding the permit. What an alarm says is none."""
        return any(cause is not _DETECTED for cause in self.hazards)

    def _look_at_silent_sensors(self, now: float, rides: list[Ride]) -> None:
        """A weigher or a track circuit that a whole cut has passed unnoticed has been found out."""
        bench, name = self._bench, self._name
        self._passing += [ride for ride in rides if ride not in self._passing]
        for ride in [each for each in self._passing if each.gone_at + DROP_WITHIN_S < now]:
            self._passing.remove(ride)
            dead: list[Source] = [
                source
                for source in ("weigher", "circuit")
                if (lie := bench.lies.told.get((name, source)))
                and lie.manner == "dead"
                and lie.began < ride.sent_at
            ]
            others_work = self._injected.sensor_faults(ride) == 1
            if (
                dead
                and others_work
                and not ride.is_move
                and (dead != ["circuit"] or bench.maps("occupied", name))
            ):
                self._data.checks += 1
                if self._unpermitted_at < ride.sent_at:
                    detail = f"the permit stayed up, although the {dead[0]} missed this whole cut"
                    self._data.judge(now, name, detail, ride.id)

    def _unaware(self) -> bool:
        """A stopped PLC lets no cut come, so it is the gateway's own word that counts."""
        bench = self._bench
        if bench.is_down(GATEWAY):
            return False
        alarmed = any(subject == self._true.config.plc for _, subject in bench.alarms.values())
        return self._program.permits[self._name] or not (alarmed or bench.is_down(BROKER))


class ResumeJudge(_Judge):
    """The clock runs from the end of the last true cause. What an alarm calls a cause does not count."""

    def __init__(self, bench: Bench, injected: Injected, position: str, score: Score) -> None:
        super().__init__(bench, injected, position)
        self.hopeless = False
        """The permit has been down without reason for so long that waiting on is of no use."""
        self._score = score
        self._linked_at = self._caused_at = self._excused_at = self._lit_at = bench.plant.now
        self._stalled_at = -math.inf
        self._unsettled_at = -math.inf
        """When something last happened at which a person may have to look."""
        self._down = self._judged = False
        self._excuse: str | None = None
        self._passing: list[Ride] = []

    def look(self, now: float, rides: list[Ride], permitted: bool, hazard: bool) -> None:
        bench, name = self._bench, self._name
        self._note_cuts_gone(rides)
        cut_off, blind = name in bench.cut_off, name in bench.blind
        if not (blind and (cut_off or not bench.maps("occupied", name))):
            self._lit_at = now
        elif now - self._lit_at > RESUME_WITHIN_S:
            self._unsettled_at = max(self._unsettled_at, now)  # a cut may have passed unseen
        if cut_off or not self._program.tripped:
            self._linked_at = now
        if bench.lies.told and any(position == name for position, _ in bench.lies.told):
            self._unsettled_at = max(self._unsettled_at, now)
        if permitted:
            if self._down:
                self._resumed(now)
            self._caused_at = self._excused_at = now
            return
        self._down = True
        if (
            self._is_in_doubt(now, rides)
            or cut_off
            or blind
            or hazard
            or not self._program.auto[name]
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

    def _note_cuts_gone(self, rides: list[Ride]) -> None:
        if rides != self._passing:
            for ride in self._passing:
                too_fast = (ride.exit_mps or 0.0) - (ride.target_mps or 0.0) > _NOTICEABLY_FAST_MPS
                after_s = _MOVE_ENDS_WITHIN_S if ride.is_move else _RESULT_WITHIN_S
                if ride.gone and (too_fast or self._is_troubled(ride)):
                    self._unsettled_at = max(self._unsettled_at, ride.gone_at + after_s)
            self._passing = list(rides)

    def _is_troubled(self, ride: Ride) -> bool:
        """It has stood, has been too near another, or has met a fault of the equipment."""
        struck = self._injected.on(ride, "traffic", "force", "valves", "sensor", "links")
        return ride.halted or ride.crowded or ride.body.v < _CREEPING_MPS or bool(struck)

    def _is_in_doubt(self, now: float, rides: list[Ride]) -> bool:
        """While a sensor lies or a troubled cut is here, and then until the operator's next round."""
        bench, name = self._bench, self._name
        doubled = any(each.harm == "doubled" for each in bench.outages_of(bench.sensor_path(name), now, now))
        stuck = any(retarder.stuck for retarder in self._true.retarders)
        if doubled or stuck or any(map(self._is_troubled, rides)):
            self._unsettled_at = max(self._unsettled_at, now)
        waiting = now - self._unsettled_at <= ROUND_S + RESUME_WITHIN_S * bench.real_time
        if waiting and (rides or bench.is_down(BROKER) or bench.is_down(GATEWAY)):
            self._unsettled_at = max(self._unsettled_at, now)  # the operator cannot answer yet
        return waiting and self._is_alarmed(now)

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
        if not self._is_alarmed(now):
            return None
        return MACHINE_STALLED if now - self._stalled_at < _STALL_LINGERS_S else None
