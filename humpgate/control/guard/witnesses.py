"""What each sensor shows just now, which are away, and which are not believed."""

import math
from typing import NamedTuple

from humpgate.control.guard import limits
from humpgate.control.guard.speeds import RADAR

WEIGHER, WHEEL_SENSORS, CIRCUIT = "weigher", "wheel sensors", "track circuit"
COUNTERS = frozenset({WEIGHER, WHEEL_SENSORS})

_STEADY_S = 0.3
"""A witness says that the position is clear only when it has for so long. Less is a flicker."""
_RADAR_SILENT_S = 1.3


class Complaint(NamedTuple):
    witness: str
    why: str


class Witnesses:
    def __init__(self, fitted: set[str]) -> None:
        self.fitted = fitted
        """Those that the position has, and that are in service."""
        self.accused: set[str] = set()
        """They are not believed until they have agreed with the others."""
        self.complaints: list[Complaint] = []
        """They stay until somebody takes them."""
        self.heard = dict.fromkeys((RADAR, *COUNTERS), -math.inf)
        self.back_at = dict.fromkeys(COUNTERS, -math.inf)
        """When a counter last began to vouch for every axle."""
        self._shown: dict[str, tuple[bool | None, float]] = dict.fromkeys((RADAR, CIRCUIT), (None, 0.0))

    def accuse(self, witness: str, why: str) -> None:
        """A speed is checked anew for each cut, so only the others stay accused."""
        self.accused |= {witness} & {WEIGHER, CIRCUIT}
        self.complaints.append(Complaint(witness, why))

    def hear_counter(self, counter: str, at: float, now: float, *, lost_axles: bool = False) -> None:
        if lost_axles or at - self.heard[counter] > 1.5 * limits.SILENT_S:
            self.back_at[counter] = now
        self.heard[counter] = max(self.heard[counter], at)

    def see(self, witness: str, present: bool | None, now: float) -> bool | None:
        """The radar or the track circuit shows something, or nothing. Returns what it showed before."""
        before, _ = self._shown[witness]
        if present != before:
            self._shown[witness] = present, now
        return before

    def shows(self, witness: str) -> bool | None:
        """None where it says nothing. Its word that something is there always counts."""
        present, _ = self._shown[witness]
        return None if witness in self.accused and not present else present

    def away(self, now: float) -> set[str]:
        if now - self.heard[RADAR] > _RADAR_SILENT_S:
            self.see(RADAR, None, now)
        silent = {each for each in COUNTERS if now - self.heard[each] > limits.SILENT_S}
        return silent & self.fitted | {each for each, (present, _) in self._shown.items() if present is None}

    @property
    def show_something(self) -> bool:
        return bool(self.shows(CIRCUIT) or self.shows(RADAR))

    def clear_votes(self, now: float) -> int:
        return sum(
            self.shows(each) is False and now - since >= _STEADY_S for each, (_, since) in self._shown.items()
        )

    def agree_on_clear(self, now: float, *other_votes: bool) -> bool:
        """It takes two. Where neither a radar nor a track circuit can speak, one must do."""
        can_speak = any(self.shows(each) is not None for each in self._shown)
        return self.clear_votes(now) + sum(other_votes) >= (2 if can_speak else 1)
