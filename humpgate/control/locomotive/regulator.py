"""Turns a wanted speed into a set point and an effort. Traction and braking both come on in two steps."""

from humpgate.control.locomotive.filter import SetPointFilter
from humpgate.control.locomotive.haulage import EFFORT_SHARE, Consist, Haulage
from humpgate.control.locomotive.loop import SpeedLoop
from humpgate.control.locomotive.slack import Slack

COMMAND_DELAY_S = 0.1
"""From a decision to the locomotive, the hold between decisions included."""
MOST_LEAD_MPS = 0.15
"""How far the set point may run ahead of a locomotive that is already giving all it has."""


class Regulator:
    def __init__(self, haulage: Haulage, consist: Consist) -> None:
        self._haulage, self._config = haulage, haulage.config
        self._loop = SpeedLoop()
        self.slack = Slack(self._config.couplers)
        self.filter = SetPointFilter()
        self.effort_kn = 0.0
        self.set_point_mps = 0.0
        """For the locomotive's own speed loop."""
        self._own_integral_kn = 0.0
        self.couple(consist)

    def couple(self, consist: Consist) -> None:
        self.consist = consist
        self.ability = self._haulage.ability(consist)
        self._loop.tune(consist.inertia_t, self._config.mass_t)
        self.slack.couple(consist)

    def take_over(self, speed_mps: float) -> None:
        """Begin from the train's actual speed."""
        self.filter = SetPointFilter(speed_mps)
        self._loop.reset()
        self._own_integral_kn = self.consist.rolling_kn if speed_mps else 0.0
        if not speed_mps:
            self.slack.start()

    def advance(self, seconds: float, wanted_mps: float, speed_mps: float, gradient_kn: float) -> None:
        config, consist, shaped = self._config, self.consist, self.filter
        load_kn = gradient_kn + consist.rolling_kn
        least_mps2 = -self.ability.decelerate_mps2 if wanted_mps else -self._stop_mps2(load_kn)
        most_mps2, most_kn = self.ability.accelerate_mps2, self._haulage.most_effort_kn(speed_mps)
        if self.slack.starting:
            most_mps2 = min(most_mps2, self.slack.starting_mps2)
            # Only the wagons that have been set moving resist, and those on the rise may be out of reach.
            done = min(shaped.speed_mps / config.couplers.take_up_mps, 1)
            load_kn = consist.rolling_kn * done**2 + gradient_kn * min(3 * done, 1)
        elif self.slack.open and wanted_mps:
            most_kn = min(most_kn, self.slack.take_up_kn)
            most_mps2 = min(most_mps2, (most_kn - load_kn) / consist.inertia_t)
        if self._loop.saturated and shaped.speed_mps > speed_mps + MOST_LEAD_MPS:
            most_mps2 = min(most_mps2, 0)
        shaped.advance(seconds, wanted_mps, least_mps2, most_mps2, self.ability.lag_s)
        # Asked for early, so that it arrives on time.
        acceleration = shaped.acceleration_mps2 + (config.traction_lag_s + COMMAND_DELAY_S) * shaped.jerk_mps3
        forward_kn = consist.inertia_t * acceleration + load_kn
        if config.command == "effort":
            limits_kn = -config.max_brake_kn, most_kn
            self.effort_kn = self._loop.effort_kn(
                seconds, shaped.speed_mps - speed_mps, forward_kn, *limits_kn
            )
        else:
            self.effort_kn = forward_kn
            led_mps = shaped.speed_mps + self._lead_mps(seconds, forward_kn)
            self.set_point_mps = min(max(led_mps, 0), config.max_speed_mps)
        self.slack.advance(seconds, self.effort_kn, stopping=not wanted_mps)

    def _stop_mps2(self, load_kn: float) -> float:
        config = self._config
        brake_kn = max(config.stop_brake_kn, EFFORT_SHARE * config.max_brake_kn * self.slack.run_out)
        return self._haulage.rate_mps2(self.consist, load_kn + brake_kn)

    def _lead_mps(self, seconds: float, forward_kn: float) -> float:
        """The error that makes the locomotive's own PI loop give this effort, if its tuning is known."""
        if (own := self._config.speed_loop) is None:
            return 0.0
        proportional_kn = forward_kn - self._own_integral_kn
        self._own_integral_kn += proportional_kn * seconds / own.integral_s
        return proportional_kn / own.gain_kn_per_mps
