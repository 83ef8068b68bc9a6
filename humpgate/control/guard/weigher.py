"""Whether a weigher's readings can be true in themselves."""

import math

_MOST_LOAD_T = 45.0
_LEAST_SHARE_OF_EMPTY = 0.7
_ENOUGH_READINGS, _WAGON_REPEATS = 6, 3
_SUSPECT, _STUCK = 0.03, 1e-4
"""Chances that a sound weigher gives so many equal readings in a row."""


class WeigherWatch:
    def __init__(self, empty_axle_t: float) -> None:
        self._empty_axle_t = empty_axle_t
        self._latest_t = math.nan
        self._run = 0
        self._repeats, self._readings = 1, 2

    def fault_in(self, load_t: float) -> str | None:
        if not _LEAST_SHARE_OF_EMPTY * self._empty_axle_t <= load_t <= _MOST_LOAD_T:
            return f"it gave a load of {load_t:.3g} t, which no wagon of this site has"
        if load_t == self._latest_t:
            self._run += 1
        else:
            # A run counts only once it has ended, and as one wagon's at most, so that a weigher cannot get us
            # used to being stuck.
            ordinary = min(self._run, _WAGON_REPEATS) * (self._chance_of_run() > _STUCK)
            self._repeats, self._readings = self._repeats + ordinary, self._readings + ordinary + 1
            self._latest_t, self._run = load_t, 0
        return f"it is stuck at {load_t:.3g} t" if self._chance_of_run() < _STUCK else None

    @property
    def suspect_readings(self) -> int:
        """How many of the latest readings may be those of a weigher that has stuck."""
        return self._run + 1 if self._chance_of_run() < _SUSPECT else 0

    def _chance_of_run(self) -> float:
        # Where readings have no noise, equal wagons give equal readings for any length of time.
        repeating = self._repeats / self._readings
        return 1.0 if repeating >= 0.5 or self._readings < _ENOUGH_READINGS else float(repeating**self._run)
