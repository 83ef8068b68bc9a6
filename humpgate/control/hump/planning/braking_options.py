"""The ways of braking one cut between which the planner chooses: a few levels at each open position."""

import math
from itertools import product

import numpy as np

from humpgate.config.hump import Hump
from humpgate.control.hump.course import Zone
from humpgate.control.hump.planning.aiming import EXIT_SIGMA_MPS, aim
from humpgate.control.hump.routes import Floats
from humpgate.control.model.energy import BAD_RUNNER, CASES, EXPECTED, GOOD_RUNNER, OVERBRAKED, FreeRun

# By the number of open positions. Level 1 is the fastest exit, and 0 the slowest that still reaches the
# standing wagons. Once a cut rolls, the last of them may go down to -1: a gap is better than a catch-up.
_LEVELS = {0: (), 1: (21,), 2: (5, 6), 3: (3, 3, 3)}
_LEVELS_BELOW = {1: (-1, -0.8, -0.6, -0.45, -0.3, -0.2, -0.1), 2: (-0.7, -0.3), 3: (-0.5,)}
# How far a position's braking is ahead of an even force at half way, by the braking asked of it over what
# stage 1 can do. Measured on `predictive`, which waits if it can, and else does the hard part first.
_LOADS, _EARLINESS = np.array([(0.15, 0.37, 0.65, 1.0, 1.5, 3.0), (-0.3, -0.08, 0.06, 0.15, 0.2, 0.24)])
_EARLINESS_SIGMA = 0.06
_LEARNED_PER_STRETCH = 0.6
"""The share of a cut's deviation in resistance that one more stretch of free rolling reveals."""
_MEASURED_SIGMA_N_PER_KN = 0.08
_SLOWEST_ON_SLOPE_MPS = 2.0
_LAST_RESORT_SHARE = 0.55
"""Of the margin against stalling, kept when the cut would else run into the one ahead."""
_USABLE_CAPACITY = 0.6
"""The rest is for wheels that grip badly."""


class BrakingOptions:
    def __init__(self, hump: Hump, run: FreeRun) -> None:
        self._hump, self._run = hump, run
        self._zones = [zone for zone in run.course.zones if zone.exit > run.first]
        fixed = dict(run.outset.fixed_mps)
        yard = self._zones[-1]
        self.yard_mps = self._yard_exits(fixed.get(yard.position))
        """What target braking asks for, by case."""
        open_zones = [zone for zone in self._zones[:-1] if zone.position not in fixed]
        scales = [np.linspace(0, 1, count) for count in _LEVELS[len(open_zones)]]
        if scales and not run.outset.separating:
            scales[-1] = np.append(_LEVELS_BELOW[len(scales)], scales[-1])
        levels = np.array(list(product(*scales)))
        self.energies = np.repeat(run.energies[:, None, :], len(levels), axis=1)
        """By case, way and place."""
        self.targets_mps: dict[str, Floats] = {}
        self.given_up_m: Floats = np.zeros(len(levels))
        """By way: the energy height by which it is braked below level 0."""
        columns = iter(levels.T)
        for number, zone in enumerate(self._zones):
            at = zone.exit - run.first
            if zone is yard:
                wanted = run.energy(self.yard_mps, at)[:, None]
            elif zone.position in fixed:
                wanted = run.energy(np.full((len(CASES), 1), fixed[zone.position]), at)
            else:
                wanted = self._wanted(number, next(columns))
            self._brake(zone, wanted)
            # Taken now, since a position knows nothing of the next, which may hold the head of a long cut.
            self.targets_mps[zone.position] = run.speeds(self.energies[EXPECTED, :, at], at)

    def _yard_exits(self, fixed_mps: float | None) -> Floats:
        if fixed_mps is not None:
            return np.full(len(CASES), fixed_mps)
        run, outset = self._run, self._run.outset
        sigma = min(outset.resistance.sigma, _MEASURED_SIGMA_N_PER_KN)
        resistances = run.resistances.tolist()
        exits = {
            each: aim(self._hump, run.course, outset.room, outset.weather, each, sigma).exit_mps
            for each in set(resistances)
        }
        return np.array([exits[each] for each in resistances])

    def _brake(self, zone: Zone, wanted: Floats) -> None:
        run, sigmas = self._run, self._hump.margin_sigmas
        at = zone.exit - run.first
        done_before = np.interp(run.places[0], run.course.places, zone.done)
        done = np.append(0, zone.done[run.first + 1 :] - done_before) / max(1e-9, 1 - done_before)
        braked = self.energies[:, :, at] - wanted
        braked[OVERBRAKED] += (
            sigmas * EXIT_SIGMA_MPS * run.speeds(wanted[OVERBRAKED], at) / run.course.gravity
        )
        braked = np.clip(braked, 0, zone.capacity_m * (1 - done_before) * run.growth[at])
        earliness = np.interp(braked, _LOADS * zone.gentle_m * run.growth[at], _EARLINESS)
        earliness[OVERBRAKED] += sigmas * _EARLINESS_SIGMA
        shape = np.clip(done + earliness[:, :, None] * (4 * done * (1 - done)), 0, 1)
        self.energies -= braked[:, :, None] * shape

    def _wanted(self, number: int, levels: Floats) -> Floats:
        """The exit energy of an open position, by case and way."""
        run, zone = self._run, self._zones[number]
        at = zone.exit - run.first
        learned = 1 - (1 - _LEARNED_PER_STRETCH) ** number if run.outset.adaptive else 0
        revealed = learned * (run.resistances - run.resistances[EXPECTED])
        least, low, high = self._bounds(number, revealed, math.sqrt(1 - learned))
        unbraked = self.energies[EXPECTED, :, at]
        braked_fully = unbraked - _USABLE_CAPACITY * zone.capacity_m * run.growth[at]
        lowest = np.maximum(np.minimum(low[EXPECTED], unbraked), braked_fully)
        given_up = np.maximum(-levels, 0) * np.maximum(lowest - np.maximum(least[EXPECTED], braked_fully), 0)
        self.given_up_m += given_up
        highest = np.maximum(np.minimum(high[EXPECTED], unbraked), lowest)
        # Making up for half of what a deviation will cost on the next stretch keeps the time over it.
        stretch = run.loss[max(at, self._zones[number + 1].entry - run.first)] - run.loss[at]
        wanted = lowest + (highest - lowest) * np.maximum(levels, 0) + (revealed * stretch / 2)[:, None]
        return np.asarray(np.clip(wanted, low[:, None], high[:, None]) - given_up)

    def _bounds(self, number: int, revealed: Floats, doubt: float) -> tuple[Floats, Floats, Floats]:
        """The exits that keep the cut rolling, let it reach its wagons, and can still be braked below."""
        run, known = self._run, self._run.outset.resistance
        believed = known.mean + revealed
        bad, good = believed + 2 * doubt * known.sigma, believed - 2.5 * doubt * known.sigma
        worst = np.minimum(known.worst, believed + doubt * (known.worst - known.mean))
        unlucky = believed + _LAST_RESORT_SHARE * (worst - believed)
        order = [GOOD_RUNNER, EXPECTED, BAD_RUNNER]
        aimed = run.energy(self.yard_mps, self._zones[-1].exit - run.first)[order]
        low, high = (np.interp(each, run.resistances[order], aimed) for each in (bad, good))
        for index in reversed(range(number, len(self._zones) - 1)):
            below = self._zones[index + 1]
            at, end = self._zones[index].exit - run.first, below.exit - run.first
            entry = max(at, below.entry - run.first)
            least, keeps_rolling = np.maximum(
                run.energy(_SLOWEST_ON_SLOPE_MPS, at),
                run.energy(self._hump.min_exit_mps, end) - run.gain(at, end, np.array([unlucky, worst])),
            )
            high = np.minimum(
                high + _USABLE_CAPACITY * below.capacity_m * run.growth[end] - run.gain(at, end, good),
                run.energy(self._hump.max_entry_mps, entry) - run.gain(at, entry, good),
            )
            # Stopping on the slope is the worst outcome, then coming in too fast, then falling short.
            high = np.maximum(high, keeps_rolling)
            low = np.clip(low - run.gain(at, end, bad), keeps_rolling, high)
        return least, low, high
