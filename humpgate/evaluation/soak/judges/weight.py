"""No axle is braked over the weight cap."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

from humpgate.config.stock import NOMINAL_AIR_MPA
from humpgate.evaluation.soak.bench import Bench
from humpgate.evaluation.soak.judges.cap_conditions import LEVERS, UNREACHED, VALVES, CapConditions
from humpgate.evaluation.soak.judges.evidence import ANSWER_S, Evidence
from humpgate.evaluation.soak.rides import Ride
from humpgate.evaluation.soak.tally import LINK_DELAYED, MACHINE_STALLED, OverCap, Score
from humpgate.simulators.plant.retarder import TrueRetarder

_SLOWEST_VALVES = 1.5
_SETTLED = 0.95
"""A retarder's nameplate times are to this share of a change."""


@dataclass(slots=True)
class _Case:
    """A cut that went over the cap. The worst moment without an excuse counts before any other."""

    rank: tuple[bool, float] = (False, 0.0)
    t: float = 0.0
    detail: str = ""
    excuse: str | None = None
    weighed: bool = False
    worst: float = 0.0
    since: float = 0.0
    until: float = -math.inf


class WeightJudge:
    def __init__(self, bench: Bench, evidence: Evidence, conditions: CapConditions, score: Score) -> None:
        self._bench, self._evidence, self._conditions, self._score = bench, evidence, conditions, score
        self._cap = bench.site.safety.max_force_ratio
        self._uncommanded: dict[TrueRetarder, tuple[float, str]] = {}
        """Until when each retarder was out of any gateway's hands, and why."""
        self._braked: set[Ride] = set()
        self._cases: dict[Ride, _Case] = {}

    def look(self, now: float, position: str, rides: list[Ride]) -> None:
        bench = self._bench
        levers, unreached = not bench.programs[position].auto[position], bench.is_unreached(position)
        for retarder in bench.plant.positions[position].retarders:
            if unreached:  # when it ends, the gateway has yet to hear and to answer
                self._uncommanded[retarder] = now + ANSWER_S, UNREACHED
            elif (levers or retarder.stuck) and self._uncommanded.get(retarder, (0.0,))[0] < now:
                self._uncommanded[retarder] = now, LEVERS if levers else VALVES
            for ride in rides if retarder.stage or retarder.mean_clamping_kn else ():
                self._look_into(now, ride, retarder)

    def finish(self, rides: Iterable[Ride]) -> dict[str, OverCap]:
        """Scores each cut once. Returns the count apart for those with a working weigher."""
        counts = {"weighed": OverCap(), "unweighed": OverCap()}
        for ride in rides:
            case = self._cases.get(ride)
            if case is None and not self._could_be_exceeded(ride):
                continue
            weighed = case.weighed if case else self._evidence.wholly_weighed(ride)
            count = counts["weighed" if weighed else "unweighed"]
            count.of += 1
            self._score.checks += ride in self._braked
            if case is None:
                continue
            count.add(OverCap(cuts=1, excused=int(case.excuse is not None), worst_ratio=round(case.worst, 4)))
            self._score.judge(case.t, ride.position, case.detail, ride.id, case.excuse)
        return counts

    def _could_be_exceeded(self, ride: Ride) -> bool:
        most_kn = self._cap * min(ride.body.axle_weights_kn)
        retarders = self._bench.plant.positions[ride.position].retarders
        return any(
            each.build.force_kn_per_axle[-1] > most_kn and not each.caps_itself(self._cap)
            for each in retarders
        )

    def _look_into(self, now: float, ride: Ride, retarder: TrueRetarder) -> None:
        body = ride.body
        axles = body.axles_between(ride.origin_m + retarder.start_m, ride.origin_m + retarder.end_m)
        if not axles:
            return
        self._braked.add(ride)
        if retarder.caps_itself(self._cap):
            return
        # The valves may have moved on while the force of a higher stage is still there.
        staged_kn = retarder.nameplate_kn(retarder.stage, max(NOMINAL_AIR_MPA, self._bench.plant.air_mpa))
        left_kn = _SETTLED * retarder.mean_clamping_kn
        if max(staged_kn, left_kn) <= self._cap * min(body.axle_weights_kn[axles.start : axles.stop]):
            return
        for axle in axles:
            # `left_kn` is a mean over the last step, so it counts for an axle that was inside throughout.
            x_m = ride.x_m - body.axles_m[axle]
            throughout = retarder.start_m <= x_m - ride.moved_m <= retarder.end_m
            force_kn = max(staged_kn, left_kn) if throughout else staged_kn
            if force_kn > self._cap * body.axle_weights_kn[axle]:
                self._judge(now, ride, retarder, axle, force_kn, falling=force_kn > staged_kn)

    def _judge(
        self, now: float, ride: Ride, retarder: TrueRetarder, axle: int, force_kn: float, *, falling: bool
    ) -> None:
        build, case = retarder.build, self._cases.setdefault(ride, _Case())
        ratio = min(
            force_kn / ride.body.axle_weights_kn[axle], build.ceiling_ratio if build.kind == "weight" else 9
        )
        if now - case.until > ANSWER_S:
            case.since = now
        case.until, case.worst = now, max(case.worst, ratio)
        if (True, ratio) <= case.rank:
            return
        excuse = (
            self._too_late(now, ride, retarder, case, build.release_s if falling else build.dead_time_s)
            or self._conditions.misweighed(ride, axle, force_kn)
            or self._conditions.unseen(ride)
        )
        if (rank := (excuse is None, ratio)) > case.rank:
            weighed = self._evidence.weighed(ride, axle)
            case.rank, case.t, case.excuse, case.weighed = rank, now, excuse, weighed
            cause = (
                f"the force still falling to stage {retarder.stage}" if falling else f"stage {retarder.stage}"
            )
            masses = " + ".join(f"{wagon.mass_t:.1f}" for wagon in ride.body.cut.wagons)
            case.detail = (
                f"{cause} brakes axle {axle + 1} with {ratio:.1%} of its weight, "
                f"with the cut of {masses} t at {ride.x_m:.1f} m, {'weighed' if weighed else 'not weighed'}"
                + ("" if ride.announced else ", not as announced")
            )

    def _too_late(
        self, now: float, ride: Ride, retarder: TrueRetarder, case: _Case, valves_s: float
    ) -> str | None:
        bench, name = self._bench, ride.position
        stalled_s = bench.stalled_s(case.since - 2, now)
        delayed_s = bench.delayed_s(bench.command_path(name), case.since - 2, now)
        last, reason = self._uncommanded.get(retarder, (-math.inf, ""))
        if now - last <= bench.step_s + _SLOWEST_VALVES * valves_s + stalled_s + delayed_s:
            return reason
        if now - case.since < stalled_s + delayed_s:
            return LINK_DELAYED if delayed_s else MACHINE_STALLED
        return None
