"""The controller to beat."""

from humpgate.control.locomotive.haulage import EFFORT_SHARE, Consist, Haulage
from humpgate.control.locomotive.loop import SpeedLoop


class StockRegulator:
    """A ramp generator and a limit on how fast the effort changes, in place of the two-step filter.

    All else is ours: the acceleration, the braking force, the PI loop, and knowledge of mass and gradient.
    """

    def __init__(self, haulage: Haulage, consist: Consist, rate_kn_per_s: float) -> None:
        self._haulage, self._consist, self._rate_kn_per_s = haulage, consist, rate_kn_per_s
        self._accelerate_mps2 = haulage.ability(consist).accelerate_mps2
        self._loop = SpeedLoop()
        self._loop.tune(consist.inertia_t, haulage.config.mass_t)
        self._ramp_mps = 0.0
        self.effort_kn = 0.0

    def advance(self, seconds: float, wanted_mps: float, speed_mps: float, gradient_kn: float) -> None:
        consist, brake_kn = self._consist, self._haulage.config.max_brake_kn
        load_kn = gradient_kn + consist.rolling_kn
        slowing = (load_kn + EFFORT_SHARE * brake_kn) / consist.inertia_t
        acceleration = min(max((wanted_mps - self._ramp_mps) / seconds, -slowing), self._accelerate_mps2)
        forward_kn = consist.inertia_t * acceleration + load_kn
        change_kn = self._rate_kn_per_s * seconds
        # The ramp waits for the effort, or the loop would have a backlog to make up with a harder pull.
        lacking_kn = forward_kn - self.effort_kn + self._loop.integral_kn
        if abs(lacking_kn) > change_kn and lacking_kn * (self._ramp_mps - speed_mps) > 0 and acceleration:
            self._ramp_mps = speed_mps
        self._ramp_mps += acceleration * seconds
        least_kn = max(self.effort_kn - change_kn, -brake_kn)
        most_kn = min(self.effort_kn + change_kn, self._haulage.most_effort_kn(speed_mps))
        self.effort_kn = self._loop.effort_kn(
            seconds, self._ramp_mps - speed_mps, forward_kn, least_kn, most_kn
        )
