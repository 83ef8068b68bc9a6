"""A gateway that starts in mid-cut knows nothing of the cut, and must not let it run free."""

from humpgate.evaluation.soak.bench import GATEWAY, Bench
from humpgate.evaluation.soak.judges.stale import Stages
from humpgate.evaluation.soak.rides import Ride
from humpgate.evaluation.soak.tally import Score
from humpgate.simulators.plant.motion import GRAVITY


class ReleaseJudge:
    def __init__(self, bench: Bench, position: str, score: Score) -> None:
        self._bench, self._name, self._score = bench, position, score
        site, true = bench.site, bench.plant.positions[position]
        lightest_kn = GRAVITY * min(build.tare_t / len(build.axles_m) for build in site.wagon_types.values())
        # Only where the site asks for braking in doubt, and the lightest wagon can bear some.
        self._holding = [
            (index, config.name, retarder)
            for index, (config, retarder) in enumerate(
                zip(true.config.retarders, true.retarders, strict=True)
            )
            if config.fallback_stage
            and retarder.build.force_kn_per_axle[0] <= site.safety.max_force_ratio * lightest_kn
        ]
        self._unknown: list[Ride] = []
        self._checked: set[Ride] = set()

    def look(self, now: float, rides: list[Ride], stages: Stages) -> None:
        if (outage := self._bench.impaired.get(GATEWAY)) is not None and outage.harm == "stopped":
            self._unknown = [ride for ride in rides if ride.entered_at < now]
        elif not self._bench.programs[self._name].auto[self._name]:
            self._unknown = []  # the operator has taken the cut over
        elif self._unknown and stages is not None:
            self._unknown = [
                ride for ride in self._unknown if not ride.gone and self._is_held(now, ride, stages)
            ]

    def _is_held(self, now: float, ride: Ride, stages: tuple[int, ...]) -> bool:
        for index, name, retarder in self._holding:
            if not ride.body.axles_between(retarder.start_m, retarder.end_m):
                continue
            self._score.checks += ride not in self._checked
            self._checked.add(ride)
            if stages[index] or not retarder.stage:
                continue
            if not self._bench.maps("occupied", self._name):
                self._score.exemptions["the position has no track circuit"] += 1
            else:
                self._score.breach(now, self._name, f"{name} was released under it", ride.id)
            return False
        return True
