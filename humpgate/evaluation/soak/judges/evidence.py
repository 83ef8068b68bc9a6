"""What the wire could show of a cut, worked out from where it really was and what was out of order."""

import math
from collections.abc import Iterator, Sequence

from humpgate.config.stock import Wagon, WagonType
from humpgate.evaluation.soak.bench import GATEWAY, Bench, link_of
from humpgate.evaluation.soak.lies import Source
from humpgate.evaluation.soak.rides import Ride

ANSWER_S = 0.3
"""For a change to be reported, answered, and the answer to take effect in the PLC."""
_RECONNECT_S = 2.0
_GLIMPSE_S = 0.5
"""A radar or a track circuit that shows a cut for this long has shown it."""
_APART_M = 1.0
"""Between the couplers of two cuts. Less passes for a long wagon."""
_OTHER_SPACING_M, _OTHER_SPACING_SHARE = 0.5, 0.05
_OTHER_LENGTH_M, _OTHER_LENGTH_SHARE = 5.0, 0.05
"""What a wheel sensor can tell apart, and what a radar can."""


class Evidence:
    def __init__(self, bench: Bench) -> None:
        self._bench = bench

    def works(self, position: str, source: Source, since: float, until: float) -> bool:
        """Whether it exists, and all that it saw in that time reached a running gateway."""
        gaps = self._gaps(position, source, since, until)
        return gaps is not None and not gaps

    def flawless(self, position: str, since: float, until: float) -> bool:
        """Whether all worked that tells where a cut is."""
        sources: list[Source] = ["radar", "circuit", *self._wheel_sensors(position)]
        return not any(self._gaps(position, source, since, until) for source in sources)

    def weighed(self, ride: Ride, axle: int) -> bool:
        """Whether the gateway that brakes this axle was told its true load, here or further up the hump."""
        weigher, behind_m = self._bench.site.positions[ride.position].weigher, ride.body.axles_m[axle]
        now = self._bench.plant.now
        if weigher is not None:
            since, until = ride.span(weigher.at_m + behind_m, weigher.at_m + behind_m)
            if until <= now and self.works(ride.position, "weigher", since, until):
                return not self._bench.kills(since, min(now, ride.gone_at))
        return (
            ride.above is not None
            and self.weighed(ride.above, axle)
            and not self._bench.kills(ride.above.gone_at, min(now, ride.gone_at))
        )

    def lied(self, position: str, source: Source, since: float, until: float) -> bool:
        """Whether it may have told what was not so in that time, while its unit seemed well."""
        lapses = self._bench.lies.lapses[position, source]
        return any(each.began <= until and each.ended >= since for each in lapses)

    def has_reading(self, ride: Ride, axle: int) -> bool:
        """Whether this position's weigher has sent any load for the axle, true or not."""
        bench, name = self._bench, ride.position
        place_m = dict(self.counters(name))["weigher"] + ride.body.axles_m[axle]
        since, until = ride.span(place_m, place_m)
        unit = next(unit for unit in bench.units[name] if unit.kind == "weigher")
        # A Modbus unit hands its axles over when it is back.
        now, parts = bench.plant.now, [unit.key, link_of(unit)]
        outages = [each for each in bench.outages_of(parts, since, until) if each.is_silent]
        unsent = any(
            each.began < since and each.ended > (now if unit.settings.modbus else until) for each in outages
        )
        missed = any(since <= t <= until for t in bench.lies.unweighed[name])
        return until <= now and not (unsent or missed)

    def wholly_weighed(self, ride: Ride) -> bool:
        return all(self.weighed(ride, axle) for axle in range(len(ride.body.axles_m)))

    def measured(self, ride: Ride, until: float = math.inf) -> bool:
        """Whether a sensor showed it by then. One pulse alone may be a phantom."""
        pulses = sum(sum(self._axles_seen(ride, *each, until)) for each in self.counters(ride.position))
        return pulses > 1 or self._glimpsed(ride, "radar", until)

    def shown(self, ride: Ride, until: float = math.inf) -> bool:
        return self.measured(ride, until) or self._glimpsed(ride, "circuit", until)

    def merged(self, leader: Ride, follower: Ride) -> bool:
        """Whether nothing showed the gap between two cuts. A radar passes from one to the next unbroken."""
        name, true = leader.position, self._bench.plant.positions[leader.position]
        couplers_m = sum(
            w.build.overhang_m for w in (leader.body.cut.wagons[-1], follower.body.cut.wagons[0])
        )
        for source, at_m in self.counters(name):
            tail_m = at_m + leader.body.axles_m[-1]
            since, apart_at = leader.span(tail_m, tail_m + couplers_m + _APART_M)
            before, until = follower.span(at_m, at_m)
            if min(apart_at, leader.gone_at) <= before and self.works(name, source, since, until):
                return False
        cleared_at = self.left_at(leader)
        entered_at = follower.span(true.start_m, true.start_m)[0]
        return entered_at - cleared_at < _GLIMPSE_S or not self.works(name, "circuit", cleared_at, entered_at)

    def left_at(self, ride: Ride) -> float:
        """When its last axle left the last retarder."""
        exit_m = self._bench.plant.positions[ride.position].end_m + ride.body.axles_m[-1]
        return min(ride.gone_at, ride.span(exit_m, exit_m)[1])

    def passes_for(self, ride: Ride, wagons: Sequence[Wagon]) -> bool:
        """Whether another cut's list fits it as well as a true one would, by all that the sensors showed."""
        types, name = self._bench.site.wagon_types, ride.position
        true = [wagon.build for wagon in ride.body.cut.wagons]
        own, other = ([types[wagon.type] for wagon in each] for each in (ride.body.cut.listed, wagons))
        if any(all(self._axles_seen(ride, *each)) for each in self.counters(name)):
            if len(own) != len(other) or any(
                _spaced_alike(real, listed) and not _spaced_alike(real, claimed)
                for real, listed, claimed in zip(true, own, other, strict=True)
            ):
                return False
        elif self._radar_saw_all(ride):
            true_m, own_m, other_m = (sum(build.length_m for build in each) for each in (true, own, other))
            if abs(other_m - true_m) - abs(own_m - true_m) > _OTHER_LENGTH_M + _OTHER_LENGTH_SHARE * true_m:
                return False
        weigher = self._bench.site.positions[name].weigher
        if weigher is None or not self.wholly_weighed(ride):
            return True
        doubt = math.log1p(weigher.error + self._bench.site.safety.list_margin)
        return self._misfit(ride, wagons) <= self._misfit(ride, ride.body.cut.listed) + doubt

    def _misfit(self, ride: Ride, wagons: Sequence[Wagon]) -> float:
        """Of the axle loads of the wagon that fits worst, as a logarithm."""
        return max(
            abs(math.log(true.mass_t / len(true.build.axles_m) / self._bench.axle_load_t(listed)))
            for true, listed in zip(ride.body.cut.wagons, wagons, strict=False)
        )

    def _wheel_sensors(self, position: str) -> range:
        ds2 = self._bench.site.positions[position].ds2
        return range(1, 1 + len(ds2.sensors_m if ds2 else ()))

    def counters(self, position: str) -> Iterator[tuple[Source, float]]:
        """Whatever reports single axles, with its place."""
        config = self._bench.site.positions[position]
        yield from enumerate(config.ds2.sensors_m if config.ds2 else (), start=1)
        if config.weigher is not None:
            yield "weigher", config.weigher.at_m

    def _axles_seen(self, ride: Ride, source: Source, at_m: float, by: float = math.inf) -> Iterator[bool]:
        for behind_m in ride.body.axles_m:
            since, until = ride.span(at_m + behind_m, at_m + behind_m)
            until = min(until, ride.gone_at)
            yield until < by and self.works(ride.position, source, since, until)

    def _in_view(self, ride: Ride, source: Source) -> tuple[float, float]:
        radar = self._bench.site.positions[ride.position].radar
        since = (
            ride.span(radar.pickup_m, radar.pickup_m)[1] if radar and source == "radar" else ride.entered_at
        )
        return max(since, self.left_at(ride.behind)) if ride.behind else since, self.left_at(ride)

    def _radar_saw_all(self, ride: Ride) -> bool:
        alone = ride.behind is None and not ride.crowded
        return alone and self.works(ride.position, "radar", *self._in_view(ride, "radar"))

    def _glimpsed(self, ride: Ride, source: Source, by: float) -> bool:
        since, until = self._in_view(ride, source)
        until = min(until, by, self._bench.plant.now)
        if (gaps := self._gaps(ride.position, source, since, until)) is None:
            return False
        for began, ended in gaps:
            if began - since >= _GLIMPSE_S:
                return True
            since = max(since, ended)
        return until - since >= _GLIMPSE_S

    def _gaps(
        self, position: str, source: Source, since: float, until: float
    ) -> list[tuple[float, float]] | None:
        """When it told the gateway nothing, in order. None where the position has no such thing."""
        bench, kind = self._bench, "ds2" if isinstance(source, int) else source
        unit = next((unit for unit in bench.units[position] if unit.kind == kind), None)
        if unit is not None:
            parts = [GATEWAY, unit.key, link_of(unit)]
        elif source == "circuit" and bench.maps("occupied", position):
            parts = bench.command_path(position)
        else:
            return None
        back_s = _RECONNECT_S if bench.real_time else 0.0
        outages = bench.outages_of(parts, since - back_s, until)
        gaps = [(each.began, each.ended + back_s) for each in outages if each.is_silent]
        gaps += ((o.began, o.ended) for o in bench.lies.lapses[position, source] if o.ended >= since)
        return sorted(gap for gap in gaps if gap[0] <= until)


def _spaced_alike(one: WagonType, other: WagonType) -> bool:
    return len(one.axles_m) == len(other.axles_m) and all(
        abs(a - b) <= _OTHER_SPACING_M + _OTHER_SPACING_SHARE * a
        for a, b in zip(one.axles_m, other.axles_m, strict=True)
    )
