"""One result for each cut, under the right name. Results are matched to cuts by time, not by their word."""

from collections.abc import Iterable, Mapping

from humpgate.evaluation.soak.bench import DISK, STANDBY, Bench, Heard
from humpgate.evaluation.soak.judges.evidence import ANSWER_S, Evidence
from humpgate.evaluation.soak.rides import Ride
from humpgate.evaluation.soak.tally import MACHINE_STALLED, Tally

SAVED_WITHIN_S = 4.0
"""After a cut has gone, for the gateway to settle its result and to put it on the disk."""
UNSEEN = "neither a sensor nor the track circuit could show the cut"
MERGED = "nothing could show the gap between it and the cut beside it"
UNSAVED = "the gateway was killed with a full disk"
LOOK_ALIKE = "another cut or list looked the same to every working sensor"
WITHDRAWN = "its announcement was withdrawn before anything could show whose it was"
_ENTRY_TOLERANCE_S = 1.5
_STALL_S = 0.5


class ResultJudge:
    def __init__(
        self, bench: Bench, evidence: Evidence, rides: Mapping[str, list[Ride]], tally: Tally
    ) -> None:
        self._bench, self._evidence, self._rides = bench, evidence, rides
        self._count, self._name = tally["one-result-per-cut"], tally["own-announcement"]

    def match(self, result: Heard) -> Ride | None:
        t, near = result.entered_at, []
        for ride in reversed(self._rides[result.position]):
            if ride.gone_at + _ENTRY_TOLERANCE_S < t:
                break
            if ride.sent_at - _ENTRY_TOLERANCE_S <= t:
                near.append(ride)
        if near:
            ride = min(near, key=lambda r: (bool(r.results), abs(r.entered_at - t)))
            ride.results.append(result)
            ride.target_mps = ride.target_mps or result.target_mps
            return ride
        excuse = MACHINE_STALLED if self._bench.stalled_s(t - 10, t) > _STALL_S else None
        detail = f"a result ({result.outcome}) in the name of {result.cut} for no cut"
        self._count.judge(t, result.position, detail, excuse=excuse)
        return None

    def finish(self, due: Iterable[Ride]) -> None:
        for ride in (each for each in due if not each.is_move):
            self._count.checks += 1
            if len(ride.results) != 1:
                said = ", ".join(f"{result.cut} ({result.outcome})" for result in ride.results)
                detail = f"{len(ride.results)} results: {said}" if ride.results else "no result"
                excuse = self._disturbance(ride) or self._unseen(ride)
                self._count.judge(ride.gone_at, ride.position, detail + self._killed(ride), ride.id, excuse)
            elif ride.announced:
                self._name.checks += 1
                if (name := ride.results[0].cut) != ride.id:
                    detail = f"its result is in the name of {name}{self._killed(ride)}"
                    excuse = self._disturbance(ride) or self._confusion(ride, name)
                    self._name.judge(ride.gone_at, ride.position, detail, ride.id, excuse)

    def _killed(self, ride: Ride) -> str:
        since = ride.paper.sent_at if ride.paper else ride.sent_at
        return ", across a restart" if self._bench.kills(since, ride.gone_at + SAVED_WITHIN_S) else ""

    def _disturbance(self, ride: Ride) -> str | None:
        bench, until = self._bench, ride.gone_at + SAVED_WITHIN_S
        since = ride.paper.sent_at if ride.paper else ride.sent_at
        if any(bench.outages_of([DISK], since, kill.began) for kill in bench.kills(since, until)):
            return UNSAVED
        since = min((o.began for o in bench.outages_of([STANDBY], ride.sent_at, until)), default=ride.sent_at)
        return MACHINE_STALLED if bench.longest_stall_s(min(since, ride.sent_at), until) > _STALL_S else None

    def _unseen(self, ride: Ride) -> str | None:
        if ride.results:
            return None
        if self._merged(ride):
            return MERGED
        return None if self._evidence.shown(ride) else UNSEEN

    def _merged(self, ride: Ride) -> bool:
        pairs = [(each.behind, each) for each in self._rides[ride.position] if ride in (each, each.behind)]
        return any(leader and self._evidence.merged(leader, follower) for leader, follower in pairs)

    def _confusion(self, ride: Ride, name: str) -> str | None:
        evidence, paper = self._evidence, ride.paper
        if ride.withdrawn_at < ride.gone_at and (
            ride.strays or not evidence.shown(ride, ride.withdrawn_at - ANSWER_S)
        ):
            return WITHDRAWN
        if any(stray.id == name and evidence.passes_for(ride, stray.wagons) for stray in ride.strays):
            return LOOK_ALIKE
        for earlier in self._rides[ride.position]:
            took_it = paper in earlier.strays and any(result.cut == ride.id for result in earlier.results)
            if took_it and evidence.passes_for(earlier, ride.body.cut.listed):
                return LOOK_ALIKE
        return MERGED if self._merged(ride) else None
