"""Reckons how much of the train's slack is open, which is how long the first step must last."""

import math

from humpgate.config.locomotive import Couplers
from humpgate.control.locomotive.haulage import SLACK_MARGIN, Consist

STOP_OPENING = 2.5
"""How fast a stop may open the slack, in take-up speeds. The reckoning errs on the open side."""
RUN_OUT = 0.65
"""The slowest that a stop runs the slack out, likewise."""


class Slack:
    """Open means that the locomotive would run some way before it drove the furthest wagon."""

    def __init__(self, couplers: Couplers) -> None:
        self._couplers = couplers
        self._whole_m = self._open_m = self._started_s = self._stopping_s = 0.0
        self._from_rest = False
        self.take_up_kn = 1.0
        """The first step on the move: the force that picks wagons up at the take-up speed."""

    def couple(self, consist: Consist) -> None:
        couplers = self._couplers
        self._whole_m = SLACK_MARGIN * consist.wagons * couplers.slack_m
        self._open_m = min(self._open_m, self._whole_m)
        self.take_up_kn = (
            consist.inertia_t / (consist.wagons + 1) * couplers.take_up_mps**2 / couplers.slack_m
        )

    def start(self) -> None:
        """Nothing is known of a standing train's slack, so all of it counts as open."""
        self._open_m, self._started_s, self._from_rest = self._whole_m, 0.0, True

    @property
    def open(self) -> bool:
        return self._open_m > 0

    @property
    def starting(self) -> bool:
        return self._from_rest and self.open

    @property
    def starting_mps2(self) -> float:
        """The first step from rest, which closes the last of the slack at the take-up speed."""
        return self._couplers.take_up_mps**2 / (2 * self._open_m)

    @property
    def run_out(self) -> bool:
        """A stop has gone on long enough to take all the slack up the other way."""
        return self._stopping_s * RUN_OUT * self._couplers.take_up_mps >= self._whole_m

    def advance(self, seconds: float, effort_kn: float, *, stopping: bool) -> None:
        self._stopping_s = self._stopping_s + seconds if stopping else 0.0
        self._from_rest &= self.open
        if self._from_rest:
            self._started_s += seconds
            # Equation (13), with the first step's acceleration.
            if self._started_s > math.sqrt(2 * self._open_m / self.starting_mps2):
                self._open_m, self._from_rest = 0.0, False
            return
        # A steady force picks wagons up at a speed that goes with its square root.
        closing = math.copysign(math.sqrt(abs(effort_kn) / self.take_up_kn), effort_kn)
        closed_m = (-STOP_OPENING if stopping else closing) * self._couplers.take_up_mps * seconds
        self._open_m = min(max(self._open_m - closed_m, 0), self._whole_m)
