"""One commander: a gateway counts its heartbeat up, so a jump in it is another's."""

from humpgate.evaluation.soak.bench import GATEWAY, RELIEFS, STANDBY, Bench, Outage
from humpgate.evaluation.soak.tally import MACHINE_STALLED, Score

_LONGEST_STRIDE = 8
_JUMPS_OF_A_HANDOVER, _TUG_OF_WAR_S = 7, 3.0
"""More jumps than this in so short a time have no excuse."""
_JUMPS_OF_A_RELIEF = 5
"""There and back: a farewell and a first beat each way, and one claim that is overwritten."""


class HeartbeatJudge:
    def __init__(self, bench: Bench, plc: str, score: Score) -> None:
        self._bench, self._plc, self._score = bench, plc, score
        self._watchdog_s = bench.site.plcs[plc].watchdog_ms / 1000
        self._value = self._beat_at = 0.0
        self._watched: Outage | None = None
        self._broken_by: Outage | None = None
        self._jumps: list[float] = []

    def note(self, now: float, value: float) -> None:
        bench = self._bench
        jumped = value != 1 and not 0 < value - self._value <= _LONGEST_STRIDE
        still_s, self._value, self._beat_at = now - self._beat_at, value, now
        if (rival := bench.impaired.get(STANDBY)) is None:
            return
        if rival is not self._watched:
            self._watched, self._jumps = rival, []
            self._score.checks += 1
        if rival.harm in RELIEFS and still_s > self._watchdog_s:
            self._judge_trip(now, still_s)
        if not jumped or self._broken_by is rival:
            return
        self._jumps.append(now)
        if rival.harm in RELIEFS and len(self._jumps) <= _JUMPS_OF_A_RELIEF:
            return
        excuse = None
        if bench.outages_of([GATEWAY, f"plcs.{self._plc}"], rival.began, now):
            excuse = "the second gateway took over from one that had lost the PLC"
        elif still_s >= self._watchdog_s or bench.longest_stall_s(now - 2, now) > self._watchdog_s / 4:
            excuse = MACHINE_STALLED
        if excuse is None or sum(now - t < _TUG_OF_WAR_S for t in self._jumps) > _JUMPS_OF_A_HANDOVER:
            self._broken_by = rival
            self._score.judge(now, "", f"two gateways wrote the heartbeat of {self._plc}")
        elif len(self._jumps) == 1:
            self._score.judge(now, "", f"the heartbeat of {self._plc} jumped", excuse=excuse)

    def _judge_trip(self, now: float, still_s: float) -> None:
        bench, since = self._bench, now - still_s
        if not bench.outages_of([GATEWAY, f"plcs.{self._plc}"], since, now):
            excuse = MACHINE_STALLED if still_s - bench.stalled_s(since, now) < self._watchdog_s else None
            detail = f"the heartbeat of {self._plc} stood still for {still_s:.2f} s beside a standby"
            self._score.judge(now, "", detail, excuse=excuse)
