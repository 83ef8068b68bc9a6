"""The paper's runs: an electric locomotive pulls 69 wagons away from rest, with the train bunched."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from humpgate.config.locomotive import EFFORT, RUN, SPEED, Locomotive
from humpgate.config.stock import Wagon
from humpgate.control.locomotive.driver import PERIOD_S
from humpgate.control.locomotive.haulage import Haulage
from humpgate.control.locomotive.regulator import Regulator
from humpgate.evaluation.studies.train.humping import GONDOLA
from humpgate.evaluation.studies.train.stock import StockRegulator
from humpgate.simulators.train.cab import Cab, locomotive_vehicle
from humpgate.simulators.train.chain import STEP_S, TICK_S, Chain
from humpgate.simulators.train.couplers import Couplings, Gear
from humpgate.simulators.train.hump_train import scattered_couplings
from humpgate.simulators.train.vehicles import Array, Track, Vehicle

LOCOMOTIVE = Locomotive(
    plc="none", mass_t=184, length_m=33, max_effort_kn=500, power_kw=6400, max_speed_mps=17
)
WAGONS = 69
MIDDLE = 34
"""Index of coupling 35."""
STOCK_RATES_KN_PER_S = {"stock": 50.0, "stock-slow": 10.0}
ORDERS_KMH = ((0, 40), (550, 60), (750, 0))
"""From each time, the wanted speed. The stop is our addition."""
MODES_S = {"start": (0, 100), "cruise": (100, 550), "speed_up": (550, 750), "stop": (750, 1100)}
SPAN_M = (-1200, 14000)
PROFILE = ((1400, 0), (1460, -4), (2400, -4), (2460, 0), (2900, 0), (2945, 3), (3700, 3), (3745, 0))
"""Permille, positive falling, joined by curves of 15 km radius."""


def gradient(x: float) -> float:
    for (x0, g0), (x1, g1) in pairwise(PROFILE):
        if x0 <= x < x1:
            return g0 + (g1 - g0) * (x - x0) / (x1 - x0)
    return 0.0


@dataclass(frozen=True)
class Trip:
    controller: str
    seconds: float
    seed: int
    random_train: bool = False
    step_s: float = STEP_S


@dataclass(frozen=True)
class Record:
    """One row for each tick."""

    speeds_mps: Array
    efforts_kn: Array
    forces_kn: Array
    """Each coupling's force of largest size within the tick."""


def _train(trip: Trip, rng: np.random.Generator) -> tuple[Array, Couplings]:
    couplers = LOCOMOTIVE.couplers
    if trip.random_train:
        # From empty to full, with the paper's mean of 58.9 t.
        return rng.uniform(24, 93.8, WAGONS), scattered_couplings(couplers, WAGONS, rng)
    same = np.ones(WAGONS)
    return 85 * same, Couplings(couplers.slack_m * same, couplers.stiffness_kn_per_m * same, Gear())


def drive(trip: Trip) -> Record:
    rng = np.random.default_rng(trip.seed)
    masses, couplings = _train(trip, rng)
    wagons = [Vehicle(mass, GONDOLA.length_m, 4, 1.0, 0.002) for mass in masses.tolist()]
    vehicles = [locomotive_vehicle(LOCOMOTIVE), *wagons]
    chain = Chain(vehicles, couplings, Track(gradient, *SPAN_M), pushing=False, step_s=trip.step_s)
    cab = Cab(LOCOMOTIVE, chain, rng)
    cab.write(RUN, True)
    haulage = Haulage(LOCOMOTIVE, {"gondola": GONDOLA}, gradient, SPAN_M)
    consist = haulage.consist([[Wagon(type="gondola", mass_t=wagon.mass_t) for wagon in wagons]])
    regulator: Regulator | StockRegulator
    if trip.controller in STOCK_RATES_KN_PER_S:
        regulator = StockRegulator(haulage, consist, STOCK_RATES_KN_PER_S[trip.controller])
    else:
        regulator = Regulator(haulage, consist)
        regulator.take_over(0)
    ticks, period = round(trip.seconds / TICK_S), round(PERIOD_S / TICK_S)
    record = Record(np.empty(ticks), np.empty(ticks), np.empty((ticks, WAGONS)))
    for tick in range(ticks):
        # Written a tick after it was worked out, as over a link.
        cab.write(EFFORT, regulator.effort_kn)
        if tick % period == 0:
            wanted = [kmh for since, kmh in ORDERS_KMH if tick * TICK_S >= since][-1] / 3.6
            speed = cab.read()[SPEED]
            regulator.advance(PERIOD_S, wanted, speed, haulage.gradient_kn(consist, chain.head_m))
            if not wanted and speed < 0.2:
                cab.write(RUN, False)
        cab.tick()
        high, low = chain.forces_kn.max(axis=0), chain.forces_kn.min(axis=0)
        record.forces_kn[tick] = np.where(high > -low, high, low)[1:-1]
        record.speeds_mps[tick], record.efforts_kn[tick] = chain.locomotive_mps, cab.effort_kn
    return record
