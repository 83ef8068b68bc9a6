"""One result for each cut, under the right name. Results are matched to cuts by time, not by their word."""

from collections import defaultdict
from collections.abc import Sequence

from humpgate.evaluation.soak.bench import GATEWAY, STANDBY, Bench, Heard
from humpgate.evaluation.soak.faults.schedule import Schedule
from humpgate.evaluation.soak.rides import Ride, types_of
from humpgate.evaluation.soak.tally import MACHINE_STALLED, Tally

SAVED_WITHIN_S = 4.0
"""After a cut has gone, for the gateway to settle its result and to put it on the disk."""
COLLIDED = "it ran into another cut, and the two went on as one"
UNSEEN_FOLLOWER = "it came close behind another cut, and no wheel sensor could show it coming"
_ENTRY_TOLERANCE_S = 1.5
_STALL_S = 0.5
_HIDE_THE_AXLES = {"dead-sensors", "close-cuts", "stopped-cut", "roll-back"}


def came_unseen(ride: Ride, bench: Bench, schedule: Schedule) -> bool:
    """Radar and track circuit are taken up by the cut ahead, so only a wheel sensor can show a follower."""
    ds2, entry = bench.site.positions[ride.position].ds2, (ride.sent_at, ride.entered_at)
    return ride.behind is not None and (
        ds2 is None
        or ds2.sensors_m[0] >= bench.plant.positions[ride.position].start_m
        or bool(bench.outages_of(bench.sensor_path(ride.position), *entry))
        or bool({"dead-sensors", "missed-pulse"}.intersection(schedule.around(ride.position, *entry)))
    )


class ResultJudge:
    def __init__(self, bench: Bench, schedule: Schedule, tally: Tally) -> None:
        self._bench, self._schedule = bench, schedule
        self._count, self._name = tally["one-result-per-cut"], tally["own-announcement"]

    def finish(self, rides: Sequence[Ride], results: Sequence[Heard], due: Sequence[Ride]) -> None:
        at_position = defaultdict(list)
        for ride in rides:
            at_position[ride.position].append(ride)
        for result in results:
            self._match(result, at_position[result.position])
        for ride in due:
            self._judge_count(ride)
            if ride.announced and len(ride.results) == 1:
                self._judge_name(ride)

    def _match(self, result: Heard, rides: list[Ride]) -> None:
        t = result.entered_at
        near = [r for r in rides if r.sent_at - _ENTRY_TOLERANCE_S <= t <= r.gone_at + _ENTRY_TOLERANCE_S]
        if near:
            min(near, key=lambda r: (bool(r.results), abs(r.entered_at - t))).results.append(result)
        elif self._bench.stalled_s(t - 10, t) > _STALL_S:
            self._count.exemptions[MACHINE_STALLED] += 1
        else:
            self._count.breach(t, result.position, f"a result ({result.outcome}) for no cut", result.cut)

    def _judge_count(self, ride: Ride) -> None:
        self._count.checks += 1
        if len(ride.results) == 1:
            return
        if (excuse := self._disturbance(ride) or self._unseen(ride)) is not None:
            self._count.exemptions[excuse] += 1
            return
        said = ", ".join(f"{result.cut} ({result.outcome})" for result in ride.results)
        detail = f"{len(ride.results)} results: {said}" if ride.results else "no result"
        self._count.breach(ride.gone_at, ride.position, detail, ride.id)

    def _judge_name(self, ride: Ride) -> None:
        self._name.checks += 1
        if ride.results[0].cut == ride.id:
            return
        if (excuse := self._disturbance(ride) or self._confusion(ride)) is not None:
            self._name.exemptions[excuse] += 1
        else:
            detail = f"its result is in the name of {ride.results[0].cut}"
            self._name.breach(ride.gone_at, ride.position, detail, ride.id)

    def _disturbance(self, ride: Ride) -> str | None:
        bench, until = self._bench, ride.gone_at + SAVED_WITHIN_S
        if any(outage.harm == "stopped" for outage in bench.outages_of([GATEWAY], ride.sent_at, until)):
            return "the gateway was killed while the cut rolled"
        if ride.collided:
            return COLLIDED
        since = min((o.began for o in bench.outages_of([STANDBY], ride.sent_at, until)), default=ride.sent_at)
        return MACHINE_STALLED if bench.longest_stall_s(min(since, ride.sent_at), until) > _STALL_S else None

    def _unseen(self, ride: Ride) -> str | None:
        bench, name = self._bench, ride.position
        if ride.results:
            return None
        entry = (ride.sent_at, ride.entered_at)
        if ride.behind is not None and self._disturbance(ride.behind):
            return "it came close behind a cut that the gateway did not know"
        if came_unseen(ride, bench, self._schedule):
            return UNSEEN_FOLLOWER
        no_sensors = bench.outages_of([GATEWAY, *bench.sensor_path(name)], *entry)
        no_circuit = not bench.maps("occupied", name) or bench.outages_of(bench.command_path(name), *entry)
        if no_sensors and no_circuit:
            return "neither a sensor nor the track circuit could report the cut's entry"
        return None

    def _confusion(self, ride: Ride) -> str | None:
        bench, name = self._bench, ride.position
        if "withdrawn-cut" in self._schedule.around(
            name, ride.sent_at, ride.gone_at if ride.false_papers else ride.entered_at + 1
        ):
            return "its announcement was withdrawn as it came in"
        if not ride.false_papers:
            return None
        if types_of(ride.arrival.cut.listed) in map(types_of, ride.false_papers):
            return "a stray announcement or cut had the same wagons"
        # From the announcement on, since a cut that came out of turn had to be told apart too.
        faults = ride.faults + self._schedule.around(name, ride.announced_at, ride.gone_at)
        if bench.outages_of(
            bench.sensor_path(name), ride.announced_at, ride.gone_at
        ) or _HIDE_THE_AXLES & set(faults):
            return "an announcement was stray, and another fault hid the cut's axles"
        if bench.site.positions[name].ds2 is None:
            return "an announcement was stray, and the position counts no axles"
        return None
