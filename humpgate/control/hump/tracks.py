"""The free length of a track: the last reading, less the cuts that it does not show yet."""

import math
from dataclasses import dataclass

from humpgate.control.hump.planning.aiming import Aim, Room

_READING_SIGMA_M = 3.0
_GAP_SHARE = 0.5
"""Of a rolling cut's expected gap. It is as apt to push older gaps shut, and mostly it leaves none."""
_USUAL_ERROR_MPS = 0.1
_MOST_REMEMBERED = 300


@dataclass(frozen=True, slots=True)
class _Sent:
    left_at: float
    length_m: float
    aim: Aim
    short_m: float


class Ledger:
    """A reading is the distance to the nearest standing wagon. With no readings, it simply counts."""

    def __init__(self, length_m: float, free_m: float) -> None:
        self._length_m = length_m
        self._read_m = free_m
        self._sent: list[_Sent] = []
        self.watched = False
        """A node gives every change, so that no news means that the reading still holds."""
        self.room = Room(free_m, _READING_SIGMA_M)

    def send(self, t: float, length_m: float, aim: Aim, exit_mps: float) -> None:
        """A cut has left the yard position. If it left too slowly, it will surely stop that much shorter."""
        short_m = aim.run_m * max(0.0, 1 - ((exit_mps + _USUAL_ERROR_MPS) / aim.exit_mps) ** 2)
        self._sent = [*self._sent[-_MOST_REMEMBERED:], _Sent(t, length_m, aim, short_m)]
        self._reckon()

    def read(self, t: float, free_m: float) -> None:
        """A cut is in the reading once that has dropped by about its length, or it must long have stopped."""
        free_m = min(free_m, self._length_m)
        drop_m, first = self._read_m - free_m, True
        while self._sent:
            sent = self._sent[0]
            share_of_run = (t - sent.left_at) / sent.aim.rolls_s
            # The gap before one cut also makes the reading drop, so a second cut needs better evidence.
            shown = (
                drop_m >= sent.length_m / 2 if first else drop_m >= 0.8 * sent.length_m and share_of_run > 0.7
            )
            if not shown and share_of_run < 1.5:
                break
            drop_m, first = drop_m - sent.length_m, False
            del self._sent[0]
        self._read_m = free_m
        self._reckon()

    def refresh(self, t: float) -> None:
        if self.watched and self._sent:
            self.read(t, self._read_m)

    def _reckon(self) -> None:
        free_m = self._read_m - sum(
            sent.length_m + sent.short_m + _GAP_SHARE * sent.aim.gap_m for sent in self._sent
        )
        sigma_m = math.hypot(_READING_SIGMA_M, *(sent.aim.gap_sigma_m for sent in self._sent))
        self.room = Room(max(0.0, free_m), sigma_m)
