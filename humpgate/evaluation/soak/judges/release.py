"""A gateway that starts in mid-cut must not let the cut run free."""

from humpgate.evaluation.soak.bench import GATEWAY, Bench
from humpgate.evaluation.soak.judges.evidence import Evidence
from humpgate.evaluation.soak.judges.stale import Stages
from humpgate.evaluation.soak.rides import Ride
from humpgate.evaluation.soak.tally import Score
from humpgate.simulators.plant.motion import GRAVITY

TOO_FAST_MPS = 0.5
"""Above its target. A release that leaves a cut faster than this was no considered one."""
NOTHING_SHOWED = "with no track circuit and no working radar, nothing showed the cut"


class ReleaseJudge:
    def __init__(self, bench: Bench, evidence: Evidence, position: str, score: Score) -> None:
        self._bench, self._evidence, self._name, self._score = bench, evidence, position, score
        site, true = bench.site, bench.plant.positions[position]
        lightest_kn = GRAVITY * min(build.tare_t / len(build.axles_m) for build in site.wagon_types.values())
        bearable_kn = site.safety.max_force_ratio * (1 - site.safety.list_margin) * lightest_kn
        # Only where the site asks for braking in doubt, and the lightest wagon can bear some.
        self._holding = [
            (index, config.name, retarder)
            for index, (config, retarder) in enumerate(
                zip(true.config.retarders, true.retarders, strict=True)
            )
            if config.fallback_stage and retarder.build.force_kn_per_axle[0] <= bearable_kn
        ]
        self._unknown: list[Ride] = []
        self._checked: set[Ride] = set()
        self._released: list[tuple[float, str, Ride]] = []
        self._started_at, self._radar_spoke = 0.0, False

    def look(self, now: float, rides: list[Ride], stages: Stages) -> None:
        if (outage := self._bench.impaired.get(GATEWAY)) is not None and outage.harm == "stopped":
            self._unknown, self._started_at = [ride for ride in rides if ride.entered_at < now], now
            self._radar_spoke = False
        elif not self._unknown:
            return
        elif not self._bench.programs[self._name].auto[self._name]:
            self._unknown = []  # the operator has taken the cut over
        elif stages is not None:
            evidence, name = self._evidence, self._name
            self._radar_spoke |= evidence.works(name, "radar", now, now) or evidence.lied(
                name, "radar", now, now
            )
            self._unknown = [
                ride for ride in self._unknown if not ride.gone and self._is_held(now, ride, stages)
            ]

    def finish(self) -> None:
        """A gateway that had measured the cut may release it, if it has been braked enough."""
        for t, name, ride in self._released:
            if (target_mps := ride.target_mps) is None:
                continue
            if ride.strays or not ride.announced:
                default_mps = self._bench.site.positions[self._name].default_target_mps
                target_mps = max(default_mps, target_mps, *(each.target_mps for each in ride.strays))
            if not ride.halted and (over_mps := (ride.exit_mps or 0.0) - target_mps) > TOO_FAST_MPS:
                detail = f"{name} was released under it, and it left {over_mps:.1f} m/s too fast"
                self._score.judge(t, self._name, detail, ride.id)

    def _is_held(self, now: float, ride: Ride, stages: tuple[int, ...]) -> bool:
        for index, name, retarder in self._holding:
            if not ride.body.axles_between(ride.origin_m + retarder.start_m, ride.origin_m + retarder.end_m):
                continue
            self._score.checks += ride not in self._checked
            self._checked.add(ride)
            if stages[index] or not retarder.stage:
                continue
            pulsed = self._bench.pulsed_at[self._name] > self._started_at
            if pulsed or self._radar_spoke:
                self._released.append((now, name, ride))
            else:
                excuse = None if self._bench.maps("occupied", self._name) else NOTHING_SHOWED
                detail = f"{name} was released under it before any sensor had measured it"
                self._score.judge(now, self._name, detail, ride.id, excuse)
            return False
        return True
