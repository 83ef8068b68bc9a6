"""Works out a cut's wagons from where along it the sensors saw axles. They need be of no listed type."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from humpgate.config.stock import MAX_WAGONS_PER_CUT, WagonType
from humpgate.control.model.consist import Vehicle

TOLERANCE_M = 0.4
SHORTEST_COUPLING_M, LONGEST_COUPLING_M = 2.2, 7.0
"""From a wagon's last axle to the first of the next."""
LONGEST_SPAN_M = 18.0
"""Between a wagon's two bogies."""
TRACK_CIRCUIT_M = 1.2
_WITHIN_BOGIE_M, _SHORTEST_SPAN_M, _OVERHANG_M = 2.9, 3.0, 1.7
# Costs, counted in missed or false pulses.
_OTHER_TYPE, _UNKNOWN_TYPE, _OTHER_COUNT = 0.6, 1.2, 1.1
_OTHER_COUPLING, _OTHER_HEAD, _OTHER_ENTRY = 0.5, 0.5, 0.9


class Recognised(NamedTuple):
    cost: float
    head_m: float
    """Where among the offsets the true first axle is."""
    vehicles: tuple[Vehicle, ...]


class Sightings:
    """Offsets at which axles were seen, and up to which each working sensor has looked."""

    def __init__(self, offsets_m: Iterable[float], horizons_m: Iterable[float]) -> None:
        self.horizons_m = sorted(horizons_m)
        groups: list[list[float]] = []
        for offset_m in sorted(offsets_m):
            if groups and offset_m - groups[-1][-1] < TOLERANCE_M:
                groups[-1].append(offset_m)
            else:
                groups.append([offset_m])
        # What most sensors passed over without a pulse was a phantom.
        seen = [(sum(group) / len(group), len(group)) for group in groups]
        seen = [
            (offset_m, min(2, 2 * count - max(count, self._looked(offset_m)))) for offset_m, count in seen
        ]
        self.offsets_m = [offset_m for offset_m, weight in seen if weight >= 0] or [0.0]
        self._weights = [max(0.5, weight) for _, weight in seen if weight >= 0] or [0.0]

    def between(self, start_m: float, end_m: float) -> list[float]:
        return self.offsets_m[bisect_left(self.offsets_m, start_m) : bisect_right(self.offsets_m, end_m)]

    def weight(self, start_m: float, end_m: float) -> float:
        return sum(self._weights[bisect_left(self.offsets_m, start_m) : bisect_right(self.offsets_m, end_m)])

    def cost(self, axles_m: Sequence[float], start_m: float) -> float:
        """Of a wagon with these axles, which has to explain all that was seen from `start_m` to its end."""
        cost = self.weight(start_m, axles_m[-1] + SHORTEST_COUPLING_M)
        for axle_m in axles_m:
            seen = self.weight(max(start_m, axle_m - TOLERANCE_M), axle_m + TOLERANCE_M)
            cost += -seen if seen else min(2, self._looked(axle_m))
        return cost

    def _looked(self, offset_m: float) -> int:
        return len(self.horizons_m) - bisect_right(self.horizons_m, offset_m + TOLERANCE_M)


def axle_at(axles_m: Sequence[float], offset_m: float) -> int | None:
    axle = bisect_left(axles_m, offset_m - TOLERANCE_M)
    return axle if axle < len(axles_m) and axles_m[axle] <= offset_m + TOLERANCE_M else None


def recognise(
    seen: Sightings,
    expected: Sequence[Vehicle],
    stock: Sequence[Vehicle],
    entry_head_m: float | None,
    leeway_m: float,
) -> Recognised:
    """The likeliest wagons. Where nothing has looked yet, the expected ones stand.

    `stock` has one vehicle of each known type. `entry_head_m` is where the track circuit put the first axle,
    and `leeway_m` how far the head may be from where it is believed to be.
    """
    # The first pulse may have been a phantom, or any axle of the first wagon.
    first_m = seen.offsets_m[0]
    heads_m = [*seen.offsets_m[:3], *(first_m - axle_m for axle_m in expected[0].build.axles_m[1:])]

    def disagreement(head_m: float) -> float:
        """It counts for little, since a report of the track circuit can be late."""
        off = 0.0 if entry_head_m is None else abs(head_m - entry_head_m) // TRACK_CIRCUIT_M
        return _OTHER_ENTRY * min(2, off)

    best = _from_head(0.0, seen, expected, stock)
    least = best.cost + disagreement(0.0)
    for head_m in heads_m:
        if TOLERANCE_M < abs(head_m) < leeway_m and least > _OTHER_HEAD + disagreement(head_m):
            found = _from_head(head_m, seen, expected, stock)
            if found.cost + disagreement(head_m) < least:
                best, least = found, found.cost + disagreement(head_m)
    return best


def _from_head(
    head_m: float, seen: Sightings, expected: Sequence[Vehicle], stock: Sequence[Vehicle]
) -> Recognised:
    vehicles: list[Vehicle] = []
    start_m = last_m = head_m - TOLERANCE_M
    total = _OTHER_HEAD * (head_m != 0) + seen.weight(-1e9, start_m)
    while len(vehicles) < MAX_WAGONS_PER_CUT:
        listed = expected[len(vehicles)] if len(vehicles) < len(expected) else None
        before = vehicles[-1] if vehicles else None
        options = []
        for vehicle, first_m, cost in _candidates(listed, before, stock, seen, last_m if before else head_m):
            axles_m = [first_m + axle_m for axle_m in vehicle.build.axles_m]
            options.append((cost + seen.cost(axles_m, start_m), axles_m[-1], vehicle))
        cost, end_m, vehicle = min(options, key=lambda option: option[0])
        ending = seen.weight(start_m, 1e9) + _OTHER_COUNT * (listed is not None)
        if vehicles and ending <= cost:
            return Recognised(total + ending, head_m, tuple(vehicles))
        vehicles.append(vehicle)
        total, last_m, start_m = total + cost, end_m, end_m + SHORTEST_COUPLING_M
    return Recognised(total, head_m, tuple(vehicles))


def _candidates(
    listed: Vehicle | None, before: Vehicle | None, stock: Sequence[Vehicle], seen: Sightings, last_m: float
) -> Iterator[tuple[Vehicle, float, float]]:
    """Each with the offset of its first axle and its cost. `last_m`: the axle before it, or else the head."""
    usual, extra = listed or stock[0], _OTHER_COUNT * (listed is None)
    firsts_m = (
        seen.between(last_m + SHORTEST_COUPLING_M, last_m + LONGEST_COUPLING_M)[:1] if before else [last_m]
    )
    known = [(_as_loaded_as(usual, each), max(extra, _OTHER_TYPE) + 0.01 * n) for n, each in enumerate(stock)]
    for vehicle, cost in [(listed, 0.0), *known] if listed else known:
        coupled_m = last_m + (before.build.overhang_m + vehicle.build.overhang_m if before else 0.0)
        yield vehicle, coupled_m, cost
        for first_m in firsts_m:
            if abs(first_m - coupled_m) > TOLERANCE_M / 2:
                coupling = _OTHER_COUPLING * (before is not None and before.type != "unknown")
                yield replace(vehicle, gap_m=first_m - coupled_m), first_m, cost + coupling
    # Any other wagon: a bogie as seen, and its mirror image, which may be still to come.
    for first_m in firsts_m:
        bogie_m = [0.0]
        for offset_m in seen.between(first_m + 1, first_m + 3 * _WITHIN_BOGIE_M):
            if offset_m - first_m - bogie_m[-1] < _WITHIN_BOGIE_M:
                bogie_m.append(offset_m - first_m)
        inner_m = first_m + bogie_m[-1]
        rears_m = seen.between(inner_m + _SHORTEST_SPAN_M, inner_m + LONGEST_SPAN_M)[:1] or [
            inner_m + LONGEST_SPAN_M
        ]
        axles_m = (*bogie_m, *(rears_m[0] - first_m + bogie_m[-1] - each for each in reversed(bogie_m)))
        tare_t = min(each.build.tare_t / len(each.build.axles_m) for each in stock) * len(axles_m)
        build = WagonType.model_construct(
            length_m=axles_m[-1] + 2 * _OVERHANG_M, axles_m=axles_m, tare_t=tare_t
        )
        gap_m = first_m - last_m - before.build.overhang_m - _OVERHANG_M if before else 0.0
        vehicle = replace(_as_loaded_as(usual, Vehicle("unknown", build, tare_t, False)), gap_m=gap_m)
        yield vehicle, first_m, _UNKNOWN_TYPE + extra / 3


def _as_loaded_as(usual: Vehicle, other: Vehicle) -> Vehicle:
    axle_t = usual.mass_t / len(usual.build.axles_m)
    return replace(other, mass_t=max(other.build.tare_t, axle_t * len(other.build.axles_m)))
