"""Whether the weigher's word can be taken."""

import math

from humpgate.control.events import WeigherAlive
from humpgate.control.guard import limits

_PLAUSIBLE_T = (1.0, 45.0)
_GAP_S = 1.0
"""After a longer silence, axles may have gone unreported whatever the weigher then says."""
_ENOUGH_READINGS, _WAGON_REPEATS = 6, 3
_SUSPECT, _STUCK = 0.03, 1e-4
"""Chances that a sound weigher gives so many equal readings in a row."""


class WeigherWatch:
    def __init__(self, error: float) -> None:
        self.heard = -math.inf
        self.broken_at = -math.inf
        """When it last failed to vouch for every axle."""
        self.complaint = ""
        """Why, unless it was silence. It stays until somebody takes it."""
        self._error = error
        self._latest_t = math.nan
        self._run = 0
        self._repeats, self._readings = 1, 2

    def is_silent(self, now: float) -> bool:
        return now - self.heard > limits.WEIGHER_SILENT_S

    def on_alive(self, event: WeigherAlive) -> None:
        self._hear(event.t if event.at is None else min(event.t, event.at), event.t)
        if event.fault or event.lost_events:
            self.fail(event.t, "it fails its self-test" if event.fault else "axles were lost on the way")

    def least_load_t(self, load_t: float, at: float, now: float) -> float | None:
        """The least that an axle with this reading weighs. None if the reading is not to be believed."""
        self._hear(at, now)
        if not _PLAUSIBLE_T[0] <= load_t <= _PLAUSIBLE_T[1]:
            self.fail(now, f"it gave a load of {load_t:.3g} t")
            return None
        if load_t == self._latest_t:
            self._run += 1
        else:
            # A run counts only once it has ended, and as one wagon's at most, so that a weigher cannot get us
            # used to being stuck.
            ordinary = min(self._run, _WAGON_REPEATS) * (self._chance_of_run() > _STUCK)
            self._repeats, self._readings = self._repeats + ordinary, self._readings + ordinary + 1
            self._latest_t, self._run = load_t, 0
        if self._chance_of_run() < _STUCK:
            self.fail(now, f"it is stuck at {load_t:.3g} t")
        return load_t / (1 + self._error)

    @property
    def suspect_readings(self) -> int:
        """How many of the latest readings may be those of a weigher that has stuck."""
        return self._run + 1 if self._chance_of_run() < _SUSPECT else 0

    def fail(self, now: float, complaint: str) -> None:
        self.broken_at, self.complaint = now, complaint

    def _chance_of_run(self) -> float:
        # Where readings have no noise, equal wagons give equal readings for any length of time.
        repeating = self._repeats / self._readings
        return 1.0 if repeating >= 0.5 or self._readings < _ENOUGH_READINGS else float(repeating**self._run)

    def _hear(self, at: float, now: float) -> None:
        if at - self.heard > _GAP_S:
            self.broken_at = now
        self.heard = max(self.heard, at)
