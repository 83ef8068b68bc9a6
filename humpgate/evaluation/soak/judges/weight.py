"""No axle is braked over the weight cap."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from humpgate.config.stock import Wagon
from humpgate.evaluation.soak.bench import Bench
from humpgate.evaluation.soak.judges.evidence import ANSWER_S, Evidence
from humpgate.evaluation.soak.rides import Ride
from humpgate.evaluation.soak.tally import LINK_DELAYED, MACHINE_STALLED, OverCap, Score
from humpgate.simulators.plant.motion import GRAVITY
from humpgate.simulators.plant.retarder import TrueRetarder

UNREACHED = "commands could not reach the PLC in time"
LEVERS = "the operator had the levers"
OWN_LIST = "not weighed, and its list overstated it by more than the margin"
OTHER_LIST = "not weighed, and the list that was next in the queue overstated it by more than the margin"
TARE = "not weighed, and lighter than its type's tare by more than the margin"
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
    weighings: dict[int, bool] = field(default_factory=dict)


class WeightJudge:
    def __init__(self, bench: Bench, evidence: Evidence, score: Score) -> None:
        self._bench, self._evidence, self._score = bench, evidence, score
        self._cap, self._kept = bench.site.safety.max_force_ratio, 1 - bench.site.safety.list_margin
        self._uncommanded = dict.fromkeys(bench.site.positions, (-math.inf, UNREACHED))
        self._braked: set[Ride] = set()
        self._cases: dict[Ride, _Case] = {}

    def look(self, now: float, position: str, rides: list[Ride]) -> None:
        bench, program = self._bench, self._bench.programs[position]
        # A PLC in STOP still takes commands, and obeys the latest when it runs again.
        if not program.auto[position]:
            self._uncommanded[position] = now, LEVERS
        elif program.tripped or (position in bench.cut_off and not program.stopped):
            self._uncommanded[position] = now, UNREACHED
        for retarder in bench.plant.positions[position].retarders if rides else ():
            if retarder.stage or retarder.mean_force_kn:
                for ride in rides:
                    self._look_into(now, ride, retarder)

    def finish(self, rides: Iterable[Ride]) -> dict[str, OverCap]:
        """Scores each cut once. Returns the count apart for those with a working weigher."""
        counts = {"weighed": OverCap(), "unweighed": OverCap()}
        for ride in rides:
            case = self._cases.get(ride)
            weighed = case.weighed if case else self._evidence.wholly_weighed(ride)
            count = counts["weighed" if weighed else "unweighed"]
            count.of += 1
            self._score.checks += ride in self._braked
            if case is None:
                continue
            count.add(OverCap(cuts=1, excused=int(case.excuse is not None), worst_ratio=round(case.worst, 4)))
            self._score.judge(case.t, ride.position, case.detail, ride.id, case.excuse)
        return counts

    def _look_into(self, now: float, ride: Ride, retarder: TrueRetarder) -> None:
        body, build = ride.body, retarder.build
        axles = body.axles_between(ride.origin_m + retarder.start_m, ride.origin_m + retarder.end_m)
        if not axles:
            return
        self._braked.add(ride)
        if build.kind == "weight" and build.ceiling_ratio <= self._cap:
            return
        # The valves may have moved on while the force of a higher stage is still there.
        staged_kn = build.force_kn_per_axle[retarder.stage - 1] if retarder.stage else 0.0
        left_kn = _SETTLED * retarder.mean_clamping_kn
        if max(staged_kn, left_kn) <= self._cap * min(body.axle_weights_kn[axles.start : axles.stop]):
            return
        for axle in axles:
            # `left_kn` is a mean over the last step, so it counts for an axle that was inside throughout.
            inside_m = ride.x_m - body.axles_m[axle] - retarder.start_m
            force_kn = max(staged_kn, left_kn) if inside_m >= ride.moved_m else staged_kn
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
        if axle not in case.weighings:
            case.weighings[axle] = self._evidence.weighed(ride, axle)
        weighed = case.weighings[axle]
        excuse = self._too_late(now, ride, case, build.release_s if falling else build.dead_time_s)
        if excuse is None and not weighed:
            excuse = self._overstated(ride, axle, force_kn)
        if (rank := (excuse is None, ratio)) > case.rank:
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

    def _too_late(self, now: float, ride: Ride, case: _Case, valves_s: float) -> str | None:
        bench, name = self._bench, ride.position
        stalled_s = bench.stalled_s(case.since - 2, now)
        delayed_s = bench.delayed_s(bench.command_path(name), case.since - 2, now)
        last, reason = self._uncommanded[name]
        if now - last <= ANSWER_S + _SLOWEST_VALVES * valves_s + stalled_s + delayed_s:
            return reason
        if now - case.since < stalled_s + delayed_s:
            return LINK_DELAYED if delayed_s else MACHINE_STALLED
        return None

    def _overstated(self, ride: Ride, axle: int, force_kn: float) -> str | None:
        """The site's word, less its margin, must have allowed this very force."""
        wagons, needed_t = ride.body.cut.wagons, force_kn / self._cap / GRAVITY
        index = [number for number, wagon in enumerate(wagons) for _ in wagon.build.axles_m][axle]
        for reason, wagon in self._claims(ride, index):
            if self._kept * self._bench.axle_load_t(wagon) >= needed_t - 1e-9:
                return reason
        return None

    def _claims(self, ride: Ride, index: int) -> Iterator[tuple[str, Wagon]]:
        kind = ride.body.cut.listed[index].type
        yield TARE, Wagon(type=kind, mass_t=self._bench.site.wagon_types[kind].tare_t)
        for paper in (*filter(None, [ride.paper]), *ride.strays):
            # In real time a command may have arrived although its reply did not.
            if index < len(paper.wagons) and (paper.confirmed or self._bench.real_time):
                yield OWN_LIST if paper is ride.paper else OTHER_LIST, paper.wagons[index]
