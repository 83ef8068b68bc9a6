"""A toothed wheel on an axle: speed is the pulses counted over the time that they took."""

import math

import numpy as np

PULSES_PER_TURN = 200
PITCH_M = math.pi * 1.05 / PULSES_PER_TURN
TOOTH_SIGMA = 0.005
"""Error in a tooth's place, as a share of the pitch."""
STANDSTILL_MPS = 0.02


class PulseSensor:
    def __init__(self, rng: np.random.Generator, speed_mps: float = 0.0, wheel_error: float = 0.0) -> None:
        """`wheel_error` is the share by which it reads high, as on a worn wheel."""
        self.speed_mps = speed_mps * (1 + wheel_error)
        """It cannot tell the direction."""
        self._pitch_m = PITCH_M / (1 + wheel_error)
        self._tooth_errors = rng.normal(0, TOOTH_SIGMA, PULSES_PER_TURN).tolist()
        self._turned = 0.0
        self._since_pulse_s = 0.0

    def roll(self, distance_m: float, seconds: float) -> None:
        before, moved = int(self._turned), abs(distance_m) / self._pitch_m
        self._turned += moved
        self._since_pulse_s += seconds
        tooth = int(self._turned)
        if tooth > before:
            age_s = (self._turned - tooth) / moved * seconds
            errors = self._tooth_errors
            seen = tooth - before + errors[tooth % PULSES_PER_TURN] - errors[before % PULSES_PER_TURN]
            self.speed_mps = seen * PITCH_M / (self._since_pulse_s - age_s)
            self._since_pulse_s = age_s
        else:
            self.speed_mps = min(self.speed_mps, PITCH_M / self._since_pulse_s)
        if self.speed_mps < STANDSTILL_MPS:
            self.speed_mps = 0.0
