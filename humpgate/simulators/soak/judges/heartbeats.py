"""One commander: a gateway counts its heartbeat up, so a jump in it is another's."""

from humpgate.simulators.soak.bench import GATEWAY, STANDBY, Bench, Outage
from humpgate.simulators.soak.tally import MACHINE_STALLED, Score

_LONGEST_STRIDE = 8


class HeartbeatJudge:
    def __init__(self, bench: Bench, plc: str, score: Score) -> None:
        self._bench, self._plc, self._score = bench, plc, score
        self._watchdog_s = bench.site.plcs[plc].watchdog_ms / 1000
        self._value = self._beat_at = 0.0
        self._watched: Outage | None = None
        self._judged = False

    def note(self, now: float, value: float) -> None:
        bench = self._bench
        jumped = value != 1 and not 0 < value - self._value <= _LONGEST_STRIDE
        still_s, self._value, self._beat_at = now - self._beat_at, value, now
        if (rival := bench.impaired.get(STANDBY)) is None:
            return
        if rival is not self._watched:
            self._watched, self._judged = rival, False
            self._score.checks += 1
        if self._judged or not jumped:
            return
        self._judged = True
        if bench.outages_of([GATEWAY, f"plcs.{self._plc}"], now - 2, now):
            self._score.exemptions["the second gateway took over from one that had lost the PLC"] += 1
        elif still_s >= self._watchdog_s or bench.longest_stall_s(now - 1, now) > self._watchdog_s / 2:
            self._score.exemptions[MACHINE_STALLED] += 1
        else:
            self._score.breach(now, "", f"two gateways wrote the heartbeat of {self._plc}")
