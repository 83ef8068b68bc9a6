"""The ways of braking one cut between which the planner chooses: a few levels at each open position."""

import math
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from humpgate.config.hump import Hump
from humpgate.control.hump.course import Course, Zone
from humpgate.control.hump.planning.aiming import Aim, Room
from humpgate.control.model.energy import Floats, FreeRun
from humpgate.control.model.resistance import Estimate, Weather

# The cut is rolled five times over: as expected, and with one thing wrong at a time.
CASES = EXPECTED, BAD_RUNNER, GOOD_RUNNER, OVERBRAKED, PUSHED_FASTER = range(5)
PUSH_STEP_MPS = 0.1
# By the number of open positions. Level 1 is the fastest exit, and 0 the slowest that still reaches the
# standing wagons. Once a cut rolls, the last of them may go down to -1: a gap is better than a catch-up.
_LEVELS = {0: (), 1: (21,), 2: (5, 6), 3: (3, 3, 3)}
_LEVELS_BELOW = {1: (-1, -0.8, -0.6, -0.45, -0.3, -0.2, -0.1), 2: (-0.7, -0.3), 3: (-0.5,)}
# A last position with switches beyond it may leave its aim by this much energy height, to keep an interval.
_OFF_AIM_M = np.array([-0.4, -0.28, -0.18, -0.1, -0.05, -0.02, 0, 0.02, 0.05, 0.1, 0.18, 0.28])
_TOO_FAST_COST = 12.0
"""Over that of the same energy too little."""
# How far a position's braking is ahead of an even force at half way, by the braking asked of it over what
# stage 1 can do. Measured on `predictive`, which waits if it can, and else does the hard part first.
_LOADS, _EARLINESS = np.array([(0.15, 0.37, 0.65, 1.0, 1.5, 3.0), (-0.3, -0.08, 0.06, 0.15, 0.2, 0.24)])
_EARLINESS_SIGMA = 0.06
_BEST_GRIP, _DEEPEST_DIP = 1.6, 0.8
_LEARNED_PER_STRETCH = 0.6
"""The share of a cut's deviation in resistance that one more stretch of free rolling reveals."""
_MEASURED_SIGMA_N_PER_KN = 0.28
_LAST_LOOK_M = 5.0
"""From this near to its last position, nothing more is learned of a cut in time."""
_SLOWEST_ON_SLOPE_MPS = 2.0
_LAST_RESORT_SHARE = 0.55
"""Of the margin against stalling, kept when the cut would else run into the one ahead."""
_USABLE_CAPACITY, _GRIP_SIGMA = 0.85, 0.16
"""The rest is for wheels that grip badly."""
_POOR_GRIP_SHARE = 0.65
"""Of the margin, for a good runner's grip."""
_HARD_COUPLING_M = 1.5
"""The shortfall of energy height that is as bad as one for lack of force, which is very hard."""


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
    exit_sigma_mps: float
    grips: tuple[tuple[str, float], ...]
    """Each position's force over its nameplates'."""


class BrakingOptions:
    def __init__(self, hump: Hump, course: Course, outset: Outset) -> None:
        self._hump, self._course, self._outset = hump, course, outset
        place_m = min(max(outset.place_m, course.places[0]), course.places[-1] - 0.01)
        self.first = first = int(course.places.searchsorted(place_m, "right")) - 1
        """How many of the course's places lie behind."""
        known, weather = outset.resistance, outset.weather
        places = np.append(place_m, course.places[first + 1 :])
        drops = np.interp(places, course.places, course.drops - known.loss * course.losses)
        drops[0] = (course.drop(places[:1]) - known.loss * course.loss(places[:1]))[0]
        drag = weather.drag(course.wagons, course.mass_t)
        self.run = run = FreeRun(places, drops, course.gravity, drag, weather.headwind_mps)
        self._resistances = np.array([known.mean, known.worst, known.best, known.mean, known.mean])
        starts = outset.speed_mps + PUSH_STEP_MPS * (np.array(CASES) == PUSHED_FASTER)

        fixed, grips = dict(outset.fixed_mps), dict(outset.grips)
        zones = [replace(z, capacity_m=z.capacity_m * grips.get(z.position, 1.0)) for z in course.zones]
        self._zones, last = [zone for zone in zones if zone.exit > first], zones[-1]
        self.last_mps = self._last_exits(fixed.get(last.position) if self._zones else 0.0)
        """What target braking asks for, by case."""
        open_zones = [zone for zone in self._zones[:-1] if zone.position not in fixed]
        scales = [np.linspace(0, 1, count) for count in _LEVELS[len(open_zones)]]
        if scales and not outset.separating:
            scales[-1] = np.append(_LEVELS_BELOW[len(scales)], scales[-1])
        levels = np.array(list(product(*scales)))
        off_aim_m = np.zeros(len(levels))
        free = self._zones and last.position not in fixed and not (scales or outset.separating)
        if free and course.route.ends_in_switches:
            off_aim_m = _OFF_AIM_M
        self.energies = np.repeat(run.energies(starts, self._resistances)[:, None], len(off_aim_m), axis=1)
        """By case, way and place."""
        self.targets_mps: dict[str, Floats] = {}
        self.given_up_m: Floats = np.maximum(-off_aim_m, _TOO_FAST_COST * off_aim_m)
        """By way: what it risks on the track to keep an interval, as a shortfall of energy height."""
        columns = iter(levels.T)
        for number, zone in enumerate(self._zones):
            at = zone.exit - first
            if zone is last:
                wanted = run.energy(self.last_mps, at)[:, None] + off_aim_m
                if len(off_aim_m) > len(levels):
                    wanted = np.maximum(wanted, self._slowest_onto_track(at))
            elif zone.position in fixed:
                wanted = run.energy(np.full((len(CASES), 1), fixed[zone.position]), at)
            else:
                wanted = self._wanted(number, next(columns))
            self._brake(zone, wanted)
            # Taken now, since a position knows nothing of the next, which may hold the head of a long cut.
            self.targets_mps[zone.position] = run.speeds(self.energies[EXPECTED, :, at], at)

    def _last_exits(self, fixed_mps: float | None) -> Floats:
        if fixed_mps is not None:
            return np.full(len(CASES), fixed_mps)
        outset, known = self._outset, self._outset.resistance

        def aimed(runner: Estimate) -> float:
            aim = Aim(self._course, outset.room, outset.weather, runner)
            return aim.exit_mps(self._hump, outset.exit_sigma_mps)

        last_look = len(self._zones) == 1 and not outset.separating
        if last_look and outset.place_m > self._course.route.stops[-1].start_m - _LAST_LOOK_M:
            return np.full(len(CASES), aimed(known))
        if known.sigma > _MEASURED_SIGMA_N_PER_KN:
            known = replace(known, sigma=_MEASURED_SIGMA_N_PER_KN, loss_sigma=0, covariance=0)
        resistances = self._resistances.tolist()
        exits = {r: aimed(replace(known, mean=r)) for r in set(resistances)}
        return np.array([exits[each] for each in resistances])

    def _slowest_onto_track(self, at: int) -> Floats:
        """The energy at the last position with which a bad runner still clears the switches."""
        run = self.run
        needed = run.energy(self._hump.min_exit_mps, -1) - run.gain(at, -1, self._resistances[[BAD_RUNNER]])
        needed = np.maximum(needed, run.energy(self._hump.min_exit_mps, at))
        return np.asarray(np.minimum(needed, run.energy(self.last_mps, at))[:, None])

    def _brake(self, zone: Zone, wanted: Floats) -> None:
        run, sigmas = self.run, self._hump.margin_sigmas
        at = zone.exit - self.first
        done_before = np.interp(run.places[0], self._course.places, zone.done)
        done = np.append(0, zone.done[self.first + 1 :] - done_before) / max(1e-9, 1 - done_before)
        braked = self.energies[:, :, at] - wanted
        braked[OVERBRAKED] += (
            sigmas * self._outset.exit_sigma_mps * run.speeds(wanted[OVERBRAKED], at) / self._course.gravity
        )
        capacity = zone.capacity_m * (1 - done_before) * run.growth[at]
        braked = np.clip(braked, 0, capacity)
        # The cut that comes soonest also grips badly. A long one has good wheels among its bad ones.
        poorest = max(0.3, 1 - _POOR_GRIP_SHARE * sigmas * _GRIP_SIGMA * (1 + self._course.wagons**-0.5) / 2)
        braked[GOOD_RUNNER] = np.minimum(braked[GOOD_RUNNER], poorest * capacity)
        earliness = np.interp(braked, _LOADS * zone.gentle_m * run.growth[at], _EARLINESS)
        earliness[OVERBRAKED] += sigmas * _EARLINESS_SIGMA
        shape = np.clip(done + earliness[:, :, None] * (4 * done * (1 - done)), 0, 1)
        # However early it brakes, a position is held to its force, and takes no cut far below its target.
        taken = np.minimum(braked[:, :, None] * shape, _BEST_GRIP * capacity * done)[:, :, :at]
        slowest = np.minimum(
            self.energies[:, :, :at], _DEEPEST_DIP * (self.energies[:, :, at] - braked)[:, :, None]
        )
        self.energies[:, :, :at] = np.maximum(self.energies[:, :, :at] - taken, slowest)
        self.energies[:, :, at:] -= braked[:, :, None]

    def _wanted(self, number: int, levels: Floats) -> Floats:
        """The exit energy of an open position, by case and way."""
        run, zone = self.run, self._zones[number]
        at = zone.exit - self.first
        learned = 1 - (1 - _LEARNED_PER_STRETCH) ** number if self._outset.adaptive else 0
        revealed = learned * (self._resistances - self._resistances[EXPECTED])
        least, low, high = self._bounds(number, revealed, math.sqrt(1 - learned))
        unbraked = self.energies[EXPECTED, :, at]
        braked_fully = unbraked - _USABLE_CAPACITY * zone.capacity_m * run.growth[at]
        lowest = np.maximum(np.minimum(low[EXPECTED], unbraked), braked_fully)
        given_up = np.maximum(-levels, 0) * np.maximum(lowest - np.maximum(least[EXPECTED], braked_fully), 0)
        self.given_up_m += given_up
        highest = np.maximum(np.minimum(high[EXPECTED], unbraked), lowest)
        below = self._zones[number + 1]
        if below is self._zones[-1]:
            # The more of the last position's force a way counts on, the likelier is a hard coupling.
            end = below.exit - self.first
            coming = (
                lowest
                + (highest - lowest) * np.maximum(levels, 0)
                + run.gain(at, end, self._resistances[EXPECTED])
            )
            surplus = coming - run.energy(self.last_mps[EXPECTED], end)
            share = surplus / max(1e-3, below.capacity_m * run.growth[end])
            self.given_up_m += _HARD_COUPLING_M * (1 + np.tanh(0.85 * (share - 1) / _GRIP_SIGMA)) / 2
        # Making up for half of what a deviation will cost on the next stretch keeps the time over it.
        stretch = run.loss[max(at, below.entry - self.first)] - run.loss[at]
        wanted = lowest + (highest - lowest) * np.maximum(levels, 0) + (revealed * stretch / 2)[:, None]
        return np.asarray(np.clip(wanted, low[:, None], high[:, None]) - given_up)

    def _bounds(self, number: int, revealed: Floats, doubt: float) -> tuple[Floats, Floats, Floats]:
        """The exits that keep the cut rolling, let it reach its wagons, and can still be braked below."""
        run, known = self.run, self._outset.resistance
        believed = known.mean + revealed
        bad, good = believed + 2 * doubt * known.sigma, believed - 1.5 * doubt * known.sigma
        worst = np.minimum(known.worst, believed + doubt * (known.worst - known.mean))
        unlucky = believed + _LAST_RESORT_SHARE * (worst - believed)
        order = [GOOD_RUNNER, EXPECTED, BAD_RUNNER]
        aimed = run.energy(self.last_mps, self._zones[-1].exit - self.first)[order]
        low, high = (np.interp(each, self._resistances[order], aimed) for each in (bad, good))
        for index in reversed(range(number, len(self._zones) - 1)):
            below = self._zones[index + 1]
            at, end = self._zones[index].exit - self.first, below.exit - self.first
            entry = max(at, below.entry - self.first)
            rollers = np.array([unlucky, worst])
            needed = [
                run.energy(self._hump.min_exit_mps, x) - run.gain(at, x, rollers) for x in (entry, end, -1)
            ]
            least, keeps_rolling = np.maximum(run.energy(_SLOWEST_ON_SLOPE_MPS, at), np.max(needed, axis=0))
            high = np.minimum(
                high + _USABLE_CAPACITY * below.capacity_m * run.growth[end] - run.gain(at, end, good),
                run.energy(self._hump.max_entry_mps, entry) - run.gain(at, entry, good),
            )
            # Stopping on the slope is the worst outcome, then coming in too fast, then falling short.
            high = np.maximum(high, keeps_rolling)
            low = np.clip(low - run.gain(at, end, bad), keeps_rolling, high)
        return least, low, high
