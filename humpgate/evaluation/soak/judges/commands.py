"""What may be commanded at all: no high stage for an axle that nothing vouches for, and none uphill."""

from humpgate.evaluation.soak.bench import Bench
from humpgate.evaluation.soak.judges.cap_conditions import CapConditions
from humpgate.evaluation.soak.judges.evidence import ANSWER_S, Evidence
from humpgate.evaluation.soak.judges.injected import Injected
from humpgate.evaluation.soak.rides import Ride
from humpgate.evaluation.soak.tally import Tally
from humpgate.simulators.plant.motion import GRAVITY
from humpgate.simulators.plant.retarder import TrueRetarder

_TWO_AXLES_M = 9.0
"""So far has a wagon of any build gone over a wheel sensor when that has given two pulses."""
_NOTICED_WITHIN_S = 1.0


class CommandJudge:
    def __init__(
        self,
        bench: Bench,
        evidence: Evidence,
        injected: Injected,
        conditions: CapConditions,
        position: str,
        tally: Tally,
    ) -> None:
        self._bench, self._evidence, self._name = bench, evidence, position
        self._injected, self._conditions = injected, conditions
        self._vouching, self._uphill = tally["cap-unless-vouched"], tally["no-braking-uphill"]
        self._true, safety = bench.plant.positions[position], bench.site.safety
        lightest_t = min(build.tare_t / len(build.axles_m) for build in bench.site.wagon_types.values())
        bearable_kn = safety.max_force_ratio * GRAVITY * lightest_t
        self._empty_caps = [
            sum(
                each.caps_itself(safety.max_force_ratio) or kn <= bearable_kn
                for kn in each.build.force_kn_per_axle
            )
            for each in self._true.retarders
        ]
        self._can_be_exceeded = self._empty_caps != [each.build.top_stage for each in self._true.retarders]
        self._unvouched_since: dict[tuple[Ride, TrueRetarder], float] = {}
        self._shown_uphill_at: dict[Ride, float] = {}
        self._checked: set[Ride] = set()
        self._judged: set[Ride] = set()

    def look(self, now: float, rides: list[Ride]) -> None:
        """The command counts also in manual mode, since the PLC obeys it on the return."""
        commands, before = self._bench.programs[self._name].commands[self._name], self._unvouched_since
        self._unvouched_since = {}
        for ride in () if self._bench.is_unreached(self._name) else rides:
            if ride in self._judged:
                continue
            if self._can_be_exceeded and ride not in self._checked and any(commands):
                self._checked.add(ride)
                self._vouching.checks += 1
            if "pulled-back" in ride.faults and ride.is_move:
                self._look_uphill(now, ride, any(commands))
            for retarder, stage, cap in zip(self._true.retarders, commands, self._empty_caps, strict=True):
                if stage > cap and (axle := self._unvouched_axle(ride, retarder)) is not None:
                    since = self._unvouched_since[ride, retarder] = before.get((ride, retarder), now)
                    if self._is_overdue(since, now, ANSWER_S):
                        self._judged.add(ride)
                        detail = f"stage {stage} is commanded, and nothing vouches for axle {axle + 1}"
                        self._vouching.judge(now, self._name, detail, ride.id, self._conditions.unseen(ride))
                        break

    def _unvouched_axle(self, ride: Ride, retarder: TrueRetarder) -> int | None:
        body = ride.body
        reach_m = retarder.start_m - max(0.0, body.v) * retarder.build.release_s
        axles = body.axles_between(ride.origin_m + reach_m, ride.origin_m + retarder.end_m)
        return next((axle for axle in axles if not self._is_vouched_for(ride, axle)), None)

    def _is_vouched_for(self, ride: Ride, axle: int) -> bool:
        """By the weigher where there is one. Else by a list, or for a lone wagon by its own braking."""
        if self._true.config.weigher is not None:
            return self._evidence.has_reading(ride, axle)
        index = [n for n, wagon in enumerate(ride.body.cut.wagons) for _ in wagon.build.axles_m][axle]
        papers = (*filter(None, [ride.paper]), *ride.strays)
        has_braked_alone = len(ride.body.cut.wagons) == 1 and ride.x_m > self._true.start_m
        return has_braked_alone or any(index < len(paper.wagons) for paper in papers)

    def _look_uphill(self, now: float, ride: Ride, braked: bool) -> None:
        ds2, tail_m = self._true.config.ds2, ride.x_m - ride.body.axles_m[-1]
        shown = ds2 is not None and tail_m < ds2.sensors_m[-1] - _TWO_AXLES_M
        if not (shown and self._true.occupied) or self._injected.sensor_faults(ride):
            return
        self._uphill.checks += ride not in self._shown_uphill_at
        if self._is_overdue(self._shown_uphill_at.setdefault(ride, now), now, _NOTICED_WITHIN_S) and braked:
            self._judged.add(ride)
            self._uphill.judge(now, self._name, "a stage is commanded for wagons that go uphill", ride.id)

    def _is_overdue(self, since: float, now: float, limit_s: float) -> bool:
        bench = self._bench
        path = bench.command_path(self._name) + bench.sensor_path(self._name)
        return now - since > limit_s + bench.stalled_s(since - 2, now) + bench.delayed_s(path, since - 2, now)
