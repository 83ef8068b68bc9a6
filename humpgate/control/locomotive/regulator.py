"""Turns a wanted speed into a set point and an effort, taking up the slack before it applies full force."""

import math

from humpgate.control.locomotive.filter import SetPointFilter
from humpgate.control.locomotive.haulage import EFFORT_SHARE, Consist, Haulage
from humpgate.control.locomotive.loop import SpeedLoop

COMMAND_DELAY_S = 0.1
"""From a decision to the locomotive, the hold between decisions included."""
SLACK_MARGIN = 1.15
MOST_LEAD_MPS = 0.15
"""How far the set point may run ahead of a locomotive that is already giving all it has."""


class Regulator:
    def __init__(self, haulage: Haulage, consist: Consist) -> None:
        self._haulage, self._config = haulage, haulage.config
        self._loop = SpeedLoop()
        self.filter = SetPointFilter()
        self.effort_kn = 0.0
        self._own_integral_kn = 0.0
        self.set_point_mps = 0.0
        """For the locomotive's own speed loop."""
        self._open_m = 0.0
        """Slack that may have opened and is still to be taken up."""
        self._first_step_s = 0.0
        self._from_rest = False
        self.couple(consist)

    def couple(self, consist: Consist) -> None:
        self.consist = consist
        self.ability = self._haulage.ability(consist)
        self.filter.lag_s = self.ability.lag_s
        self._loop.tune(consist.inertia_t, self._config.mass_t)
        self._slack_m = SLACK_MARGIN * consist.wagons * self._config.couplers.slack_m
        self._open_m = min(self._open_m, self._slack_m)

    def take_over(self, speed_mps: float) -> None:
        """Begin from the train's actual speed. Nothing is known of a standing train's slack."""
        self.filter = SetPointFilter(speed_mps)
        self.filter.lag_s = self.ability.lag_s
        self._loop.reset()
        self._own_integral_kn = self.consist.rolling_kn if speed_mps else 0.0
        self._first_step_s, self._from_rest = 0.0, speed_mps == 0
        if self._from_rest:
            self._open_m = self._slack_m

    @property
    def taking_up(self) -> bool:
        return self._open_m > 0

    def advance(
        self,
        seconds: float,
        wanted_mps: float,
        speed_mps: float,
        gradient_kn: float,
        *,
        stopping: bool = False,
    ) -> None:
        config, consist, shaped = self._config, self.consist, self.filter
        load_kn = gradient_kn + consist.rolling_kn
        least, most = -self.ability.decelerate_mps2, self.ability.accelerate_mps2
        if stopping:
            least = -self._stop_mps2(seconds, load_kn)
        elif self.taking_up:
            most = min(most, self._first_step_mps2(seconds))
            if self._from_rest:
                # Only the wagons that have been set moving resist.
                load_kn -= consist.rolling_kn * max(
                    1 - (shaped.speed_mps / config.couplers.take_up_mps) ** 2, 0
                )
            else:
                # The wagons ahead of the open slack are coasting.
                most -= max(load_kn / consist.inertia_t, 0)
        if self._loop.saturated and shaped.speed_mps > speed_mps + MOST_LEAD_MPS:
            most = min(most, 0)
        shaped.advance(seconds, wanted_mps, least, max(most, -shaped.committed_mps / seconds))
        # Asked for early, so that it arrives on time.
        acceleration = shaped.acceleration_mps2 + (config.traction_lag_s + COMMAND_DELAY_S) * shaped.jerk_mps3
        forward_kn = consist.inertia_t * acceleration + load_kn
        self.effort_kn = self._loop.effort_kn(
            seconds,
            shaped.speed_mps - speed_mps,
            forward_kn,
            -config.max_brake_kn,
            self._haulage.most_effort_kn(speed_mps),
        )
        self.set_point_mps = min(
            max(shaped.speed_mps + self._lead_mps(seconds, forward_kn), 0), config.max_speed_mps
        )

    def _lead_mps(self, seconds: float, forward_kn: float) -> float:
        """The error that makes the locomotive's own PI loop give this effort, if its tuning is known."""
        if (own := self._config.speed_loop) is None:
            return 0.0
        proportional_kn = forward_kn - self._own_integral_kn
        self._own_integral_kn += proportional_kn * seconds / own.integral_s
        return proportional_kn / own.gain_kn_per_mps

    def _first_step_mps2(self, seconds: float) -> float:
        """The first step closes the last of the slack at the take-up speed. Equation (13) gives its length."""
        step = self._config.couplers.take_up_mps**2 / (2 * self._open_m)
        self._first_step_s += seconds
        if self._first_step_s > math.sqrt(2 * self._open_m / step):
            self._open_m = self._first_step_s = 0.0
        return step

    def _stop_mps2(self, seconds: float, load_kn: float) -> float:
        """Braking has two steps as well: gentle while the slack runs out, then firm."""
        config = self._config
        self._first_step_s = 0.0
        self._from_rest &= self.taking_up
        if self.effort_kn < 0:
            self._open_m = min(self._open_m + config.couplers.take_up_mps * seconds, self._slack_m)
        run_out = self._open_m >= self._slack_m and self.filter.speed_mps > config.couplers.take_up_mps
        brake_kn = max(config.stop_brake_kn, EFFORT_SHARE * config.max_brake_kn * run_out)
        return self._haulage.rate_mps2(self.consist, load_kn + brake_kn)
