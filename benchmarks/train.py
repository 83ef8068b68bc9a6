"""How much faster than real time the train simulator runs."""

import time

import numpy as np

from humpgate.config.locomotive import EFFORT, RUN, Locomotive
from humpgate.simulators.train.hump_train import HumpTrain
from humpgate.simulators.train.vehicles import Vehicle

SIMULATED_S = 200


def measure() -> float:
    """The real-time factor for 70 vehicles, empty and loaded by turns, pushed from rest on one core."""
    cuts = [[Vehicle(85 if wagon % 2 else 24, 13.92)] for wagon in range(69)]
    train = HumpTrain(Locomotive(plc="none"), cuts, lambda x: -1.0, -1000, np.random.default_rng(0))
    train.write(RUN, True)
    train.write(EFFORT, 200)
    began = time.process_time()
    train.advance(SIMULATED_S)
    return SIMULATED_S / (time.process_time() - began)


if __name__ == "__main__":
    print(f"70 vehicles: {measure():.0f} times real time")
