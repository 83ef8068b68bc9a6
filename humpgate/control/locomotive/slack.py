"""Reckons how much of the train's slack is open, and holds the first step until it has closed."""

import math

from humpgate.config.locomotive import Couplers
from humpgate.control.locomotive.haulage import SLACK_MARGIN, Consist


class Slack:
    """Open means that the locomotive would run some way before it drove the furthest wagon."""

    def __init__(self, couplers: Couplers) -> None:
        self._couplers = couplers
        self._whole_m = self._open_m = 0.0
        self._wagon_t = 1.0
        self._starting_s: float | None = None

    def couple(self, consist: Consist) -> None:
        self._whole_m = SLACK_MARGIN * consist.wagons * self._couplers.slack_m
        self._open_m = min(self._open_m, self._whole_m)
        self._wagon_t = consist.inertia_t / (consist.wagons + 1)

    def start(self) -> None:
        """Nothing is known of a standing train's slack, so all of it counts as open."""
        self._open_m, self._starting_s = self._whole_m, 0.0

    @property
    def open(self) -> bool:
        return self._open_m > 0

    @property
    def run_out(self) -> bool:
        """Braking has taken all the slack up the other way."""
        return self._open_m >= self._whole_m and not self.starting

    @property
    def starting(self) -> bool:
        return self.open and self._starting_s is not None

    @property
    def starting_mps2(self) -> float:
        """The first step from rest, which closes the last of the slack at the take-up speed."""
        return self._couplers.take_up_mps**2 / (2 * self._open_m)

    @property
    def take_up_kn(self) -> float:
        """The first step on the move: the force that picks wagons up at the take-up speed."""
        return self._wagon_t * self._couplers.take_up_mps**2 / self._couplers.slack_m

    def advance(self, seconds: float, effort_kn: float) -> None:
        if self._starting_s is not None and self.open:
            self._starting_s += seconds
            # Equation (13), with the first step's acceleration.
            if self._starting_s > math.sqrt(2 * self._open_m / self.starting_mps2):
                self._open_m = 0.0
            return
        self._starting_s = None
        closing_mps = math.copysign(self._couplers.take_up_mps, effort_kn) * math.sqrt(
            abs(effort_kn) / self.take_up_kn
        )
        self._open_m = min(max(self._open_m - closing_mps * seconds, 0), self._whole_m)
