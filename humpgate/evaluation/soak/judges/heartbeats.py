"""One commander: a gateway counts its heartbeat up, so a jump in it is another's."""

from humpgate.evaluation.soak.bench import GATEWAY, STANDBY, Bench, Outage
from humpgate.evaluation.soak.tally import MACHINE_STALLED, Score

_LONGEST_STRIDE = 8
_JUMPS_OF_A_HANDOVER, _TUG_OF_WAR_S = 7, 3.0
"""More jumps than this in so short a time have no excuse."""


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
        if not jumped or self._broken_by is rival:
            return
        self._jumps.append(now)
        excuse = None
        if bench.outages_of([GATEWAY, f"plcs.{self._plc}"], rival.began, now):
            excuse = "the second gateway took over from one that had lost the PLC"
        elif still_s >= self._watchdog_s or bench.longest_stall_s(now - 2, now) > self._watchdog_s / 2:
            excuse = MACHINE_STALLED
        if excuse is None or sum(now - t < _TUG_OF_WAR_S for t in self._jumps) > _JUMPS_OF_A_HANDOVER:
            self._broken_by = rival
            self._score.judge(now, "", f"two gateways wrote the heartbeat of {self._plc}")
        elif len(self._jumps) == 1:
            self._score.judge(now, "", f"the heartbeat of {self._plc} jumped", excuse=excuse)
