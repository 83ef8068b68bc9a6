"""What changes of speed a train can follow from one separation to the next."""

import math
from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class Ability:
    """Between two separations the train holds its speed, ramps at the full rate, and holds the new speed.

    The holds are there because nobody knows to the metre where a cut will leave, and a train that speeds up
    too soon keeps pressing on the cut and carries it along.
    """

    accelerate_mps2: float
    decelerate_mps2: float
    """Slow enough for the train to stay bunched."""
    stop_mps2: float
    """In a controlled stop."""
    lag_s: float
    """From a change of the wanted speed to the ramp."""
    start_s: float
    """Time to take up the slack when starting from rest."""
    hold_after_m: float
    """Steady running after a separation."""
    hold_before_m: float
    """Steady running before the next."""

    def switch_m(self, speed_mps: float) -> float:
        """How far past a separation to ask for the next cut's speed. Negative is before it."""
        return self.hold_after_m - self.lag_s * speed_mps

    def _ramp_m(self, distance_m: float) -> float:
        return max(distance_m - self.hold_after_m - self.hold_before_m, 0)

    def reach(self, speed_mps: float, distance_m: float) -> tuple[float, float]:
        """The lowest and highest speed at a separation this far from the last."""
        ramp_m = self._ramp_m(distance_m)
        lowest = math.sqrt(max(speed_mps**2 - 2 * self.decelerate_mps2 * ramp_m, 0))
        return lowest, math.sqrt(speed_mps**2 + 2 * self.accelerate_mps2 * ramp_m)

    def highest_before(self, speed_mps: float, distance_m: float) -> float:
        """The highest speed at the separation before, from which the train slows to this one."""
        return math.sqrt(speed_mps**2 + 2 * self.decelerate_mps2 * self._ramp_m(distance_m))

    def run(self, speed_mps: float, wanted_mps: float, distance_m: float) -> tuple[float, float]:
        """The time to the next separation, infinite if the train stops short, and the speed there.

        From rest, `start_s` comes on top.
        """
        lowest, highest = self.reach(speed_mps, distance_m)
        end_mps = min(max(wanted_mps, lowest), highest)
        if end_mps <= 0:
            return math.inf, 0.0
        rate = self.accelerate_mps2 if end_mps > speed_mps else -self.decelerate_mps2
        hold_s = min(self.hold_after_m, distance_m) / speed_mps if speed_mps > 0 else 0.0
        ramp_s = (end_mps - speed_mps) / rate
        rest_m = distance_m - hold_s * speed_mps - ramp_s * (speed_mps + end_mps) / 2
        return hold_s + ramp_s + rest_m / end_mps, end_mps
