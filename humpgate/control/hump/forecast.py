"""When a cut will pass each check, for every way of braking it that the planner may choose."""

import math
from dataclasses import dataclass
from itertools import product

import numpy as np

from humpgate.config.hump import Hump
from humpgate.control.hump.aiming import EXIT_SIGMA_MPS, Room, aim
from humpgate.control.hump.course import Course, Zone
from humpgate.control.hump.resistance import Estimate, Weather
from humpgate.control.hump.routes import Floats

# The cut is rolled five times over: as expected, and with one thing wrong at a time.
_EXPECTED, _BAD_RUNNER, _GOOD_RUNNER, _OVERBRAKED, _PUSHED_FASTER = range(5)
_PUSH_STEP_MPS = 0.1
_PUSH_SIGMA_MPS = 0.035
_SEPARATION_SIGMA_S, _SIGHTING_SIGMA_S = 0.1, 0.05
# How far a position's braking is ahead of an even force at half way, by the braking asked of it over what
# stage 1 can do. Measured on `predictive`, which waits if it can, and else does the hard part first.
_LOADS, _EARLINESS = (0.15, 0.37, 0.65, 1.0, 1.5, 3.0), (-0.3, -0.08, 0.06, 0.15, 0.2, 0.24)
_EARLINESS_SIGMA = 0.05
# The share of a cut's deviation in resistance that is known after one more stretch of free rolling.
_LEARNED_PER_STRETCH = 0.6
_TYPICAL_MPS = 4.5
_SLOWEST_ON_SLOPE_MPS = 2.0
_CRAWL_MPS = 0.3
_TRACK_SLOWING = 0.5e-3
_USABLE_CAPACITY = 0.7
_LEVELS = {0: (), 1: (21,), 2: (5, 6), 3: (3, 3, 3)}
_NEVER_S = 1e4


@dataclass(frozen=True, slots=True)
class Outset:
    """All that a forecast depends on. Its times count from the moment when the cut is at `place_m`."""

    place_m: float
    speed_mps: float
    resistance: Estimate
    room: Room
    weather: Weather
    fixed_mps: tuple[tuple[str, float], ...]
    """Positions whose target is no longer open."""
    separating: bool
    adaptive: bool
    """Whether later targets will be corrected for the resistance measured until then."""


@dataclass(frozen=True, slots=True)
class Passing:
    """By check and by way of braking."""

    time_s: Floats
    doubt_s2: Floats
    """The square of how much worse the time may turn out."""
    per_mps: Floats
    """Its change with the humping speed."""


class Forecast:
    """Works in energy heights, scaled by `growth` so that air resistance drops out of the sums."""

    def __init__(self, hump: Hump, course: Course, outset: Outset) -> None:
        self.outset = outset
        self._hump, self._course = hump, course
        places = course.places
        place_m = min(max(outset.place_m, places[0]), places[-1] - 0.01)
        self._first = first = int(places.searchsorted(place_m, "right")) - 1
        self.places = np.append(place_m, places[first + 1 :])
        self._zones = [zone for zone in course.zones if zone.exit > first]
        self.positions = [zone.position for zone in self._zones]
        self._roll_freely()
        speeds = np.sqrt(np.maximum(self._brake() * (2 * course.gravity / self._growth), _CRAWL_MPS**2))
        times = np.zeros_like(speeds)
        np.cumsum(2 * np.diff(self.places) / (speeds[..., 1:] + speeds[..., :-1]), axis=2, out=times[..., 1:])
        self.speeds, self.times = speeds[_EXPECTED].astype(np.float32), times[_EXPECTED].astype(np.float32)
        self._latest = times.max(axis=0).astype(np.float32)
        gone = course.zones[-1].exit - first
        self._gone_s, self._gone_mps = times[:, :, gone].copy(), speeds[:, :, gone].copy()
        self.enter = self._passing(times, course.enters - first, -1)
        self.leave = self._passing(times, course.leaves - first, 1)

    @property
    def ways(self) -> int:
        return len(self.times)

    def targets_mps(self, way: int) -> dict[str, float]:
        exits = {zone.position: float(self.speeds[way, zone.exit - self._first]) for zone in self._zones}
        return exits | {name: speed for name, speed in self.outset.fixed_mps if name in exits}

    def time_s(self, way: int, place_m: float) -> float:
        return float(np.interp(place_m, self.places, self.times[way]))

    def latest_s(self, way: int, place_m: float) -> float:
        return float(np.interp(place_m, self.places, self._latest[way]))

    def onto_track(self, distance_m: float) -> tuple[Floats, Floats]:
        """By way of braking: when the tail is this far beyond the yard position, and the doubt about that."""
        slowing = self._course.gravity * _TRACK_SLOWING * distance_m
        times = self._gone_s + distance_m / np.sqrt(np.maximum(self._gone_mps**2 - slowing, _CRAWL_MPS))
        return times[_EXPECTED], (times.max(axis=0) - times[_EXPECTED]) ** 2

    def _roll_freely(self) -> None:
        course, outset, known = self._course, self.outset, self.outset.resistance
        drag = outset.weather.drag(course.wagons, course.mass_t) / 1000
        air_mps = _TYPICAL_MPS + outset.weather.headwind_mps
        per_energy = drag * abs(air_mps) * 2 * course.gravity / _TYPICAL_MPS
        constant = drag * abs(air_mps) * outset.weather.headwind_mps
        self._growth = np.exp(per_energy * (self.places - self.places[0]))
        weights = (self._growth[1:] + self._growth[:-1]) / 2
        falls = np.diff(np.interp(self.places, course.places, course.drops))
        self._run = np.append(0, np.cumsum(weights * np.diff(self.places))) / 1000
        self._fall = np.append(0, np.cumsum(weights * falls)) - 1000 * constant * self._run
        self._resistances = np.array([known.mean, known.worst, known.best, known.mean, known.mean])
        starts = np.full(5, outset.speed_mps)
        starts[_PUSHED_FASTER] += _PUSH_STEP_MPS
        self._free = self._fall - np.outer(self._resistances, self._run) + self._energy(starts, 0)[:, None]

    def _energy(self, speed_mps: Floats | float, at: int) -> Floats:
        return np.asarray(speed_mps**2 * (self._growth[at] / (2 * self._course.gravity)))

    def _gain(self, start: int, end: int, resistances: Floats) -> Floats:
        return np.asarray(
            self._fall[end] - self._fall[start] - resistances * (self._run[end] - self._run[start])
        )

    def _brake(self) -> Floats:
        """Energy by case, way of braking and place."""
        fixed, known, sigmas = dict(self.outset.fixed_mps), self.outset.resistance, self._hump.margin_sigmas
        yard = self._course.zones[-1]
        open_zones = [zone for zone in self._zones if zone is not yard and zone.position not in fixed]
        levels = np.array(list(product(*(np.linspace(0, 1, n) for n in _LEVELS[len(open_zones)]))))
        energy = np.repeat(self._free[:, None, :], len(levels), axis=1)
        exits = self._yard_exits(fixed.get(yard.position))
        self.aimed_mps = float(exits[_EXPECTED])
        column = 0
        for number, zone in enumerate(self._zones):
            at = zone.exit - self._first
            done = np.append(
                np.interp(self.places[0], self._course.places, zone.done), zone.done[self._first + 1 :]
            )
            capacity = zone.capacity_m * (1 - done[0]) * self._growth[at]
            done = (done - done[0]) / max(1e-9, 1 - done[0])
            if zone is yard:
                wanted = self._energy(exits, at)[:, None]
            elif zone.position in fixed:
                wanted = self._energy(fixed[zone.position], at) + np.zeros((5, 1))
            else:
                learned = 1 - (1 - _LEARNED_PER_STRETCH) ** number if self.outset.adaptive else 0
                low, high = self._bounds(number, exits, learned)
                unbraked = energy[_EXPECTED, :, at]
                lowest = np.maximum(low[_EXPECTED], unbraked - _USABLE_CAPACITY * capacity)
                highest = np.maximum(np.minimum(high[_EXPECTED], unbraked), lowest)
                wanted = lowest + (highest - lowest) * levels[:, column]
                column += 1
                # Half of what the deviation will cost on the next stretch keeps the time over that stretch.
                run = self._run[max(at, self._zones[number + 1].entry - self._first)] - self._run[at]
                wanted = wanted + (learned * (self._resistances - known.mean) * run / 2)[:, None]
                wanted = np.maximum(np.minimum(wanted, high[:, None]), low[:, None])
            braked = energy[:, :, at] - wanted
            error = np.sqrt(2 * np.maximum(wanted[_OVERBRAKED], 0) / self._course.gravity) * EXIT_SIGMA_MPS
            braked[_OVERBRAKED] += sigmas * error
            braked = np.clip(braked, 0, capacity)
            earliness = np.interp(braked, np.array(_LOADS) * zone.gentle_m * self._growth[at], _EARLINESS)
            earliness[_OVERBRAKED] += sigmas * _EARLINESS_SIGMA
            shape = np.clip(done + earliness[:, :, None] * (4 * done * (1 - done)), 0, 1)
            energy -= braked[:, :, None] * shape
        return energy

    def _yard_exits(self, fixed_mps: float | None) -> Floats:
        if fixed_mps is not None:
            return np.full(5, fixed_mps)
        outset = self.outset
        sigma = min(outset.resistance.sigma, 0.1)  # it will have been measured by then
        usual, bad, good = (
            aim(self._hump, self._course, outset.room, outset.weather, resistance, sigma).exit_mps
            for resistance in self._resistances[:3].tolist()
        )
        return np.array([usual, bad, good, usual, usual])

    def _bounds(self, number: int, yard_exits: Floats, learned: float) -> tuple[Floats, Floats]:
        """The exits that let the cut reach its track, and that the positions below can still brake."""
        known = self.outset.resistance
        believed = known.mean + learned * (self._resistances - known.mean)
        doubt = math.sqrt(1 - learned)
        bad, good = believed + 2 * doubt * known.sigma, believed - 2.5 * doubt * known.sigma
        worst = np.minimum(known.worst, believed + doubt * (known.worst - known.mean))
        last = self._zones[-1].exit - self._first
        order = [_GOOD_RUNNER, _EXPECTED, _BAD_RUNNER]
        aimed = self._energy(yard_exits, last)[order]
        low, high = (np.interp(each, self._resistances[order], aimed) for each in (bad, good))
        for index in range(len(self._zones) - 2, number - 1, -1):
            low, high = self._step_back(
                self._zones[index], self._zones[index + 1], low, high, bad, good, worst
            )
        return low, high

    def _step_back(
        self, zone: Zone, below: Zone, low: Floats, high: Floats, bad: Floats, good: Floats, worst: Floats
    ) -> tuple[Floats, Floats]:
        at, end = zone.exit - self._first, below.exit - self._first
        entry = max(at, below.entry - self._first)
        keeps_rolling = np.maximum(
            self._energy(_SLOWEST_ON_SLOPE_MPS, at),
            self._energy(self._hump.min_exit_mps, end) - self._gain(at, end, worst),
        )
        high = np.minimum(
            high + _USABLE_CAPACITY * below.capacity_m * self._growth[end] - self._gain(at, end, good),
            self._energy(self._hump.max_entry_mps, entry) - self._gain(at, entry, good),
        )
        # Stopping on the slope is the worst that can happen, then coming in too fast, then falling short.
        high = np.maximum(high, keeps_rolling)
        return np.minimum(high, np.maximum(low - self._gain(at, end, bad), keeps_rolling)), high

    def _passing(self, times: Floats, indices: np.typing.NDArray[np.intp], worse: int) -> Passing:
        """`worse` is 1 where later is worse, and -1 where earlier is. A check already passed binds no one."""
        at = times[:, :, np.maximum(indices, 0)]
        shifts = at - at[_EXPECTED]
        runner = np.maximum(np.maximum(worse * shifts[_BAD_RUNNER], worse * shifts[_GOOD_RUNNER]), 0)
        per_mps = shifts[_PUSHED_FASTER] / _PUSH_STEP_MPS
        separating = self.outset.separating
        start, clock = (
            (_PUSH_SIGMA_MPS, _SEPARATION_SIGMA_S) if separating else (EXIT_SIGMA_MPS, _SIGHTING_SIGMA_S)
        )
        starting = self._hump.margin_sigmas**2 * ((start * per_mps) ** 2 + clock**2)
        passed = indices < (0 if separating else 1)
        time_s = np.where(passed, -worse * _NEVER_S, at[_EXPECTED])
        return Passing(time_s.T, (runner**2 + shifts[_OVERBRAKED] ** 2 + starting).T, per_mps.T)
