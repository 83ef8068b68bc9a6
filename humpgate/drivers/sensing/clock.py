"""Maps a unit's clock onto ours.

A reading can reach us late but never early, so the offset between the clocks is the least that we see.
Between readings it moves with the measured drift, plus a little slack that lets it follow a change.
"""

import math
from collections import deque
from dataclasses import dataclass
from itertools import combinations
from statistics import median

FIRST_SLACK = 300e-6
SLACK = 30e-6
MAX_DRIFT = 5000e-6
BUCKET_S = 2.0
BUCKETS = 16
BUCKETS_FOR_DRIFT = 4

TRUSTED_AFTER = 3
EARLY_S = 0.005
EARLY_MEMORY_S = 5.0
LATE_S = 0.02
STEADY_S = 0.1
STEP_PATIENCE_S = 0.4
# Over MQTT a constant delay looks exactly like a clock that was set back, so it is believed only slowly.
DELAY_PATIENCE_S = 30.0


@dataclass(slots=True)
class _LateRun:
    """Readings in a row that were all late by about the same time."""

    since: float
    least: float
    stepped: bool
    """None of them can be put down to delay."""


class DeviceClock:
    def __init__(self, wrap_s: float) -> None:
        self.drift = 0.0
        """Our seconds that its clock loses each second."""
        self.steps = 0
        """How often its clock was found to have jumped."""
        self._wrap_s = wrap_s
        self._readings = 0
        self._offset = 0.0
        self._offset_at = 0.0
        self._slack = FIRST_SLACK
        self._newest = -math.inf
        self._previous: float | None = None
        self._minima: deque[tuple[float, float]] = deque(maxlen=BUCKETS)
        self._bucket_ends = -math.inf
        self._early = (-math.inf, 0.0)
        self._late: _LateRun | None = None

    @property
    def known(self) -> bool:
        return self._readings > 0

    def unwrap(self, reading: float, now: float) -> float:
        """The reading on a scale that never wraps, taking it to be from within half a wrap of now."""
        expected = now - self._offset - self.drift * (now - self._offset_at)
        return reading + self._wrap_s * round((expected - reading) / self._wrap_s) if self.known else reading

    def to_ours(self, reading: float, now: float) -> float:
        at = self.unwrap(reading, now) + self._offset
        return at + self.drift * (at - self._offset_at)

    def observe(self, reading: float, latest: float, earliest: float | None = None) -> bool:
        """The clock showed `reading` by our time `latest`, and if we asked for it, not before `earliest`.

        True when the reading is newer than all before it and fits the clock.
        """
        if reading == self._previous:
            return False
        self._previous = reading
        device = self.unwrap(reading, latest)
        offset = latest - device
        elapsed = latest - self._offset_at
        expected = self._offset + (self.drift + self._slack) * elapsed
        lateness = offset - expected
        if not self.known:
            expected = offset
        elif lateness < -EARLY_S - 2 * self._slack * elapsed and self._readings >= TRUSTED_AFTER:
            # One reading from the future may be junk, and would spoil the offset for good. Wait for a second.
            (seen_at, other), self._early = self._early, (latest, offset)
            if latest - seen_at > EARLY_MEMORY_S:
                return False
            self._step()
            expected = offset = max(offset, other)
            device = latest - offset
        elif self._was_set_back(device, lateness, latest, earliest) and self._late is not None:
            expected += self._late.least
            self._step()
        self._readings += 1
        self._offset, self._offset_at = min(offset, expected), latest
        self._measure_drift(latest, offset)
        is_newer = device > self._newest
        if is_newer:
            self._newest = device
        return is_newer

    def _was_set_back(self, device: float, lateness: float, latest: float, earliest: float | None) -> bool:
        unexplained = lateness if earliest is None else lateness - (latest - earliest)
        if unexplained < LATE_S:
            self._late = None
            return False
        stepped = earliest is not None or device < self._newest or lateness > DELAY_PATIENCE_S
        run = self._late
        if run is None or abs(lateness - run.least) > STEADY_S:
            run = self._late = _LateRun(latest, lateness, stepped)
        run.least, run.stepped = min(run.least, lateness), run.stepped and stepped
        return latest - run.since >= (STEP_PATIENCE_S if run.stepped else DELAY_PATIENCE_S)

    def _step(self) -> None:
        self.steps += 1
        self._newest = self._bucket_ends = -math.inf
        self._early, self._late = (-math.inf, 0.0), None
        self._minima.clear()

    def _measure_drift(self, now: float, offset: float) -> None:
        """The median slope between the buckets' least offsets, which a spell of delay cannot tilt."""
        if now < self._bucket_ends:
            at, least = self._minima[-1]
            if offset < least + self.drift * (now - at):
                self._minima[-1] = (now, offset)
            return
        pairs = combinations(self._minima, 2)
        slopes = [(b - a) / (t1 - t0) for (t0, a), (t1, b) in pairs if t1 - t0 >= BUCKET_S / 2]
        slopes = [slope for slope in slopes if abs(slope) <= MAX_DRIFT]
        if len(slopes) >= BUCKETS_FOR_DRIFT:
            self.drift = median(slopes)
            self._slack = max(SLACK, FIRST_SLACK / len(self._minima))
            if len(self._minima) < BUCKETS:
                # While the drift was unknown, the offset may have fallen behind it.
                least = min(seen + self.drift * (now - at) for at, seen in self._minima)
                self._offset = max(self._offset, min(least, offset))
        self._minima.append((now, offset))
        self._bucket_ends = now + BUCKET_S
