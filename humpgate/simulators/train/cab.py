"""The locomotive's side of the PLC contract, with no I/O: signals in, effort on the chain, signals out."""

import math

import numpy as np

from humpgate.config.locomotive import ALIVE, EFFORT, RUN, SET_POINT, SPEED, Locomotive, SpeedLoop
from humpgate.simulators.train.chain import TICK_S, Chain
from humpgate.simulators.train.sensor import PulseSensor
from humpgate.simulators.train.vehicles import Vehicle

ALIVE_PERIOD_S = 0.2
STOP_RAMP_KN_PER_S = 80.0
EFFORT_SIGMA = 0.03
LAG_SIGMA = 0.08
WHEEL_SIGMA = 0.003


def locomotive_vehicle(config: Locomotive) -> Vehicle:
    # Motors and gears turn with the wheels, which weighs like many more axles.
    return Vehicle(config.mass_t, config.length_m, round(config.mass_t / 5), 2.0, 0.007)


class Cab:
    """Its effort, lag and wheel size are each a little off the site file's."""

    def __init__(self, config: Locomotive, chain: Chain, rng: np.random.Generator) -> None:
        self.config, self.chain = config, chain
        self._strength, lag, wheel = (1 + rng.normal(0, [EFFORT_SIGMA, LAG_SIGMA, WHEEL_SIGMA])).tolist()
        self._response = 1 - math.exp(-TICK_S / (config.traction_lag_s * lag))
        speed = chain.locomotive_mps
        self.sensor = PulseSensor(rng, speed, wheel - 1)
        self._loop = config.speed_loop or SpeedLoop(gain_kn_per_mps=5 * config.mass_t, integral_s=8)
        self._demand_kn = self._integral_kn = -float(chain.free_kn.sum()) if speed else 0.0
        self.effort_kn = self._demand_kn
        """At the wheels. Negative brakes."""
        self._written = {RUN: float(speed > 0), EFFORT: self._demand_kn, SET_POINT: speed}
        self._ticks = 0

    def write(self, name: str, value: float) -> None:
        if name in self._written:
            self._written[name] = float(value)

    def read(self) -> dict[str, float]:
        alive = int(self._ticks * TICK_S / ALIVE_PERIOD_S + 1e-6) % 2**15
        return {SPEED: round(self.sensor.speed_mps, 3), ALIVE: alive}

    def tick(self, heartbeat_alive: bool = True) -> None:
        config, chain = self.config, self.chain
        most_kn = min(config.max_effort_kn, config.power_kw / max(chain.locomotive_mps, 0.1))
        command = self._written[EFFORT if config.command == "effort" else SET_POINT]
        if not (heartbeat_alive and self._written[RUN] and math.isfinite(command)):
            demand = self._integral_kn = self._stopping_kn()
        elif config.command == "effort":
            demand = command
        else:
            demand = self._speed_loop_kn(command, most_kn)
        self._demand_kn = min(max(demand, -config.max_brake_kn), most_kn)
        self.effort_kn += (self._demand_kn * self._strength - self.effort_kn) * self._response
        before_m = chain.locomotive_m
        chain.tick(max(self.effort_kn, 0), max(-self.effort_kn, 0), hold_kn=config.max_brake_kn)
        self.sensor.roll(chain.locomotive_m - before_m, TICK_S)
        self._ticks += 1

    def _stopping_kn(self) -> float:
        """The controlled stop needs no gateway: traction ramps off and a gentle brake ramps on."""
        config = self.config
        # On a falling track the gentle brake may not be enough, so it keeps creeping up.
        creep = config.stop_brake_kn / 60
        rate = STOP_RAMP_KN_PER_S if self._demand_kn > -config.stop_brake_kn else creep
        demand = self._demand_kn - rate * TICK_S
        return demand if self.sensor.speed_mps else max(demand, min(self._demand_kn, -config.stop_brake_kn))

    def _speed_loop_kn(self, set_point_mps: float, most_kn: float) -> float:
        """A fixed PI loop that knows nothing of the train or the gradient."""
        proportional = self._loop.gain_kn_per_mps * (set_point_mps - self.sensor.speed_mps)
        # A standing locomotive lets its brake off as soon as it is asked to move.
        least_kn = 0.0 if set_point_mps > 0 and not self.sensor.speed_mps else -self.config.max_brake_kn
        integral = self._integral_kn + proportional * TICK_S / self._loop.integral_s
        self._integral_kn = min(max(integral, least_kn), most_kn)
        return proportional + self._integral_kn
