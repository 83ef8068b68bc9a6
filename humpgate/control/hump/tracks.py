"""The free length of a track: the last reading, less the cuts that it does not show yet."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from humpgate.control.hump.learning.tracks import Departure
from humpgate.control.hump.planning.aiming import Reach, Room, nearer

_READING_SIGMA_M = 3.0
_MOST_REMEMBERED = 300
_STALE_SHARE = 3.0
"""Of its run. A later reading may show a shunter's work as well."""
_ALONE_SHARE = 0.45
"""Of its run, a cut must have rolled before the next follows, or a reading may show them both."""


@dataclass(frozen=True, slots=True)
class _Sent:
    cut: str
    left_at: float
    length_m: float
    reach: Reach
    departure: Departure | None
    """Kept while the cut's stop could teach something."""
    met_care: bool


class Ledger:
    """A reading is the distance to the nearest standing wagon. With no readings, it simply counts."""

    def __init__(
        self, length_m: float, free_m: float, learn: Callable[[Departure, float, float], None] | None = None
    ) -> None:
        """`learn` is told the readings before and after each cut that came alone."""
        self._length_m, self._learn = length_m, learn
        self._care = False
        """The last cut on the track needs it."""
        self.blocked = False
        self._read_m = free_m
        self._sent: list[_Sent] = []
        self.watched = False
        """A node gives every change, so that no news means that the reading still holds."""
        self.room = Room(free_m, _READING_SIGMA_M)

    def send(
        self,
        t: float,
        cut: str,
        length_m: float,
        reach: Reach,
        departure: Departure | None = None,
        *,
        care: bool = False,
    ) -> None:
        """A cut has left its last position."""
        sent = self._sent[-_MOST_REMEMBERED:]
        if sent and t - sent[-1].left_at < _ALONE_SHARE * sent[-1].reach.rolls_s:
            sent[-1], departure = replace(sent[-1], departure=None), None
        if len(sent) > 2:
            sent[-3] = replace(sent[-3], departure=None)
        self._sent = [*sent, _Sent(cut, t, length_m, reach, departure, self._care)]
        self._care = care
        self._reckon()

    def recall(self, cut: str) -> None:
        """It has turned off to another track."""
        if self._sent and self._sent[-1].cut == cut:
            self._care = self._sent[-1].met_care
        self._sent = [sent for sent in self._sent if sent.cut != cut]
        self._reckon()

    def read(self, t: float, free_m: float) -> None:
        """A cut is in the reading once that has dropped by about its length, or it must long have stopped."""
        free_m = min(free_m, self._length_m)
        drop_m, first = self._read_m - free_m, True
        while self._sent:
            sent = self._sent[0]
            share_of_run = (t - sent.left_at) / sent.reach.rolls_s
            # The gap before one cut also makes the reading drop, so a second cut needs better evidence.
            shown = (
                drop_m >= sent.length_m / 2 if first else drop_m >= 0.8 * sent.length_m and share_of_run > 0.7
            )
            if not shown and share_of_run < 1.5:
                break
            if first and shown and sent.departure and self._learn and share_of_run < _STALE_SHARE:
                self._learn(sent.departure, self._read_m, free_m)
            drop_m, first = drop_m - sent.length_m, False
            del self._sent[0]
        self._read_m = free_m
        self._care &= bool(self._sent) or free_m < self._length_m - _READING_SIGMA_M
        self._reckon()

    def refresh(self, t: float) -> None:
        if self.watched and self._sent:
            self.read(t, self._read_m)

    def _reckon(self) -> None:
        free_m, sigma_m = self._read_m, _READING_SIGMA_M
        for sent in self._sent:
            free_m, sigma_m = nearer((free_m, sigma_m), (sent.reach.place_m, sent.reach.sigma_m))
            free_m -= sent.length_m
        self.room = Room(max(0.0, free_m), sigma_m, self._care)
