"""Works out a cut's wagons from where along it the wheel sensors saw axles."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

from humpgate.config.stock import MAX_WAGONS_PER_CUT, WagonType
from humpgate.control.model.consist import Vehicle

TOLERANCE_M = 0.4
LONGEST_COUPLING_M = 7.0
"""From a wagon's last axle to the second axle of the next."""
TRACK_CIRCUIT_M = 2.5
_DISFAVOUR_DISAGREEING = 2.0
_BOGIE_WHEELBASE_M, _OVERHANG_M = 1.85, 1.65
_FAVOUR_EXPECTED, _DISFAVOUR_UNKNOWN, _DISFAVOUR_SHIFT = 0.6, 1.2, 0.5


@dataclass(frozen=True, slots=True)
class Recognised:
    score: float
    head_m: float
    """Where among the offsets the true first axle is."""
    vehicles: tuple[Vehicle, ...]
    complete: bool
    """The sensors have seen that no more wagons follow."""


def axle_at(axles_m: Sequence[float], offset_m: float) -> int | None:
    axle = bisect_left(axles_m, offset_m - TOLERANCE_M)
    return axle if axle < len(axles_m) and axles_m[axle] <= offset_m + TOLERANCE_M else None


def recognise(
    offsets_m: Iterable[float],
    horizon_m: float,
    expected: Sequence[Vehicle],
    stock: Sequence[Vehicle],
    entry_head_m: float | None,
) -> Recognised:
    """The likeliest wagons, given axles seen at these offsets and none others up to the horizon.

    Beyond the horizon the expected wagons stand. `stock` has one vehicle of each known type.
    `entry_head_m` is the offset at which the track circuit put the first axle.
    """
    seen: list[float] = []
    for offset in sorted(offsets_m):
        if not seen or offset - seen[-1] > TOLERANCE_M:
            seen.append(offset)
    # The first pulse may have been a phantom, or any axle of the first wagon.
    heads = [0.0, *seen[:3], *(seen[0] - axle for axle in expected[0].build.axles_m[1:])]
    agreeing = [head for head in heads if entry_head_m is None or abs(head - entry_head_m) < TRACK_CIRCUIT_M]
    found = [_from_head(head, seen, horizon_m, expected, stock) for head in dict.fromkeys([0.0, *agreeing])]
    # The present head stays in the running, since a report of the track circuit can be late.
    return max(found, key=lambda each: each.score - _DISFAVOUR_DISAGREEING * (each.head_m not in agreeing))


def _from_head(
    head_m: float, seen: list[float], horizon_m: float, expected: Sequence[Vehicle], stock: Sequence[Vehicle]
) -> Recognised:
    vehicles: list[Vehicle] = []
    score = -_DISFAVOUR_SHIFT * (head_m != 0) - bisect_left(seen, head_m - TOLERANCE_M)
    coupler_m = head_m
    while len(vehicles) < MAX_WAGONS_PER_CUT:
        listed = expected[len(vehicles)] if len(vehicles) < len(expected) else None
        options = []
        for vehicle, favour in _candidates(listed, stock, seen, coupler_m, leading=not vehicles):
            first_m = coupler_m + (vehicle.build.overhang_m if vehicles else 0)
            axles = [first_m + axle for axle in vehicle.build.axles_m]
            hits = sum(_count(seen, axle - TOLERANCE_M, axle + TOLERANCE_M) > 0 for axle in axles)
            missing = max(0, bisect_right(axles, horizon_m - TOLERANCE_M) - hits)
            end_m = axles[-1] + vehicle.build.overhang_m
            strays = _count(seen, coupler_m - TOLERANCE_M, end_m - TOLERANCE_M) - hits
            options.append((hits - missing - strays + favour, favour, hits, missing, end_m, vehicle))
        merit, favour, hits, missing, end_m, vehicle = max(options, key=lambda option: option[0])
        absent = hits == 0 and missing >= 2
        beyond = _count(seen, coupler_m, float("inf"))
        unsupported = listed is None and hits < 2 and _count(seen, end_m, float("inf")) < 2
        if vehicles and (absent or unsupported):
            return Recognised(score - beyond, head_m, tuple(vehicles), complete=absent)
        vehicles.append(vehicle)
        score, coupler_m = score + merit - max(0.0, favour), end_m
    return Recognised(score, head_m, tuple(vehicles), complete=False)


def _candidates(
    listed: Vehicle | None, stock: Sequence[Vehicle], seen: list[float], coupler_m: float, *, leading: bool
) -> Iterator[tuple[Vehicle, float]]:
    if listed is not None:
        yield listed, _FAVOUR_EXPECTED
    for vehicle in stock:
        yield vehicle, -0.01 * stock.index(vehicle)
    # A type that the site file lacks, taken for a four-axle wagon whose second bogie was just seen.
    first_m = coupler_m + (0 if leading else _OVERHANG_M)
    for offset in seen[bisect_left(seen, first_m + 4) : bisect_right(seen, first_m + 20)]:
        if _count(seen, offset + _BOGIE_WHEELBASE_M - TOLERANCE_M, offset + _BOGIE_WHEELBASE_M + TOLERANCE_M):
            centres_m = round(offset - first_m, 1)
            build = WagonType(
                length_m=centres_m + _BOGIE_WHEELBASE_M + 2 * _OVERHANG_M,
                axles_m=(0.0, _BOGIE_WHEELBASE_M, centres_m, centres_m + _BOGIE_WHEELBASE_M),
                tare_t=stock[0].build.tare_t,
            )
            yield replace(stock[0], type="unknown", build=build), -_DISFAVOUR_UNKNOWN


def _count(seen: list[float], start: float, end: float) -> int:
    return bisect_right(seen, end) - bisect_left(seen, start)
