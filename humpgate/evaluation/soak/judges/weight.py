"""No stage over the weight cap. It shares no code with the gateway's limiter."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from statistics import fmean

from humpgate.config.stock import Wagon
from humpgate.evaluation.soak.bench import Bench
from humpgate.evaluation.soak.faults.schedule import Schedule
from humpgate.evaluation.soak.judges.results import COLLIDED, UNSEEN_FOLLOWER, came_unseen
from humpgate.evaluation.soak.rides import Ride
from humpgate.evaluation.soak.tally import MACHINE_STALLED, Score
from humpgate.simulators.plant.motion import GRAVITY
from humpgate.simulators.plant.retarder import TrueRetarder

SHOWS_WITHIN_S = 3.0
"""Of braking, for a gateway to measure the deceleration and for the valves to follow its answer."""
SHOWS_BELOW_SHARE = 0.5
"""Friction scatters so widely that a smaller error in a cut's mass can pass for it."""
DEFAULT_SHARE = 0.5
"""Of `default_wagon`, which is the site's word on a wagon that nobody listed."""
SLIPPERY_BELOW = 0.7
"""Of the nameplate force. Such a cut cannot be told from a loaded one that was listed as empty."""
_SLOWEST_VALVES = 1.5
_STALL_S = 0.3
_HIDE_THE_WEIGHT = {"slippery-wheels", "oily-shoes", "retarder-failure", "low-air", "dead-sensors"}
_HIDE_THE_WEIGHT |= {"radar-dropout", "close-cuts", "stopped-cut", "roll-back", "manual-mode"}


class WeightJudge:
    def __init__(self, bench: Bench, schedule: Schedule, score: Score) -> None:
        self._bench, self._schedule, self._score = bench, schedule, score
        self._ratio = bench.site.safety.max_force_ratio
        self._not_obeyed_at = dict.fromkeys(bench.site.positions, 0.0)
        self._braked_s: dict[Ride, float] = {}
        self._found: defaultdict[Ride, set[str | None]] = defaultdict(set)
        self._looked_at = 0.0

    def look(self, now: float, rolling: Mapping[str, list[Ride]]) -> None:
        elapsed_s, self._looked_at = now - self._looked_at, now
        for name, rides in rolling.items():
            if not self._bench.obeys(name):
                self._not_obeyed_at[name] = now
                continue
            for ride in rides:
                braked = False
                for retarder in self._bench.plant.positions[name].retarders:
                    if retarder.stage and (
                        axles := ride.body.axles_between(retarder.start_m, retarder.end_m)
                    ):
                        braked = True
                        self._judge(now, ride, retarder, axles)
                if braked:
                    self._score.checks += ride not in self._braked_s
                    self._braked_s[ride] = self._braked_s.get(ride, 0.0) + elapsed_s

    def _judge(self, now: float, ride: Ride, retarder: TrueRetarder, axles: range) -> None:
        build = retarder.build
        force_kn = build.force_kn_per_axle[retarder.stage - 1]
        weight_kn = min(ride.body.axle_weights_kn[axles.start : axles.stop])
        if force_kn <= self._ratio * weight_kn or (
            build.kind == "weight" and build.ceiling_ratio <= self._ratio
        ):
            return
        if now - self._not_obeyed_at[ride.position] <= _SLOWEST_VALVES * build.dead_time_s + 0.1:
            return  # the valves still show what the operator or the watchdog set
        excuse = self._excuse(now, ride, force_kn, axles)
        grips = [grip for wagon in ride.arrival.cut.wagons for grip in wagon.axle_friction]
        grip = retarder.grip * fmean(grips[axles.start : axles.stop])
        if excuse is None and grip < SLIPPERY_BELOW and grip * force_kn <= self._ratio * weight_kn:
            excuse = "it slipped as if it were heavier, and the real force stayed under the cap"
        if excuse in self._found[ride]:
            return
        self._found[ride].add(excuse)
        if excuse is not None:
            self._score.exemptions[excuse] += 1
            return
        masses = " + ".join(f"{wagon.mass_t:.0f}" for wagon in ride.arrival.cut.wagons)
        self._score.breach(
            now,
            ride.position,
            f"stage {retarder.stage} brakes an axle with {force_kn / weight_kn:.0%} of its weight, "
            f"with the cut of {masses} t at {ride.body.s:.1f} m"
            + ("" if ride.announced else ", not as announced"),
            ride.id,
        )

    def _excuse(self, now: float, ride: Ride, force_kn: float, axles: range) -> str | None:
        bench, needed_t = self._bench, force_kn / self._ratio / GRAVITY
        wagons = ride.arrival.cut.listed
        if min(self._axle_loads_t(wagons)[axles.start : axles.stop]) >= needed_t:
            return "the wagon was a little lighter than weighed"
        if bench.outages_of(bench.command_path(ride.position), now - 1, now):
            return "the gateway's commands could not reach the PLC in time"
        if bench.stalled_s(now - 2, now) > _STALL_S:
            return MACHINE_STALLED
        default = bench.site.positions[ride.position].default_wagon
        if (
            not ride.announced
            and DEFAULT_SHARE * self._axle_loads_t([default])[0] >= needed_t
            and len(wagons) > 1
        ):
            return "an unlisted wagon in a heavy cut, braked as half the site's default wagon"
        if ride.collided:
            return COLLIDED
        if came_unseen(ride, bench, self._schedule):
            return UNSEEN_FOLLOWER
        if (
            not ride.announced
            and len(wagons) > 1
            and "dead-sensors" in self._schedule.around(ride.position, ride.sent_at, now)
        ):
            return "wagons that no list named and a silently dead sensor did not count"
        claims = [loads for loads in map(self._axle_loads_t, ride.false_papers) if max(loads) >= needed_t]
        if not claims:
            return None
        if self._braked_s.get(ride, 0.0) < SHOWS_WITHIN_S:
            return "a false announcement, before braking could show the true weight"
        true_t = ride.body.mass_t / len(ride.body.axles_m)
        hidden = _HIDE_THE_WEIGHT.intersection(
            ride.faults + self._schedule.around(ride.position, ride.sent_at, now)
        )
        if (
            any(true_t > SHOWS_BELOW_SHARE * sum(loads) / len(loads) for loads in claims)
            or bench.outages_of(bench.sensor_path(ride.position), ride.sent_at, now)
            or hidden
        ):
            return "a false announcement that braking could not show"
        return None

    def _axle_loads_t(self, wagons: Sequence[Wagon]) -> list[float]:
        counts = [len(self._bench.site.wagon_types[wagon.type].axles_m) for wagon in wagons]
        return [
            wagon.mass_t / axles for wagon, axles in zip(wagons, counts, strict=True) for _ in range(axles)
        ]
