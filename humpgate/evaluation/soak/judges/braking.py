"""Cuts are braked to their targets. One that is not raises an alarm, and two in a row stop the hump."""

from collections import defaultdict
from collections.abc import Iterable
from itertools import pairwise

from humpgate.evaluation.soak.bench import BROKER, Bench
from humpgate.evaluation.soak.judges.injected import Injected
from humpgate.evaluation.soak.judges.results import SAVED_WITHIN_S
from humpgate.evaluation.soak.rides import Ride
from humpgate.evaluation.soak.tally import MACHINE_STALLED, Tally
from humpgate.evaluation.studies.reach import within_reach
from humpgate.simulators.plant.traffic import Arrival

MOST_ERROR_MPS, PUBLISHED_TOO_FAST_MPS = 0.5, 1.5
OUT_OF_REACH = "its target was out of reach, after the margins of weigher and list"
UNMEASURED = "a fault had struck the sensors, or the gateway's links"
_SHORTEST_STALL_S = 0.1


class BrakingJudge:
    def __init__(self, bench: Bench, injected: Injected, seed: int, tally: Tally) -> None:
        self._bench, self._injected, self._seed = bench, injected, seed
        self._braked, self._told = tally["brakes-to-target"], tally["overspeed-is-told"]
        self._unpermitted_at: defaultdict[str, list[float]] = defaultdict(list)

    def look(self, now: float, position: str, *, permitted: bool) -> None:
        if not permitted:
            self._unpermitted_at[position].append(now)

    def finish(self, rides: Iterable[Ride]) -> None:
        """Give it the cuts of one position, in order."""
        cuts = [ride for ride in rides if ride.gone and ride.target_mps and not ride.is_move]
        for ride in cuts:
            if self._injected.is_untouched(ride):
                self._judge_error(ride)
            if self._is_too_fast(ride):
                self._judge_alarm(ride)
        for first, second in pairwise(cuts):
            if self._is_too_fast(first) and self._is_too_fast(second):
                self._judge_permit(first, second)

    def _judge_error(self, ride: Ride) -> None:
        self._braked.checks += 1
        error_mps = _error_mps(ride)
        if self._bench.site.positions[ride.position].controller == "predictive":
            missed = abs(error_mps) > MOST_ERROR_MPS
        else:
            missed = error_mps > PUBLISHED_TOO_FAST_MPS
        if missed:
            excuse = self._stall(ride) if self._is_within_reach(ride) else OUT_OF_REACH
            masses = " + ".join(f"{wagon.mass_t:.1f}" for wagon in ride.body.cut.wagons)
            detail = f"the cut of {masses} t left {error_mps:+.2f} m/s off its target{_misnaming(ride)}"
            self._braked.judge(ride.gone_at, ride.position, detail, ride.id, excuse)

    def _judge_alarm(self, ride: Ride) -> None:
        self._told.checks += 1
        since, until = ride.entered_at, ride.gone_at + SAVED_WITHIN_S
        raised = self._bench.raised
        if not any(since <= t <= until and alarm == ("overspeed", ride.position) for t, alarm in raised):
            detail = f"it left {_error_mps(ride):.2f} m/s too fast, and no alarm said so{_misnaming(ride)}"
            self._told.judge(ride.gone_at, ride.position, detail, ride.id, self._unmeasured(ride))

    def _judge_permit(self, first: Ride, second: Ride) -> None:
        bench, name = self._bench, second.position
        since, until = second.entered_at, second.gone_at + SAVED_WITHIN_S
        if self._unmeasured(first) or self._unmeasured(second) or not bench.maps("permit", name):
            return
        if (
            not bench.kills(first.gone_at, since)
            and self._is_within_reach(first)
            and self._is_within_reach(second)
        ):
            self._told.checks += 1
            if not any(since <= t <= until for t in self._unpermitted_at[name]):
                detail = "it is the second in a row that left too fast, and the permit stayed up"
                self._told.judge(second.gone_at, name, detail, second.id)

    def _is_too_fast(self, ride: Ride) -> bool:
        """Only a cut that came in its turn has a target that the gateway can know."""
        has_target = ride.paper is not None and ride.paper.confirmed and not ride.strays
        was_pushed = ride.halted or ride.crowded
        lost_its_list = {"withdrawn-cut", "long-pause", "out-of-turn"} & {*self._injected.on(ride, "list")}
        return has_target and not (was_pushed or lost_its_list) and _error_mps(ride) > MOST_ERROR_MPS

    def _unmeasured(self, ride: Ride) -> str | None:
        bench = self._bench
        parts = [BROKER, *bench.command_path(ride.position)]
        untold = bench.outages_of(parts, ride.gone_at, ride.gone_at + SAVED_WITHIN_S)
        return UNMEASURED if untold or self._injected.sensor_faults(ride) else self._stall(ride)

    def _stall(self, ride: Ride) -> str | None:
        stalled = self._bench.longest_stall_s(ride.sent_at, ride.gone_at) > _SHORTEST_STALL_S
        return MACHINE_STALLED if stalled else None

    def _is_within_reach(self, ride: Ride) -> bool:
        """With sound retarders."""
        bench, body = self._bench, ride.body
        arrival = Arrival(ride.position, body.cut, ride.entry_mps, ride.target_mps or 0.0)
        return within_reach(
            bench.site,
            arrival,
            bench.plant.conditions,
            ride.exit_mps or 0.0,
            yard_seed=self._seed,
            axle_loads_t=self._least_loads_t(ride),
        )

    def _least_loads_t(self, ride: Ride) -> list[float]:
        """The least that the list and a sound weigher may vouch for, after their margins."""
        site, wagons = self._bench.site, ride.body.cut.wagons
        kept, weigher = 1 - site.safety.list_margin, site.positions[ride.position].weigher
        empty_t = kept * min(build.tare_t / len(build.axles_m) for build in site.wagon_types.values())
        listed = ride.paper.wagons if ride.paper else ()
        listed_axles = sum(len(site.wagon_types[wagon.type].axles_m) for wagon in listed)
        # Only two counters can agree that a list has the wrong number of axles, and that none was missed.
        counted_twice = weigher is not None and site.positions[ride.position].ds2 is not None
        if len(listed) != len(wagons) or not (counted_twice or listed_axles == len(ride.body.axles_m)):
            return [empty_t] * len(ride.body.axles_m)
        loads_t = []
        for true, claimed in zip(wagons, listed, strict=True):
            load_t, axles = kept * self._bench.axle_load_t(claimed), len(true.build.axles_m)
            if weigher is not None:
                load_t = min(load_t, true.mass_t / axles * (1 - weigher.error) / (1 + weigher.error))
            loads_t += [load_t] * axles
        return loads_t


def _error_mps(ride: Ride) -> float:
    return (ride.exit_mps or 0.0) - (ride.target_mps or 0.0)


def _misnaming(ride: Ride) -> str:
    return "".join(f", under the name of {each.cut}" for each in ride.results if each.cut != ride.id)
